"""Compare samplers on a study's posteriors, or on any NumPyro model."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
from numpyro.infer.ensemble import EnsembleSampler
from numpyro.infer.mcmc import MCMCKernel

from bayes_pf.errors import InputError, suggest
from bayes_pf.files.keys import validate
from bayes_pf.inputs import fitting
from bayes_pf.inputs.custom import custom_target
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.samplers.compare import SamplerRow, compare
from bayes_pf.samplers.kernels import KERNELS, FromNumPyro, Kernel
from bayes_pf.samplers.settings import Chains
from bayes_pf.samplers.target import Target, make_target, standardised
from bayes_pf.study.dependence import pools
from bayes_pf.study.study import Study, outputs_in_rule, require_study
from bayes_pf.surrogate.fit import choose
from bayes_pf.surrogate.problem import Problem


@runtime.float64()
def compare_samplers(
    subject: Study | Callable[..., Any],
    *args: Any,
    samplers: str | Iterable[str] = ("am", "dram", "nuts"),
    kernels: Mapping[str, Callable[..., Any]] | None = None,
    chains: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool = True,
) -> list[SamplerRow]:
    """Run several samplers on the same posteriors, and measure each in the same way.

    Args:
        subject: A study, whose posteriors are used; or any NumPyro model.
        args: The model's arguments.
        samplers: Which of ours to run: "am", "dram" or "nuts".
        kernels: More samplers by name, each a NumPyro kernel's class, or any function from a model
            to a kernel.
        chains: The keys of `[method.chains]`.
        seed: The same seed gives the same numbers.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        A dict of figures for each posterior and sampler, ready for a DataFrame.

    Raises:
        InputError: A sampler is unknown or moves an ensemble, or a setting is wrong.
    """
    if not callable(subject):
        require_study(subject)
    chosen = {name: _ours(name) for name in ([samplers] if isinstance(samplers, str) else samplers)}
    chosen |= {name: _theirs(name, make) for name, make in (kernels or {}).items()}
    if not chosen:
        raise InputError("samplers: there are none to compare. Name at least one.")
    usual = subject.method.chains if isinstance(subject, Study) else Chains()
    settings = validate(Chains, usual.model_dump() | dict(chains or {}), "chains")
    with showing(progress):
        if isinstance(subject, Study):
            targets = _posteriors(subject, seed)
        else:
            # JAX remembers the precision at which it first saw an array, so it gets copies.
            own = jax.tree.map(lambda x: x.copy() if isinstance(x, np.ndarray) else x, args)
            targets = {"model": (standardised(make_target(partial(subject, *own))), None)}
        return [
            row
            for name, (target, lanes) in targets.items()
            for row in compare(name, target, chosen, settings, seed, lanes)
        ]


def _posteriors(study: Study, seed: int) -> dict[str, tuple[Target, int | None]]:
    """Each posterior, and how many of its chains to run in one program."""
    method, outputs = study.method.changed(ranges="posterior"), outputs_in_rule(study)
    targets: dict[str, tuple[Target, int | None]] = {}
    for name in outputs:
        problem = Problem.of(study, name)
        target = problem.target(choose(problem, method, seed).ranges)
        targets[f"ranges {name}" if len(outputs) > 1 else "ranges"] = target, problem.width(4)
    specs = [spec for spec in study.inputs.values() if spec.learned and not spec.model]
    for number, group in enumerate(fitting.groups(specs, method), 1):
        targets["inputs" if number == 1 else f"inputs {number}"] = group.target, group.lanes
    own = {name: spec for name, spec in study.inputs.items() if spec.model}
    targets |= {f"input {name}": (custom_target(spec), None) for name, spec in own.items()}
    if pools(study.inputs) or study.specimens.paired:
        first = learn_inputs(study, seed)
        targets |= {f"pool {name}": (x.samples.target, None) for name, x in first.pools.items()}
        if first.pairs:
            targets["pairs"] = first.pairs.samples.target, None
    if not targets:
        raise InputError(
            f"{study.source}: every input is known and the rule names no output, so there is no "
            "posterior to sample. Name another study."
        )
    return targets


def _ours(name: str) -> Kernel:
    if name not in KERNELS:
        raise InputError(f"samplers: '{name}' is not an option. {suggest(name, KERNELS)}")
    return KERNELS[name]


def _theirs(name: str, make: Callable[..., Any]) -> Kernel:
    if isinstance(make, MCMCKernel):
        raise InputError(
            f"kernels: '{name}' is already built on a model. Pass its class, or "
            f"lambda model: {type(make).__name__}(model, ...)."
        )
    if isinstance(make, type) and issubclass(make, EnsembleSampler):
        raise InputError(
            f"kernels: '{name}' moves its chains as one ensemble, so R-hat and ESS over chains "
            "would mislead. Run it with numpyro.infer.MCMC."
        )
    return FromNumPyro(make)
