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
    """Join the draws of several cut sets into those of their union.

    `holds` (draws, cut sets, points, cut sets) says which cut sets hold at each one's failing
    points. `offsets` (draws,) are uniform numbers, by which the union's points are resampled from
    those of its cut sets.
    """
    stacked = PfDraws.stacked(cut_sets)
    # At each failing point, the sum of the Pf of the cut sets that hold there.
    holding = np.einsum("dwpv,dv->dwp", holds, stacked.pf)
    masses = stacked.pf[..., None] * (stacked.pf[..., None] / holding) / holds.shape[2]
    pf = masses.sum(axis=(1, 2))
    shares = masses / pf[:, None, None]
    of_cut_sets = shares.sum(axis=2)
    assert stacked.failing is not None
    rows = np.arange(len(pf))[:, None]
    near = np.arange(stacked.scores.shape[2])
    cut_set = _systematic(of_cut_sets, near.size, offsets)
    picked = rows, cut_set, near
    failing = _systematic(shares.reshape(len(pf), -1), holds.shape[2], offsets)
    draws = cut_sets[0]._replace(
        pf=np.minimum(pf, 1.0),
        is_upper_limit=(of_cut_sets * stacked.is_upper_limit).sum(axis=1) > 0.5,
        invalid=np.any(stacked.invalid, axis=1),
        scores=stacked.scores[picked],
        points=stacked.points[picked],
        failing=stacked.failing.reshape(len(pf), -1, stacked.failing.shape[-1])[rows, failing],
        cut_set_of_points=cut_set,
        cut_set_of_failing=failing // holds.shape[2],
    )
    return Union(draws, shares)


def _systematic(shares: np.ndarray, count: int, offsets: np.ndarray) -> np.ndarray:
    """For each row of `shares`, `count` columns that are picked in proportion to them."""
    marks = (np.arange(count) + offsets[:, None]) / count
    passed = shares.cumsum(axis=1)[:, None] < marks[..., None]
    return np.minimum(passed.sum(axis=2), shares.shape[1] - 1)
