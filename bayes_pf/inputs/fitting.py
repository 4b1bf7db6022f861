"""Sample each input's posterior. Models of the same structure share one compiled program."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import jax
import numpy as np

from bayes_pf.inputs import mle
from bayes_pf.inputs.averaging import average
from bayes_pf.inputs.families import FAMILIES, Family, candidates
from bayes_pf.inputs.free_tails import FreeTails
from bayes_pf.inputs.known import truncated
from bayes_pf.inputs.learned import BATCH_SHARE, Learned, Tails
from bayes_pf.inputs.marginals import Marginal, of_family
from bayes_pf.inputs.model import free_tails_model, input_model
from bayes_pf.inputs.priors import Prior, make_prior
from bayes_pf.inputs.sample import Sample, condense, stack
from bayes_pf.samplers.dilation import dilated
from bayes_pf.samplers.driver import Samples, sample
from bayes_pf.samplers.evidence import log_evidence
from bayes_pf.samplers.kernels import kernel_named
from bayes_pf.samplers.target import Target, make_target
from bayes_pf.study.input_keys import Input
from bayes_pf.study.measured import Measured
from bayes_pf.study.method import Method

STAGE = "Learning the inputs"
# How many chains one program vectorises. A model is heavy if it has free tails, batches, inexact
# values or a truncation.
_LIGHT_LANES = 32
_HEAVY_LANES = 4


class InputProblem(NamedTuple):
    """One input under one family. The model works in the `units` where the MLE is (0, 1)."""

    place: int  # the input's index
    name: str  # the family's name
    units: mle.Mle
    sample: Sample
    prior: Prior

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]


class Group(NamedTuple):
    problems: list[InputProblem]
    target: Target
    lanes: int


def learn_families(
    specs: Sequence[Input], method: Method, rng: np.random.Generator
) -> tuple[list[Learned], list[Samples]]:
    """Each input's posterior from its own measurements alone, and the runs of chains."""
    fits: list[dict[str, Learned]] = [{} for _ in specs]
    evidence: list[dict[str, float]] = [{} for _ in specs]
    runs = []
    for problems, target, lanes in groups(specs, method):
        kernel = kernel_named(method.sampler)
        runs.append(sample(target, kernel, method.chains, rng, lanes=lanes, pad=True, name=STAGE))
        for number, problem in enumerate(problems):
            spec = specs[problem.place]
            sites = {site: draws[number] for site, draws in runs[-1].sites.items()}
            tails = cache(partial(_tails, problem, spec, runs[-1], number))
            fits[problem.place][problem.name] = replace(_learned(problem, spec, sites), tails=tails)
            if len(candidates(spec)) > 1:
                in_units = _to_users_units(problem, spec.measured)
                evidence[problem.place][problem.name] = log_evidence(runs[-1], number) + in_units
    return [average(*of_input, rng) for of_input in zip(fits, evidence, strict=True)], runs


def groups(specs: Sequence[Input], method: Method) -> Iterator[Group]:
    alike: dict[tuple[bool, ...], list[InputProblem]] = {}
    for place, spec in enumerate(specs):
        for name in candidates(spec):
            problem = _problem(place, name, spec, method)
            parts = (spec.batches, problem.sample.inexact, spec.truncate)
            structure = (problem.family.free_tails, *(part is not None for part in parts))
            alike.setdefault(structure, []).append(problem)
    for structure, problems in alike.items():
        samples = stack([problem.sample for problem in problems])
        priors = jax.tree.map(
            lambda *leaves: np.array(leaves), *(problem.prior for problem in problems)
        )
        model = free_tails_model if structure[0] else input_model
        lanes = _HEAVY_LANES if any(structure) else _LIGHT_LANES
        yield Group(problems, make_target(model, per_problem=(samples, priors)), lanes)


def at_mle(spec: Input) -> Marginal:
    """The distribution at the maximum-likelihood estimate, for an input of one named family."""
    name = spec.family_label
    return truncated(of_family(name, *mle.fit(FAMILIES[name], spec.measured)), spec.truncate)


