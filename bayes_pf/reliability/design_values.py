"""What the codes ask for: characteristic values, design values and partial factors.

A design value lies along the direction of the design point, at the target's β. For a learned input
it is a fractile of the predictive distribution, as in annex D of EN 1990, so that it allows for
having few measurements.
"""

import math
from bisect import bisect_left
from functools import cache

import numpy as np
from scipy import optimize, special

from bayes_pf.inputs.marginals import REACH, SCORES
from bayes_pf.inputs.posterior import InputPosterior
from bayes_pf.reliability.design_point import DesignPoint
from bayes_pf.study.input_keys import NominalValue
from bayes_pf.summary.modes import DesignCoordinate

_DRAWS = 4096
_NODES = SCORES[::8]


class Fractiles:
    """The value of each input at any normal score, with the doubt about its parameters in it."""

    def __init__(self, inputs: InputPosterior) -> None:
        self.inputs = inputs
        self._table = cache(self._quantiles)

    def at(self, name: str, score: float) -> float:
        if name in self.inputs.known:
            return float(self.inputs.known[name]([0], np.array([score]))[0, 0])
        return _mixed_quantile(self._table(name), score) if abs(score) < REACH else math.nan

    def _quantiles(self, name: str) -> np.ndarray:
        learned = self.inputs.learned[name]
        return learned.marginal(learned.spread_over(min(_DRAWS, math.prod(learned.shape))), _NODES)


def with_design_values(point: DesignPoint, fractiles: Fractiles) -> DesignPoint:
    study = fractiles.inputs.study
    target_beta = -special.ndtri(study.failure.target or math.nan)

    def completed(row: DesignCoordinate) -> DesignCoordinate:
        stated = study.inputs[row.input].characteristic
        characteristic = design_value = math.nan
        if isinstance(stated, NominalValue):
            characteristic = stated.value
        elif stated is not None:
            characteristic = fractiles.at(row.input, special.ndtri(stated))
        if math.isfinite(target_beta):
            design_value = fractiles.at(row.input, row.score * target_beta / point.beta)
        keys = {
            "characteristic": characteristic,
            "design_value": design_value,
            "partial_factor": partial_factor(characteristic, design_value, row.alpha),
        }
        return row.model_copy(update=keys)

    return point._replace(coordinates=list(map(completed, point.coordinates)))


def partial_factor(characteristic: float, design_value: float, alpha: float) -> float:
    """It multiplies an action and divides a resistance. It is NaN unless both have one sign."""
    if not characteristic * design_value > 0:
        return math.nan
    is_worse_when_larger = alpha * characteristic < 0
    return design_value / characteristic if is_worse_when_larger else characteristic / design_value


def _mixed_quantile(table: np.ndarray, score: float) -> float:
    """That of an even mixture of distributions, each a row of its quantiles at `_NODES`."""
    if score > 0:  # work in the lower tail, where probabilities keep their precision
        return -_mixed_quantile(-table[:, ::-1], -score)
    rows = np.arange(len(table))

    def excess(value: float) -> float:
        right = (table < value).sum(axis=1).clip(1, len(_NODES) - 1)
        low = table[rows, right - 1]
        width = np.maximum(table[rows, right] - low, 1e-150)
        own = _NODES[right - 1] + np.diff(_NODES[:2]) * ((value - low) / width).clip(0, 1)
        return float(special.ndtri(special.ndtr(own).mean().clip(max=1 - 1e-16)) - score)

    # The answer lies among the rows' own quantiles at that score, which may span many decades.
    node = np.searchsorted(_NODES, score)
    candidates = np.unique(table[:, max(node - 1, 0) : node + 1])
    place = bisect_left(candidates, 0.0, key=excess)
    if not 0 < place < len(candidates):
        return float(candidates[min(place, len(candidates) - 1)])
    low, high = candidates[place - 1 : place + 1]
    return float(optimize.brentq(excess, low, high, xtol=1e-6 * (high - low)))
