"""What an estimator gives back for each outer draw."""

from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_pf.numerics.runtime import Array

# Draws that also run at other limits, for the curve of Pf against the limit.
CURVE_DRAWS = 192


class PfDraws(NamedTuple):
    """Every array leads with the outer draws."""

    pf: Array
    is_ceiling: Array  # the failure region was not reached, so `pf` is an upper bound
    invalid: Array  # a NaN was counted as failing
    curve: Array  # (draws, limits), and NaN in the draws that `curve_rows` leaves out
    scores: Array  # (draws, points, K): likely failure points, in independent normal scores
    points: Array  # the same points, in the surrogate's units
    failing: Array  # (draws, points, dims): a sample of the failure region, or None
    unresolved: Array  # one inner point carries most of `pf`


def larger(one: Any, other: Any) -> Any:
    """In each draw, the estimate with the larger `pf`: a route can miss failure, not invent it."""
    return jax.tree.map(lambda a, b: np.where(other.pf > one.pf, b.T, a.T).T, one, other)


def curve_rows(count: int) -> np.ndarray:
    """Which outer draws make the curve: evenly spread, so that every chain has a part."""
    chosen = np.zeros(count, bool)
    chosen[np.linspace(0, count - 1, min(CURVE_DRAWS, max(count // 6, 8))).astype(int)] = True
    return chosen
