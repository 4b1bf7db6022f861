"""The design point: the likeliest point of failure, as FORM defines it, in the `MedianState`.

Fixing one state keeps the point's values, scores, importances and β consistent with one another.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayes_pf.inputs.marginals import REACH
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.failure_points import likely_failure
from bayes_pf.reliability.inference import Inference
from bayes_pf.reliability.median_state import MedianState
from bayes_pf.reliability.searches import margin_of
from bayes_pf.rule.cut_sets import CutSet
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.tree import Expression, names_in
from bayes_pf.summary.modes import DesignCoordinate

_DRAWS = 1024  # over which each quantile's median is taken
_STEP = 0.05  # of finite differences, in normal scores: about the spacing of the quantile tables
_MOST_ITERATIONS = 25
_TOLERANCE = 3e-3  # in β²/2. A median of draws has kinks, among which a finer search only stalls.
_NODES = 64  # the points in each round of the search along a ray
_ROUNDS = 3


class DesignPoint(NamedTuple):
    coordinates: list[DesignCoordinate]  # the most important first
    beta: float  # its distance from the origin, in independent normal scores


NO_POINT = DesignPoint([], np.nan)


def design_point(
    inference: Inference,
    draws: PfDraws,
    cut_sets: Sequence[CutSet],
    quantiles: np.ndarray | None = None,
) -> DesignPoint:
    """The design point of the likeliest of the `cut_sets` from which these draws came.

    It is `NO_POINT` if the median state never fails, or if failure is so common that no direction
    stands out. Any `quantiles` of the inputs stand in place of those of the median state.
    """
    if not (start := likely_failure(inference.outer, draws)):
        return NO_POINT
    surface = _LimitSurface.of(inference, cut_sets[start.cut_set])
    if quantiles is not None:
        surface = replace(surface, state=surface.state.with_quantiles(quantiles))
    # Try the rays through the optimiser's point and through its start, and keep the nearer failure.
    crossings = (
        surface.first_failure(towards)
        for towards in (surface.nearest_failure(start.scores), start.scores)
    )
    scores = min(
        (point for point in crossings if point is not None),
        key=lambda point: point @ point,
        default=None,
    )
    if scores is None:
        return NO_POINT
    inputs = surface.state.inputs
    # With dependent inputs this is Der Kiureghian's γ. It is 0 for an input that is only correlated
    # with those that cause failure.
    direction = scores if inputs.factor is None else np.linalg.solve(inputs.factor.T, scores)
    alphas = -direction / np.linalg.norm(direction)
    columns = inputs.at(scores[None])[0], inputs.own_scores(scores[None])[0], alphas
    coordinates = [
        DesignCoordinate(input=name, value=value, score=score, importance=alpha**2, alpha=alpha)
        for name, value, score, alpha in zip(inference.study.inputs, *columns, strict=True)
    ]
    coordinates.sort(key=lambda coordinate: -coordinate.importance)
    return DesignPoint(coordinates, float(np.linalg.norm(scores)))


@dataclass(frozen=True)
class _LimitSurface:
    state: MedianState
    conditions: list[Expression]  # each is over 0 where its part of the cut set holds

    @classmethod
    def of(cls, inference: Inference, cut_set: CutSet) -> "_LimitSurface":
        state = MedianState.of(inference, names_in(cut_set.condition), _DRAWS)
        parts = (*cut_set.comparisons, *cut_set.others)
        return cls(state, [margin_of(part, inference.outer.searches.typical) for part in parts])

    def margins(self, scores: np.ndarray) -> np.ndarray:
        """Each condition's margin (conditions, points), at independent scores (points, inputs)."""
        values = self.state.values(scores)
        return np.array([value_of(condition, values) for condition in self.conditions])

    def nearest_failure(self, start: np.ndarray) -> np.ndarray:
        steps = _STEP * np.eye(len(start))

        @lru_cache(maxsize=1)
        def with_slopes(*scores: float) -> tuple[np.ndarray, np.ndarray]:
            around = self.margins(np.vstack([scores, scores + steps, scores - steps]))
            ahead, behind = np.split(np.nan_to_num(around[:, 1:]), 2, axis=1)
            return np.nan_to_num(around[:, 0]), (ahead - behind) / (2 * _STEP)

        # Dividing by its slope puts each margin in normal scores, so one tolerance suits them all.
        scales = np.maximum(np.linalg.norm(with_slopes(*start)[1], axis=1), 1e-12)
        fails = {
            "type": "ineq",
            "fun": lambda scores: with_slopes(*scores)[0] / scales,
            "jac": lambda scores: with_slopes(*scores)[1] / scales[:, None],
        }
        return optimize.minimize(
            lambda scores: (scores @ scores / 2, scores),
            start,
            jac=True,
            method="SLSQP",
            constraints=fails,
            options={"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE},
        ).x

    def first_failure(self, towards: np.ndarray) -> np.ndarray | None:
        """Where the ray from the origin meets the limit surface, if it does."""
        if not 0 < (length := np.linalg.norm(towards)) < np.inf:
            return None
        direction = towards / length
        safe = 0.0
        failing = REACH
        for _ in range(_ROUNDS):
            radii = np.linspace(safe, failing, _NODES)
            first = (self.margins(radii[:, None] * direction) > 0).all(axis=0).argmax()
            if first == 0:
                return None
            safe = radii[first - 1]
            failing = radii[first]
        return failing * direction
