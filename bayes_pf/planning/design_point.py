"""The design point, where failure is likeliest, and which inputs drive it."""

import numpy as np

from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.inference import Inference
from bayes_pf.inputs.copula import correlate
from bayes_pf.result.study_summary import DesignCoordinate

_MOST_POINTS = 2000


def upper_draws(draws: PfDraws) -> np.ndarray:
    """The upper half of the draws, which set the bound; of those, the ones that reached failure."""
    return ~draws.is_ceiling & (draws.pf >= np.median(draws.pf))


def design_point(inference: Inference) -> list[DesignCoordinate]:
    """For each input, its value at the design point and its importance factor.

    Empty where failure was never reached, or is so common that no direction stands out.
    """
    draws, names = inference.estimates, inference.study.names
    upper = upper_draws(draws) & (draws.pf < 0.1)
    if upper.sum() < 4:
        return []
    factors = inference.outer.marginals.factors(np.flatnonzero(upper))
    importance = importance_factors(draws.scores[upper], factors)
    scores = draws.scores[upper].reshape(-1, len(names))
    own_scores = correlate(draws.scores[upper], factors).reshape(scores.shape)
    points = draws.points[upper].reshape(scores.shape)
    step = -(-len(scores) // _MOST_POINTS)
    region = _largest_region(scores[::step])
    values = inference.surrogate.problem.units.user_points(
        np.median(points[::step][region], axis=0)
    )
    centre = own_scores[::step][region].mean(axis=0)
    rows = zip(names, values, centre, importance, strict=True)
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
