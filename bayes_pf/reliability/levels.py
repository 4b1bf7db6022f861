"""The two routes by which subset simulation goes from one level to the next.

Climbing follows the response upward. It is the steadier, but a steep way of failing can hide behind
a gentle one (Breitung 2019). Narrowing looks only at which points fail: it finds them with all
inputs spread wide, and reweights them as the spread shrinks to the true one (sequential Monte
Carlo: Del Moral, Doucet and Jasra 2006).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.numerics.runtime import Array, Numbers

CHAIN_LENGTH = 8  # steps from each seed, so each level keeps 1 point in this many as a seed
WIDEST = 4.0  # the sd of the normal scores in the first level of `narrow`, which ends at 1
_MOST_LEVELS = 80
# Narrowing shrinks the spread by as much as gives the log weights this sd. An sd of 1 is as good in
# 6 dimensions, but far noisier in 50.
_LOG_WEIGHT_SD = 0.6


class SubsetOutcome(NamedTuple):
    pf: Array  # (limits,)
    is_upper_limit: Array  # (limits,): the limit was not reached, so `pf` is an upper bound
    points: Array  # (points, K): the level that reached the first limit, or else the last level
    values: Array  # (points,)
    invalid: Array  # some value was NaN, and was counted as failing


class Level(NamedTuple):
    number: Array
    points: Array
    values: Array  # the response, at the points times `spread`
    spread: Array  # over the inputs' true spread; always 1 when climbing
    weights: Array  # in proportion to which the points are picked as seeds of the next level
    probability: Array  # of the region that the points fill
    step: Array  # the size of the chains' proposals, from 0 to 1
    threshold: Array  # the response that the next level's points must exceed
    open: Array  # (limits,): whether each limit's Pf is still to be settled
    outcome: SubsetOutcome


def climb(level: Level, limits: Array, floor: Numbers) -> Level:
    """Set the next threshold, and settle each limit that it passes or that is out of reach."""
    values = level.values
    size = len(level.values)
    xp = level.values.__array_namespace__()
    threshold = _least_of_highest(values, size // CHAIN_LENGTH + 1)
    kept = (values > threshold).mean(dtype=float)
    pf = level.probability * (values > limits[:, None]).mean(axis=1, dtype=float)
    # On a plateau no point is over the threshold. The rule of three then bounds the share that is,
    # counting each chain as one trial.
    beyond = level.probability * xp.where(kept > 0, kept, 3 * CHAIN_LENGTH / size)
    last = (kept == 0) | (beyond < floor) | (level.number >= _MOST_LEVELS)
    is_upper_limit = ((threshold <= limits) & (pf == 0)) | (pf < floor)
    pf = xp.where(is_upper_limit, xp.maximum(xp.where(pf > 0, 0, beyond), floor), pf)
    invalid = level.outcome.invalid | (level.open[0] & xp.isposinf(values).any())
    outcome = SubsetOutcome(
        xp.where(level.open, pf, level.outcome.pf),
        xp.where(level.open, is_upper_limit, level.outcome.is_upper_limit),
        xp.where(level.open[0], level.points, level.outcome.points),
        xp.where(level.open[0], values, level.outcome.values),
        invalid,
    )
    still_open = level.open & (threshold <= limits) & ~last
    # Ties are left behind, so that a plateau cannot pass for progress.
    weights = (values > threshold).astype(float)
    return level._replace(weights=weights, threshold=threshold, open=still_open, outcome=outcome)


def narrow(level: Level, limits: Array, floor: Numbers) -> Level:
    """Weight the failing points for a smaller spread. Only the first limit counts.

    If no failing point is left, the search has shown nothing, and gives the floor as an upper
    limit.
    """
    points = level.points
    values = level.values
    xp = level.values.__array_namespace__()
    squared = (points**2).sum(axis=1)
    # The first level only picks out the failing points.
    growth = xp.where(level.number == 1, 0, 2 * _LOG_WEIGHT_SD / squared.std())
    ratio = xp.minimum(xp.sqrt(1 + growth), level.spread)
    log_weights = points.shape[1] * xp.log(ratio) - (ratio**2 - 1) * squared / 2
    weights = xp.exp(log_weights) * (values > limits[0])
    pf = xp.minimum(level.probability * weights.mean(), 1)
    lost = (pf < floor) | (level.number >= _MOST_LEVELS)
    pf, is_upper_limit, still_open = (
        xp.broadcast_to(part, limits.shape)
        for part in (xp.where(lost, floor, pf), lost, (level.spread > 1) & ~lost)
    )
    return level._replace(
        points=ratio * points,
        spread=level.spread / ratio,
        weights=weights,
        threshold=limits[0],
        open=still_open,
        outcome=SubsetOutcome(
            pf, is_upper_limit, points, values, ~lost & xp.isposinf(values).any()
        ),
    )


def _least_of_highest(values: Array, count: int) -> Array:
    if isinstance(values, np.ndarray):
        return np.partition(values, -count)[-count]
    # XLA ranks float32 far faster. Rounding may pick a neighbour, which serves as well.
    gaps = jnp.nan_to_num(values - jnp.where(jnp.isfinite(values[0]), values[0], 0))
    return values[jax.lax.top_k(gaps.astype("float32"), count)[1]].min()
