"""What an estimator gives back for each outer draw."""

from typing import NamedTuple

import numpy as np

# Draws that also run at other limits, for the curve of Pf against the limit.
CURVE_DRAWS = 192


class PfDraws(NamedTuple):
    """Every array leads with the outer draws."""

    pf: np.ndarray
    below: np.ndarray  # the failure region was not reached, so `pf` is an upper bound
    invalid: np.ndarray  # a NaN was counted as failing
    curve: np.ndarray  # (draws, limits), and NaN beyond CURVE_DRAWS
    scores: np.ndarray  # (draws, points, K): likely failure points, in normal scores
    points: np.ndarray  # the same points, in the surrogate's units
    unresolved: np.ndarray  # one inner point carries most of `pf`


def curve_rows(count: int) -> np.ndarray:
    """Which outer draws make the curve: evenly spread, so that every chain has a part."""
    chosen = np.zeros(count, bool)
    chosen[np.linspace(0, count - 1, min(CURVE_DRAWS, max(count // 6, 8))).astype(int)] = True
    return chosen
