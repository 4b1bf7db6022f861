"""The paper's Algorithms 1 and 2: choose the penalty or the range prior by leave-one-out error."""

from typing import NamedTuple

import numpy as np

from bayes_pf.numerics import runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.samplers.diagnostics import mcse
from bayes_pf.samplers.target import constrain_all
from bayes_pf.study.method import Method
from bayes_pf.surrogate import folds, reml
from bayes_pf.surrogate.covariance import Hyper
from bayes_pf.surrogate.model import NormalRanges, PenalisedRanges
from bayes_pf.surrogate.problem import KrigingProblem

WORST_PARETO_K = 0.7  # over this, importance weights are unreliable, so the fold is refitted
_TAU_OFFSETS = np.array([-0.5, -0.25, 0.0, 0.125, 0.25])
_SHORTCUT_CHAINS = 4  # run on all the runs, and then reweighted for each fold


class Scores(NamedTuple):
    """Leave-one-out results for each candidate, in the user's units."""

    candidates: list[dict[str, float]]
    errors: np.ndarray  # (candidates, runs): squared, and averaged over a fold's draws
    expected: np.ndarray  # (candidates, runs): each run's prediction when it is left out
    monte_carlo: np.ndarray  # (candidates,): the score's error from the chains' finite length
    refits: int = 0

    @property
    def best(self) -> int:
        return int(np.nanargmin(self.errors.sum(axis=1)))


def score_penalties(problem: KrigingProblem, penalties: np.ndarray) -> Scores:
    """Algorithm 1. Every fold is refitted, starting from the optimum on all runs."""
    runs = problem.runs
    left_out = np.tile(np.arange(runs), len(penalties))
    target = problem.target(PenalisedRanges(np.repeat(penalties, runs)), left_out)
    starts = np.repeat(reml.best_positions(problem, penalties), runs, axis=0)
    positions = reml.climb(problem, target, starts, lanes=32).positions
    hyper = problem.hyper(constrain_all(target, positions[:, None, None]))
    expected = _expected_when_left_out(problem, hyper, left_out).reshape(len(penalties), runs)
    candidates = [{"penalty": float(penalty)} for penalty in penalties]
    return Scores(candidates, _squared(problem, expected), expected, np.zeros(len(penalties)))


def prior_grid(method: Method, estimate: reml.RemlEstimate) -> NormalRanges:
    """The user's grid, or else the paper's: five τ about τ̂, at ν̂² and at twice that."""
    taus = method.cv.tau or estimate.tau + _TAU_OFFSETS
    nu2, tau = np.meshgrid(method.cv.nu2 or [estimate.nu2, 2 * estimate.nu2], taus, indexing="ij")
    return NormalRanges(tau.ravel(), nu2.ravel(), np.zeros(tau.size))


def score_priors(problem: KrigingProblem, grid: NormalRanges, method: Method, seed: int) -> Scores:
    """Algorithm 2. It refits every fold if `cv.exact`, and else only where reweighting fails."""
    rng = stream(seed, "cross-validation")
    steps = method.cv.steps
    schedule = {"steps": steps, "adapt_after": steps // 10, "thin": max(steps // 100, 1), "ess": 0}
    chains = method.chains.changed(count=1, **schedule)
    shape = (len(grid.tau), problem.runs)
    errors = np.zeros(shape)
    expected = np.zeros(shape)
    variance = np.zeros(shape)
    refit = np.ones(shape, bool)
    shared_variance = np.zeros(shape[0])
    if not method.cv.exact:
        shortcut = chains.changed(count=_SHORTCUT_CHAINS, thin=max(steps // 200, 1))
        hyper = problem.hyper(problem.sample(grid, method.sampler, shortcut, rng).sites)
        for number in range(shape[0]):
            errors[number], expected[number], refit[number], shared_variance[number] = _reweighted(
                problem, runtime.take(hyper, number)
            )
    if refit.any():
        candidate, left_out = np.nonzero(refit)
        samples = problem.sample(
            runtime.take(grid, candidate), method.sampler, chains, rng, left_out
        )
        draws = _expected_when_left_out(problem, problem.hyper(samples.sites), left_out)
        squared = (draws - problem.observed[left_out, None]) ** 2
        errors[refit] = squared.mean(axis=1)
        expected[refit] = draws.mean(axis=1)
        variance[refit] = mcse(squared.T[None]) ** 2
    pairs = zip(grid.tau, grid.nu2, strict=True)
    candidates = [{"tau": float(tau), "nu2": float(nu2)} for tau, nu2 in pairs]
    noise = np.sqrt(shared_variance + variance.sum(axis=1))
    return Scores(candidates, errors, expected, noise, int(refit.sum()))


def _reweighted(
    problem: KrigingProblem, hyper: Hyper
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Leave-one-out results by importance weights, from chains that were run on all the runs.

    Returns each fold's squared error, its prediction and whether it needs a refit; and then the
    Monte Carlo variance of the summed errors of the folds that need none.
    """
    predicted = folds.predict_folds(problem, _flat(hyper, 2))
    weights, pareto_k = folds.weights(problem, predicted)
    draws = problem.units.user_outputs(predicted.expected)
    squared = _squared(problem, draws)
    errors = (weights * squared).sum(axis=0)
    refit = pareto_k > WORST_PARETO_K
    # Each draw's influence on the summed error, to first order, gives the Monte Carlo error.
    influence = len(weights) * (weights * (squared - errors))[:, ~refit].sum(axis=1)
    noise = mcse(influence.reshape(len(hyper["theta"]), -1, 1))[0]
    return errors, (weights * draws).sum(axis=0), refit, noise**2


def _expected_when_left_out(
    problem: KrigingProblem, hyper: Hyper, left_out: np.ndarray
) -> np.ndarray:
    """Each fold's prediction of its own run, for hyperparameters (folds, 1, draws, ...)."""
    expected = folds.predict_folds(problem, _flat(hyper, 3)).expected
    by_fold = expected.reshape(len(left_out), -1, problem.runs)
    return problem.units.user_outputs(by_fold[np.arange(len(left_out)), :, left_out])


def _flat(hyper: Hyper, axes: int) -> Hyper:
    """Merge the first `axes` axes of each array into one."""
    return {name: value.reshape(-1, *value.shape[axes:]) for name, value in hyper.items()}


def _squared(problem: KrigingProblem, expected: np.ndarray) -> np.ndarray:
    return (expected - problem.observed) ** 2
