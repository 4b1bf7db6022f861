"""Fit the surrogate as the method says: draws of its hyperparameters, given the runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_pf.numerics import progress, runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.samplers import posterior_mode
from bayes_pf.samplers.driver import Samples, spread_over
from bayes_pf.samplers.target import constrain_all
from bayes_pf.study.method import Method, RangePrior
from bayes_pf.study.study import Study
from bayes_pf.surrogate import censoring, crossval, reml
from bayes_pf.surrogate.covariance import Hyper
from bayes_pf.surrogate.model import CustomRanges, NormalRanges
from bayes_pf.surrogate.problem import KrigingProblem

_LAPLACE_DRAWS = 250
_ROOM = 32  # the runs are padded, so that the programs compile once for every so many


@dataclass(frozen=True)
class Choices:
    """What the method left to the data, and the evidence for each choice."""

    ranges: NormalRanges | CustomRanges | None
    estimate: reml.RemlEstimate | None
    penalty_scores: crossval.Scores | None
    prior_scores: crossval.Scores | None


@dataclass(frozen=True)
class Surrogate:
    problem: KrigingProblem
    chains: Hyper  # each (chains, draws, ...)
    choices: Choices
    samples: Samples | None = None  # where a sampler made the chains

    def draws(self, count: int) -> Hyper:
        hyper = {name: spread_over(value, count) for name, value in self.chains.items()}
        form = self.problem.form
        training = self.problem.training
        if training.censoring:
            hyper["warped_runs"] = censoring.drawn_runs(form, training, hyper)
        return hyper


def fit_surrogates(study: Study, outputs: Sequence[str], seed: int) -> dict[str, Surrogate]:
    """One for each output, by its name. They know nothing of one another."""
    return {
        name: fit_surrogate(problem, study.method, seed, study.runs.output_names.index(name))
        for name, problem in problems_of(study, outputs).items()
    }


def problems_of(study: Study, outputs: Sequence[str]) -> dict[str, KrigingProblem]:
    room = -(-len(study.runs) // _ROOM) * _ROOM
    return {name: KrigingProblem.of(study, name, room) for name in outputs}


def fit_surrogate(problem: KrigingProblem, method: Method, seed: int, number: int = 0) -> Surrogate:
    """`number` keeps the random numbers of a study's outputs apart."""
    choices = choose(problem, method, seed)
    rng = stream(seed, "ranges", number)
    if method.ranges == "reml":
        assert choices.estimate is not None
        fixed = {name: value[None, None] for name, value in choices.estimate.hyper.items()}
        return Surrogate(problem, fixed, choices)
    if method.ranges == "laplace":
        return Surrogate(problem, _laplace(problem, choices.ranges, method, rng), choices)
    samples = problem.sample(choices.ranges, method.sampler, method.chains, rng)
    return Surrogate(problem, runtime.take(problem.hyper(samples.sites), 0), choices, samples)


def choose(problem: KrigingProblem, method: Method, seed: int) -> Choices:
    estimate = penalty_scores = prior_scores = None
    prior = method.range_prior
    penalty = method.penalty
    with progress.stage("Estimating the ranges"):
        if penalty == "cv":
            penalty_scores = crossval.score_penalties(problem, np.array(method.cv.penalties))
            penalty = method.cv.penalties[penalty_scores.best]
        if method.ranges == "reml" or isinstance(prior, str) or penalty_scores:
            estimate = reml.estimate(problem, penalty)
    if method.ranges == "reml":
        return Choices(None, estimate, penalty_scores, None)
    if callable(prior):
        return Choices(CustomRanges(prior), estimate, penalty_scores, None)
    if isinstance(prior, str):
        assert estimate is not None
        chosen = {"tau": estimate.tau, "nu2": estimate.nu2}
        if prior == "cv":
            grid = crossval.prior_grid(method, estimate)
            prior_scores = crossval.score_priors(problem, grid, method, seed)
            chosen = prior_scores.candidates[prior_scores.best]
        prior = RangePrior.model_construct(tau=chosen["tau"], nu2=chosen["nu2"])
    ranges = NormalRanges(*np.c_[[prior.tau, prior.nu2, prior.shared, prior.by_variation]])
    return Choices(ranges, estimate, penalty_scores, prior_scores)


def _laplace(
    problem: KrigingProblem, ranges: Any, method: Method, rng: np.random.Generator
) -> Hyper:
    """Draws from the Gaussian that matches the posterior at its mode."""
    target = problem.target(ranges)
    with progress.stage("Fitting the surrogate"):
        mode = reml.climb(problem, target, np.zeros((1, target.dims)), lanes=1).positions[0]
        precision, axes = np.linalg.eigh(
            np.nan_to_num(posterior_mode.curvature(target, mode, lanes=1))
        )
    # The prior has unit precision here, so no direction is left wider than it.
    root = axes / np.sqrt(np.maximum(precision, 1.0))
    normal = rng.standard_normal((1, method.chains.count, _LAPLACE_DRAWS, target.dims))
    return runtime.take(problem.hyper(constrain_all(target, mode + normal @ root.T)), 0)
