"""Penalised REML, and the empirical-Bayes prior that the paper takes from it."""

from typing import NamedTuple

import numpy as np

from bayes_pf.samplers import posterior_mode
from bayes_pf.samplers.target import Target, constrain_all
from bayes_pf.surrogate.covariance import Hyper
from bayes_pf.surrogate.model import PenalisedRanges
from bayes_pf.surrogate.problem import THETA_BOUNDS, KrigingProblem

FALLBACK_NU2 = 0.25  # the prior variance of a log range, where the Hessian is unusable
_SCORE_BOUNDS = (-12.0, 12.0)  # for every coordinate of the search that is not a log range


class RemlEstimate(NamedTuple):
    penalty: float
    hyper: Hyper
    position: np.ndarray  # the optimum, in the target's unconstrained coordinates
    variances: np.ndarray | None  # of the log ranges; None where the Hessian is unusable
    at_bound: np.ndarray  # for each input, whether its log range stopped at one of `THETA_BOUNDS`

    @property
    def tau(self) -> float:
        return float(self.hyper["theta"].mean())

    @property
    def nu2(self) -> float:
        return FALLBACK_NU2 if self.variances is None else float(self.variances.mean())


def estimate(problem: KrigingProblem, penalty: float) -> RemlEstimate:
    target = problem.target(PenalisedRanges(np.array([penalty])))
    position = best_positions(problem, np.array([penalty]))[0]
    is_range = _is_range(target)
    at_bound = np.asarray(np.isclose(position[is_range, None], THETA_BOUNDS).any(axis=1))
    hessian = posterior_mode.curvature(target, position, problem.width(4))
    usable = not at_bound.any() and np.isfinite(hessian).all()
    usable = usable and np.linalg.eigvalsh(hessian)[0] > 1e-2
    variances = np.diag(np.linalg.inv(hessian))[is_range] if usable else None
    hyper = problem.hyper(constrain_all(target, position[None]))
    hyper = {name: value[0] for name, value in hyper.items()}
    return RemlEstimate(penalty, hyper, position, variances, at_bound)


def best_positions(problem: KrigingProblem, penalties: np.ndarray) -> np.ndarray:
    """The optimum (penalties, d) for each penalty, from several starts where runs are few."""
    levels = np.array([0.0, 1.0, 2.0, 3.0] if problem.runs <= 300 else [1.5])
    target = problem.target(PenalisedRanges(np.repeat(penalties, len(levels))))
    starts = np.outer(np.tile(levels, len(penalties)), _is_range(target))
    optima = climb(problem, target, starts)
    best = optima.energies.reshape(len(penalties), -1).argmin(axis=1)
    return optima.positions[np.arange(len(penalties)) * len(levels) + best]


def climb(
    problem: KrigingProblem, target: Target, starts: np.ndarray, lanes: int = 4
) -> posterior_mode.PosteriorModes:
    bounds = np.where(_is_range(target)[:, None], THETA_BOUNDS, _SCORE_BOUNDS)
    return posterior_mode.find_modes(target, starts, bounds, problem.width(lanes))


def _is_range(target: Target) -> np.ndarray:
    sizes = [int(np.prod(shape)) for _, shape in target.sites]
    return np.repeat([name == "ranges" for name, _ in target.sites], sizes)
