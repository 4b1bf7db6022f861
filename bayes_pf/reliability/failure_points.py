"""Where the outer draws fail, and which inputs take them there."""

from typing import NamedTuple

import numpy as np

from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.outer_draws import OuterDraws

_MOST_POINTS = 1000


class LikelyFailure(NamedTuple):
    cut_set: int  # its index among the cut sets from which the draws came
    scores: np.ndarray  # independent normal scores
    values: dict[str, float]  # by input


def upper_draws(draws: PfDraws) -> np.ndarray:
    """A mask of the draws that reached failure and lie in the upper half, which sets the bound."""
    return ~draws.is_upper_limit & (draws.pf >= np.median(draws.pf))


def likely_failure(outer: OuterDraws, draws: PfDraws) -> LikelyFailure | None:
    """The middle of the largest cluster of the upper draws' points, on their likeliest cut set.

    None if failure was never reached, or is so common that no direction stands out.
    """
    upper = upper_draws(draws) & (draws.pf < 0.1)
    if upper.sum() < 4:
        return None
    kept = np.broadcast_to(upper[:, None], draws.scores.shape[:2])
    cut_set = 0
    if draws.cut_set_of_points is not None:
        cut_set = int(np.bincount(draws.cut_set_of_points[kept]).argmax())
        kept = kept & (draws.cut_set_of_points == cut_set)
    step = -(-kept.sum() // _MOST_POINTS)
    scores = draws.scores[kept][::step]
    points = draws.points[kept][::step]
    region = _largest_region(scores)
    values = dict(zip(outer.study.inputs, np.median(points[region], axis=0), strict=True))
    return LikelyFailure(cut_set, scores[region].mean(axis=0), values)


def importance_factors(scores: np.ndarray, factors: np.ndarray | None) -> np.ndarray:
    """Each input's share in causing failure, from points on the limit surface.

    `scores` (draws, points, inputs) are independent, and `factors` are the copula's Cholesky
    factors. On the surface, an input that plays no part keeps its mean square of 1. For a flat
    surface the excess over that is in proportion to FORM's α², and regions on opposite sides do not
    cancel. With dependent inputs this is Der Kiureghian's γ², which gives nothing to an input for
    merely being correlated with another.
    """
    usual = 1.0
    if factors is not None:
        inverses = np.linalg.inv(factors)
        scores = scores @ inverses
        usual = (inverses**2).sum(axis=1).mean(axis=0)
    excess = np.maximum((scores**2).mean(axis=(0, 1)) - usual, 1e-12)
    return excess / excess.sum()


def _largest_region(scores: np.ndarray) -> np.ndarray:
    """A mask of the points that lie in about the same direction as most others do."""
    directions = scores / np.linalg.norm(scores, axis=1, keepdims=True)
    centre = scores[(directions @ directions.T > 0.5).sum(axis=1).argmax()]
    for _ in range(10):
        region = scores @ centre > 0.6 * centre @ centre
        centre = scores[region].mean(axis=0)
    return region
