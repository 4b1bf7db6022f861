"""Learn the inputs' distributions from their measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from bayes_pf.inputs import marginals
from bayes_pf.inputs.custom import custom_marginal
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.model import condense, input_model, stack
from bayes_pf.inputs.priors import make_prior
from bayes_pf.numerics.seeds import stream
from bayes_pf.samplers.driver import Samples, sample, spread_over
from bayes_pf.samplers.kernels import KERNELS
from bayes_pf.samplers.target import Target, make_target, standardised
from bayes_pf.study.method import Method
from bayes_pf.study.schema import Input

FAMILY_LANES = 64


class Learned(NamedTuple):
    """One input's chains, each of shape (chains, draws)."""

    parameters: dict[str, np.ndarray]  # as users know them
    sites: dict[str, np.ndarray]  # location and scale on the family's axis, or a custom model's
    fixed: tuple[str, ...] = ()


@dataclass(frozen=True)
class InputPosterior:
    specs: Mapping[str, Input]
    learned: dict[str, Learned] = field(default_factory=dict)
    samples: list[Samples] = field(default_factory=list)

    def draws(self, count: int) -> marginals.Marginals:
        """`count` outer draws of every input's distribution."""
        return marginals.Marginals([self._marginal(name, count) for name in self.specs])

    def _marginal(self, name: str, count: int) -> marginals.Marginal:
        spec = self.specs[name]
        if not spec.learned:
            return marginals.known(spec)
        draws = {site: spread_over(x, count) for site, x in self.learned[name].sites.items()}
        if spec.model:
            return custom_marginal(name, spec.model, np.array(spec.data), draws)
        return marginals.of_family(str(spec.family), draws["location"], draws["scale"])


def learn_inputs(specs: Mapping[str, Input], method: Method, seed: int) -> InputPosterior:
    posterior = InputPosterior(specs)
    rng = stream(seed, "inputs")
    builtin = {name: spec for name, spec in specs.items() if spec.learned and not spec.model}
    if builtin:
        learned, samples = learn_families(list(builtin.values()), method, rng)
        posterior.learned.update(zip(builtin, learned, strict=True))
        posterior.samples.append(samples)
    for name, spec in specs.items():
        if spec.model:
            samples = _run(custom_target(spec), method, rng)
            sites = {site: samples.sites[site][0] for site, _ in samples.target.sites}
            posterior.learned[name] = Learned(scalar_sites(sites), sites)
            posterior.samples.append(samples)
    return posterior


def learn_families(
    specs: list[Input], method: Method, rng: np.random.Generator
) -> tuple[list[Learned], Samples]:
    """All these inputs' chains, in one compiled program."""
    samples = _run(family_target(specs, method), method, rng, FAMILY_LANES)
    learned = []
    for at, spec in enumerate(specs):
        family = FAMILIES[str(spec.family)]
        centre, unit = family.mle(np.array(spec.data))
        location = centre + unit * samples.sites["location"][at]
        scale = unit * samples.sites["scale"][at]
        is_fixed = samples.target.own[1].scale_is_fixed[at]
        fixed = ("shape" if spec.family == "weibull" else "scale",) if is_fixed else ()
        sites = {"location": location, "scale": scale}
        learned.append(Learned(family.name(location, scale), sites, fixed))
    return learned, samples


def family_target(specs: list[Input], method: Method) -> Target:
    measured, priors = [], []
    for spec in specs:
        family, data = FAMILIES[str(spec.family)], np.sort(np.array(spec.data))
        centre, unit = mle = family.mle(data)
        measured.append(condense((family.to_axis(data) - centre) / unit, family.gumbel))
        priors.append(
            make_prior(spec.prior or method.prior, family, spec.conjugate, mle, len(data))
        )
    return make_target(
        input_model, own=(stack(measured), jax.tree.map(lambda *x: np.array(x), *priors))
    )


def custom_target(spec: Input) -> Target:
    assert spec.model is not None
    return standardised(make_target(spec.model, shared=(np.array(spec.data),)))


def scalar_sites(sites: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Sites of shape (chains, draws, ...), with each element under a name of its own."""
    return {
        name + (str(list(index)) if index else ""): value[(..., *index)]
        for name, value in sites.items()
        for index in np.ndindex(value.shape[2:])
    }


def _run(
    target: Target, method: Method, rng: np.random.Generator, lanes: int | None = None
) -> Samples:
    kernel = KERNELS[method.sampler]
    return sample(target, kernel, method.chains, rng, lanes=lanes, name="Learning the inputs")
