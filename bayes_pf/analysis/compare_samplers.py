"""Compare samplers on a study's posteriors, or on any NumPyro model."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from numpyro.infer.ensemble import EnsembleSampler
from numpyro.infer.mcmc import MCMCKernel

from bayes_pf.analysis.posteriors import targets_of
from bayes_pf.errors import InputError, require_count, suggest
from bayes_pf.files.keys import validate
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.effort import first_count
from bayes_pf.reliability.inference import infer
from bayes_pf.samplers.compare import ComparisonSettings, SamplerRow, geometric_mean
from bayes_pf.samplers.driver import Samples
from bayes_pf.samplers.kernels import (
    KERNELS,
    BlackJaxTarget,
    FromBlackJax,
    FromNumPyro,
    Kernel,
    sampling_with,
)
from bayes_pf.samplers.settings import Chains
from bayes_pf.samplers.target import make_target, standardised
from bayes_pf.study.study import Study, each_requirement, outputs_in_rule, require_study
from bayes_pf.surrogate import RangePosterior, Surrogate

_MOST_REPEATS = 1000
_BLACKJAX_EXAMPLE = "lambda log_density: blackjax.mala(log_density, step_size=0.1)"


@runtime.float64()
def compare_samplers(
    subject: Study | Callable[..., Any],
    *args: Any,
    samplers: str | Iterable[str] = ("am", "dram", "nuts"),
    kernels: Mapping[str, Callable[..., Any]] | None = None,
    chains: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool = True,
    repeats: int = 5,
) -> list[SamplerRow]:
    """Run several samplers on the same posteriors, and measure each in the same way.

    Args:
        subject: A study, whose posteriors are used; or any NumPyro model.
        args: The model's arguments.
        samplers: Which of ours to run: "am", "dram", "nuts", "hmc" or "mala"; or "all".
        kernels: More samplers by name. Each is a NumPyro kernel's class, a function from a model to
            such a kernel, or a function from a log density to a BlackJAX algorithm. That density
            takes a vector of its `dims` numbers.
        chains: The keys of `[method.chains]`. The chains never grow longer here.
        seed: The same seed gives the same numbers, apart from the times.
        progress: Whether to show progress bars in a terminal or a notebook.
        repeats: How many times to run each sampler, with other random numbers, for the intervals.

    Returns:
        A dict of figures for each posterior and sampler, ready for a DataFrame. For a study, they
        include the bound on Pf that the sampler leads to.

    Raises:
        InputError: A sampler is unknown or moves an ensemble, or a setting is wrong.
    """
    if not callable(subject):
        require_study(subject)
    require_count(repeats, "repeats", _MOST_REPEATS)
    chosen = _ours(samplers) | {name: _theirs(name, make) for name, make in (kernels or {}).items()}
    if not chosen:
        raise InputError("samplers: there are none to compare. Name at least one.")
    usual = subject.method.chains if isinstance(subject, Study) else Chains()
    settings = validate(Chains, usual.model_dump() | dict(chains or {}), "chains").changed(ess=0)
    comparison = ComparisonSettings(chosen, settings, repeats, seed)
    with showing(progress):
        if isinstance(subject, Study):
            return _on_study(subject, comparison)
        # JAX remembers the precision at which it first saw an array, so it gets copies.
        copied = jax.tree.map(lambda x: x.copy() if isinstance(x, np.ndarray) else x, args)
        return comparison.rows("model", standardised(make_target(partial(subject, *copied))), None)


def _on_study(study: Study, comparison: ComparisonSettings) -> list[SamplerRow]:
    study = each_requirement(study)[0]
    study = replace(study, failure=study.failure.changed(judge_by="bound"))
    study = study.with_method(
        ranges="posterior",
        chains=comparison.chains.model_dump(),
        outer_draws=first_count(study),  # the repeats show the bound's error, so few will do
    )
    ranges, others = targets_of(study, comparison.seed)
    # By the kernel's name, and then by output: each repeat's surrogate.
    fitted: dict[str, dict[str, list[Surrogate]]] = defaultdict(lambda: defaultdict(list))

    def keep(output: str, posterior: RangePosterior, kernel: str, samples: Samples) -> None:
        fitted[kernel][output].append(posterior.surrogate(samples))

    rows = []
    for output, (name, posterior) in zip(outputs_in_rule(study), ranges.items(), strict=True):
        on_samples = partial(keep, output, posterior)
        rows += comparison.rows(name, posterior.target, posterior.lanes, on_samples)
    for name, (target, lanes) in others.items():
        rows += comparison.rows(name, target, lanes)
    for name, kernel in comparison.kernels.items():
        bound, lower, upper = geometric_mean(_bounds(study, kernel, fitted[name], comparison))
        for row in rows:
            if row["sampler"] == name:
                row.update({"bound": bound, "bound_lower": lower, "bound_upper": upper})
    return rows


def _bounds(
    study: Study,
    kernel: Kernel,
    fitted: Mapping[str, list[Surrogate]],
    comparison: ComparisonSettings,
) -> list[float]:
    """The bound in each repeat, from its surrogates and from inputs that this kernel samples."""
    bounds = []
    seeds = stream(comparison.seed, "bounds").integers(2**62, size=comparison.repeats).tolist()
    for repeat, seed in enumerate(seeds):
        surrogates = {output: repeats[repeat] for output, repeats in fitted.items()}
        with sampling_with(kernel):
            inference = infer(study, seed, surrogates=surrogates)
        bounds.append(inference.criterion.bound(inference.answer.pf))
    return bounds


def _ours(names: str | Iterable[str]) -> dict[str, Kernel]:
    names = [names] if isinstance(names, str) else list(names)
    for name in set(names) - {*KERNELS, "all"}:
        raise InputError(f"samplers: '{name}' is not an option. {suggest(name, KERNELS)}")
    return dict(KERNELS) if "all" in names else {name: KERNELS[name] for name in names}


def _theirs(name: str, make: Callable[..., Any]) -> Kernel:
    if isinstance(make, MCMCKernel):
        raise InputError(
            f"kernels: '{name}' is already built on a model. Pass its class, or "
            f"lambda model: {type(make).__name__}(model, ...)."
        )
    if hasattr(make, "build_kernel") or _is_blackjax(make):
        raise InputError(
            f"kernels: '{name}' must be a function of a log density alone, which gives BlackJAX "
            f"its settings. Write it as {_BLACKJAX_EXAMPLE}."
        )
    if isinstance(make, type) and issubclass(make, EnsembleSampler):
        raise InputError(
            f"kernels: '{name}' moves its chains as one ensemble, so R-hat and ESS over chains "
            "would mislead. Run it with numpyro.infer.MCMC."
        )
    if not callable(make):
        raise InputError(
            f"kernels: '{name}' cannot be called. Pass a class of NumPyro's, such as BarkerMH, or "
            f"{_BLACKJAX_EXAMPLE}."
        )
    # Tell BlackJAX from NumPyro by building on a dummy density, which BlackJAX does not yet call.
    with suppress(Exception):  # whatever is wrong shows again on the real posterior
        if _is_blackjax(make(BlackJaxTarget(lambda position: -(position**2).sum(), dims=1))):
            return FromBlackJax(make)
    return FromNumPyro(make)


def _is_blackjax(built: object) -> bool:
    return hasattr(built, "init") and hasattr(built, "step")
