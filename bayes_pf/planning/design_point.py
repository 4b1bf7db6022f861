"""The design point, where failure is likeliest, and which inputs drive it."""

import numpy as np

from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.outer_draws import OuterDraws
from bayes_pf.inputs.copula import correlate
from bayes_pf.result.modes import DesignCoordinate

_MOST_POINTS = 1000


def upper_draws(draws: PfDraws) -> np.ndarray:
    """The upper half of the draws, which set the bound; of those, the ones that reached failure."""
    return ~draws.is_ceiling & (draws.pf >= np.median(draws.pf))


def design_point(outer: OuterDraws, draws: PfDraws) -> list[DesignCoordinate]:
    """For each input, its value at the design point and its importance factor.

    Of several ways to fail, it is that of the likeliest. It is empty where failure was never
    reached, or is so common that no direction stands out.
    """
    upper = upper_draws(draws) & (draws.pf < 0.1)
    if upper.sum() < 4:
        return []
    kept = np.broadcast_to(upper[:, None], draws.scores.shape[:2])
    if draws.way_of_points is not None:
        kept = kept & (draws.way_of_points == np.bincount(draws.way_of_points[kept]).argmax())
    factors = outer.marginals.factors(np.nonzero(kept)[0])
    scores = draws.scores[kept]
    importance = importance_factors(scores[:, None], factors)
    own_scores = correlate(scores[:, None], factors)[:, 0]
    step = -(-len(scores) // _MOST_POINTS)
    region = _largest_region(scores[::step])
    values = np.median(draws.points[kept][::step][region], axis=0)
    centre = own_scores[::step][region].mean(axis=0)
    rows = zip(outer.study.inputs, values, centre, importance, strict=True)
    point = [DesignCoordinate(input=n, value=x, score=u, importance=a) for n, x, u, a in rows]
    return sorted(point, key=lambda coordinate: -coordinate.importance)


def importance_factors(scores: np.ndarray, factors: np.ndarray | None) -> np.ndarray:
    """From independent scores (draws, points, inputs) on the limit surface, and the copula.

    There, an input that plays no part keeps its unit variance. For a flat surface the excess is in
    proportion to FORM's α², and several regions do not cancel it. With dependent inputs this is
    Der Kiureghian's γ², which gives nothing to an input for merely following another.
    """
    usual = 1.0
    if factors is not None:
        inverses = np.linalg.inv(factors)
        scores, usual = scores @ inverses, (inverses**2).sum(axis=1).mean(axis=0)
    excess = np.maximum((scores**2).mean(axis=(0, 1)) - usual, 1e-12)
    return excess / excess.sum()


def _largest_region(scores: np.ndarray) -> np.ndarray:
    """The points that lie in about the same direction as most others do."""
    directions = scores / np.linalg.norm(scores, axis=1, keepdims=True)
    centre = scores[(directions @ directions.T > 0.5).sum(axis=1).argmax()]
    for _ in range(10):
        region = scores @ centre > 0.6 * centre @ centre
        centre = scores[region].mean(axis=0)
    return region
