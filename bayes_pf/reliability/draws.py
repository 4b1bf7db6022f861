"""What an estimator gives back for each outer draw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import special

from bayes_pf.numerics.runtime import Array

# Draws that also run at other limits, for the curve of Pf against the limit.
CURVE_DRAWS = 192


class PfDraws(NamedTuple):
    """Every array leads with the outer draws."""

    pf: Array
    is_upper_limit: Array  # the failure region was not reached, so `pf` is an upper bound
    invalid: Array  # a NaN was counted as failing
    curve: Array  # (draws, limits), and NaN in the draws that `curve_rows` leaves out
    scores: Array  # (draws, points, K): likely failure points, in independent normal scores
    points: Array  # the same points, in the user's units
    failing: Array  # (draws, points, dims): a sample of the failure region, or None
    unresolved: Array  # one inner point carries most of `pf`
    # The rest is given only where there are several cut sets, or several modes.
    cut_set_of_points: Array = None  # (draws, points): by its place among the rule's cut sets
    cut_set_of_failing: Array = None
    undefined: Array = None  # (draws, modes): the share of `pf` in which each mode is NaN
    shares: Array = None  # (draws, modes): each mode's share of `pf`
    modes: Sequence["PfDraws"] | None = None  # each mode's own draws

    @staticmethod
    def stacked(several: Sequence["PfDraws"]) -> "PfDraws":
        """Along a new second axis."""
        return jax.tree.map(lambda *leaves: np.stack(leaves, axis=1), *several)


def mean_of(repeats: Sequence[PfDraws]) -> PfDraws:
    if len(repeats) == 1:
        return repeats[0]
    each = PfDraws.stacked(repeats)
    return repeats[0]._replace(
        pf=each.pf.mean(axis=1),
        is_upper_limit=each.is_upper_limit.all(axis=1),
        invalid=each.invalid.any(axis=1),
        curve=each.curve.mean(axis=1),
    )


def pooled(draws: PfDraws, rng: np.random.Generator) -> PfDraws:
    """Where all draws estimate one and the same Pf: their mean, spread by its own error."""
    count = len(draws.pf)
    mean = draws.pf.mean()
    errors = rng.permutation(special.ndtri((np.arange(count) + 0.5) / count))
    relative_se = (draws.pf / mean).std(ddof=1) / count**0.5
    weights = draws.pf / draws.pf.sum()
    shares, undefined = (
        None if shares is None else np.tile(weights @ shares, (count, 1))
        for shares in (draws.shares, draws.undefined)
    )
    return draws._replace(
        pf=np.minimum(mean * np.exp(relative_se * errors), 1.0),
        is_upper_limit=np.full(count, weights @ draws.is_upper_limit > 0.5),
        shares=shares,
        undefined=undefined,
        modes=draws.modes and [pooled(mode, rng) for mode in draws.modes],
    )


def larger(first: Any, other: Any) -> Any:
    """In each draw, the estimate with the larger `pf`: a route can miss failure, not invent it."""
    return jax.tree.map(lambda a, b: np.where(other.pf > first.pf, b.T, a.T).T, first, other)


def curve_rows(count: int) -> np.ndarray:
    """Which outer draws make the curve: evenly spread, so that every chain has a part."""
    chosen = np.zeros(count, bool)
    chosen[np.linspace(0, count - 1, min(CURVE_DRAWS, max(count // 6, 8))).astype(int)] = True
    return chosen