def _problem(place: int, name: str, spec: Input, method: Method) -> InputProblem:
    family = FAMILIES[name]
    measured = spec.measured
    units = mle.fit(family, measured.rows(np.argsort(measured.lower)))

    def standard(ranges: Measured) -> np.ndarray:
        return (np.array(family.to_axis(ranges)) - units.location) / units.scale

    lower, upper = standard(measured)
    is_closed = np.isfinite(upper - lower)
    ends = None
    middle = 0.0 if is_closed.all() else (lower[is_closed] + upper[is_closed]).mean() / 2
    if spec.truncate:
        ends = standard(Measured(*np.array(spec.truncate)))
        lower = lower.clip(*ends)
        upper = upper.clip(*ends)
        if spec.batches:
            lower, upper = _off_the_ends(lower, upper, ends)
    batches = np.array(spec.batches, dtype=str) if spec.batches else None
    # A Normal needs only a mean and a variance. That fails with both batches and a truncation, as
    # batches act on the normal scores, which are then not linear in the values.
    is_normal = not (family.gumbel or family.free_tails or (spec.batches and spec.truncate))
    points = condense(lower, upper, batches, is_normal=is_normal)
    count = int(is_closed.sum())
    prior = make_prior(spec, spec.prior_in_use(method.prior), family, units, count)
    return InputProblem(
        place, name, units, Sample(*points, ends, 1.0 * count, middle, family.gumbel), prior
    )


def _off_the_ends(lower: np.ndarray, upper: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Move values that lie exactly on a truncation's end a little inward, as if they were rounded.

    On the end itself, their normal scores would be infinite.
    """
    both = np.array([lower, upper])
    is_exact = lower == upper
    for end in ends[np.isfinite(ends)]:
        distances = both[np.isfinite(both) & (both != end)] - end
        both[:, is_exact & (lower == end)] = end + distances[np.abs(distances).argmin()] / 4
    return both


def _learned(problem: InputProblem, spec: Input, sites: dict[str, np.ndarray]) -> Learned:
    family = problem.family
    units = problem.units
    location = units.location + units.scale * sites["location"]
    scale = units.scale * sites["scale"]
    parameters = family.name(location, scale)
    if "between" in sites:
        parameters[BATCH_SHARE] = sites["between"]
    scale_name = "shape" if problem.name == "weibull" else "scale"
    fixed = scale_name if problem.prior.scale_is_fixed else ""
    chains = {name: draws for name, draws in parameters.items() if name != fixed}
    if family.free_tails:
        tails = FreeTails.of(sites["bends"].reshape(location.size, -1))
        marginal = _with_free_tails(tails, location.ravel(), scale.ravel(), bool(family.log_sign))
        lower, upper = np.log(tails.slopes[..., -1]).T.reshape(2, *location.shape)
        chains |= {"lower tail": lower, "upper tail": upper}
    else:
        marginal = of_family(problem.name, location.ravel(), scale.ravel())
    values = spec.measured.values
    keeps_sign = bool(family.log_sign) or not values.min() <= 0 <= values.max()
    mean = mle.size_of_mean(family, spec.measured)
    log_scatter = np.log(family.scatter(scale, mean)) if keeps_sign else None
    return Learned(parameters, truncated(marginal, spec.truncate), chains, log_scatter)


def _tails(problem: InputProblem, spec: Input, samples: Samples, number: int) -> Tails:
    sites, weights = dilated(samples, number)
    with np.errstate(over="ignore"):  # as a Weibull's own scale may, which is not needed here
        learned = _learned(problem, spec, sites)
    return Tails(learned.marginal, weights, learned.log_scatter)


def _with_free_tails(
    tails: FreeTails, location: np.ndarray, scale: np.ndarray, log: bool
) -> Marginal:
    def standard(rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return FreeTails(*(part[rows] for part in tails)).quantiles(scores)

    return Marginal(standard, location, scale, log)


def _to_users_units(problem: InputProblem, measured: Measured) -> float:
    """The term to add to a family's log evidence, so that it compares with that of another.

    The reference prior is improper, but is the same for all once each counts its location in the
    user's units (Berger, Pericchi and Varshavsky 1998). On a log axis that is at the typical value.
    """
    family = problem.family
    exact = measured.lower[measured.is_exact]
    closed = measured.values[~measured.is_censored & (measured.values > 0)]
    typical = np.log(closed).mean() if family.log_sign else 0.0
    return family.log_jacobian(exact) + typical - (len(exact) - 1) * np.log(problem.units.scale)
