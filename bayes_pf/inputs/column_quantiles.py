"""Roughly how a column that is a formula of several inputs is distributed.

This only places runs in normal space, and never enters a Pf. The quantile at the normal score z is
taken as the formula's extreme value within the distance z of the origin (inverse FORM), which is
exact for a formula that is linear in the scores.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_pf.inputs.marginals import REACH, SCORES, look_up
from bayes_pf.numerics.geometry import unit
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.substitution import LARGEST
from bayes_pf.rule.tree import Expression, Name, names_in

_RADII = np.linspace(0, REACH, 49)
_TYPICAL = 12  # the index of the radius, of 3, at which a column's direction is read
_ROUNDS = 6
_STEP = 0.1  # of finite differences, in normal scores


class ColumnQuantiles(NamedTuple):
    quantiles: np.ndarray  # at `SCORES`
    loadings: np.ndarray  # (inputs,): the column's normal score is about loadings · the inputs'


def column_quantiles(
    formula: Expression, inputs: list[str], quantiles: np.ndarray, correlations: np.ndarray
) -> ColumnQuantiles:
    """From the inputs' `quantiles` (inputs, scores), and the correlations of their scores.

    The loadings are all 0 for a column that does not vary.
    """
    names = names_in(formula)
    parts = [inputs.index(name) for name in names]
    loadings = np.zeros(len(inputs))
    if isinstance(formula, Name):
        loadings[parts] = 1
        return ColumnQuantiles(quantiles[parts[0]], loadings)
    if not parts:
        return ColumnQuantiles(np.full(len(SCORES), value_of(formula, {})), loadings)
    factor = np.linalg.cholesky(correlations[np.ix_(parts, parts)])

    def column(scores: np.ndarray) -> np.ndarray:
        values = look_up(quantiles[parts], scores.reshape(-1, len(parts)) @ factor.T)
        result = value_of(formula, dict(zip(names, values.T, strict=True)))
        return np.nan_to_num(result).clip(-LARGEST, LARGEST).reshape(scores.shape[:-1])

    highest, upward = _highest_within(column, len(parts))
    negated, downward = _highest_within(lambda scores: -column(scores), len(parts))
    if highest[-1] > -negated[-1]:
        both = upward[_TYPICAL] - downward[_TYPICAL]
        loadings[parts] = np.linalg.solve(factor.T, unit(both if both.any() else upward[-1]))
    table = np.interp(SCORES, np.r_[-_RADII[:0:-1], _RADII], np.r_[-negated[:0:-1], highest])
    return ColumnQuantiles(table, loadings)


def _highest_within(
    function: Callable[[np.ndarray], np.ndarray], dims: int
) -> tuple[np.ndarray, np.ndarray]:
    """The highest value found within each of `_RADII`, and its direction on that sphere."""
    axes = np.vstack([np.eye(dims), -np.eye(dims)])
    on_axes = function(_RADII[:, None, None] * axes)
    highest = on_axes.max(axis=1)
    best = directions = axes[on_axes.argmax(axis=1)]
    for _ in range(_ROUNDS):
        around = function((_RADII[:, None] * directions)[:, None] + _STEP * axes)
        directions = unit(around[:, :dims] - around[:, dims:])
        values = function(_RADII[:, None] * directions)
        best = np.where((values > highest)[:, None], directions, best)
        highest = np.maximum(highest, values)
    return np.maximum.accumulate(highest), best
