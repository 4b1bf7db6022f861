"""The chance that any of several cut sets holds, from a search for each.

Each search brings points at which its own cut set holds. Where several hold at one point, it is
shared among them in proportion to their probabilities, so the overlap counts once. A search that
missed some region has a small estimate, and so takes little from the search that found it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.reliability.draws import PfDraws


class Union(NamedTuple):
    draws: PfDraws
    shares: np.ndarray  # (draws, cut sets, points): each failing point's share of the union's Pf


def union(cut_sets: Sequence[PfDraws], holds: np.ndarray, offsets: np.ndarray) -> Union:
    """`holds` (draws, cut sets, points, cut sets) says which hold at each one's failing points.

    `offsets` (draws,) are uniform, and pick the union's points from those of its cut sets.
    """
    each = PfDraws.stacked(cut_sets)
    holding = np.einsum("dwpv,dv->dwp", holds, each.pf)
    masses = each.pf[..., None] * (each.pf[..., None] / holding) / holds.shape[2]
    pf = masses.sum(axis=(1, 2))
    shares = masses / pf[:, None, None]
    of_cut_sets = shares.sum(axis=2)
    rows, _, near = np.indices(each.scores.shape[:3], sparse=True)
    cut_set = _systematic(of_cut_sets, near.size, offsets)
    picked = rows[:, 0], cut_set, near[0]
    failing = _systematic(shares.reshape(len(pf), -1), holds.shape[2], offsets)
    draws = cut_sets[0]._replace(
        pf=np.minimum(pf, 1.0),
        is_upper_limit=(of_cut_sets * each.is_upper_limit).sum(axis=1) > 0.5,
        invalid=each.invalid.any(axis=1),
        scores=each.scores[picked],
        points=each.points[picked],
        failing=each.failing.reshape(len(pf), -1, each.failing.shape[-1])[rows[:, 0], failing],
        cut_set_of_points=cut_set,
        cut_set_of_failing=failing // holds.shape[2],
    )
    return Union(draws, shares)


def _systematic(shares: np.ndarray, count: int, offsets: np.ndarray) -> np.ndarray:
    """For each row of `shares`, `count` columns that are picked in proportion to them."""
    marks = (np.arange(count) + offsets[:, None]) / count
    passed = shares.cumsum(axis=1)[:, None] < marks[..., None]
    return np.minimum(passed.sum(axis=2), shares.shape[1] - 1)
