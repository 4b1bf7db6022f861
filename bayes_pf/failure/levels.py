"""The two routes by which subset simulation goes from one level to the next.

Climbing follows the response upward. It is the steadier, but a steep way of failing can hide behind
a gentle one (Breitung 2019). Narrowing looks only at which points fail: it finds them with all
inputs spread wide, and follows them as the spread shrinks to the true one (Rashki 2021).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from bayes_pf.runtime import Array

CHAIN_LENGTH = 8
WIDEST = 4.0
_MOST_LEVELS = 80


class Outcome(NamedTuple):
    pf: Array  # (limits,)
    below: Array  # (limits,): the limit was not reached, so `pf` is an upper bound
    points: Array  # (points, K): the level that reached the first limit, or else the last level
    values: Array  # (points,)
    invalid: Array  # some value was NaN, and was counted as failing


class Level(NamedTuple):
    number: Array
    points: Array
    values: Array  # at the points times `spread`
    spread: Array
    probability: Array  # of the region that the points fill
    step: Array
    threshold: Array  # of the next level
    open: Array  # (limits,): still beyond the threshold
    outcome: Outcome


def climb(level: Level, limits: Array, floor: Array) -> Level:
    """Set the next threshold, and settle each limit that it passes or that is out of reach."""
    values, size = level.values, len(level.values)
    # XLA ranks float32 far faster. Rounding may pick a neighbour, which serves as well.
    gaps = jnp.nan_to_num(values - jnp.where(jnp.isfinite(values[0]), values[0], 0))
    threshold = values[jax.lax.top_k(gaps.astype("float32"), size // CHAIN_LENGTH + 1)[1]].min()
    kept = (values > threshold).mean(dtype=float)
    pf = level.probability * (values > limits[:, None]).mean(axis=1, dtype=float)
    # On a plateau nothing is kept. By the rule of three, what lies beyond is at most this.
    beyond = level.probability * jnp.where(kept > 0, kept, 3 * CHAIN_LENGTH / size)
    last = (kept == 0) | (beyond < floor) | (level.number >= _MOST_LEVELS)
    below = ((threshold <= limits) & (pf == 0)) | (pf < floor)
    pf = jnp.where(below, jnp.maximum(jnp.where(pf > 0, 0, beyond), floor), pf)
    invalid = level.outcome.invalid | (level.open[0] & jnp.isposinf(values).any())
    outcome = Outcome(
        jnp.where(level.open, pf, level.outcome.pf),
        jnp.where(level.open, below, level.outcome.below),
        jnp.where(level.open[0], level.points, level.outcome.points),
        jnp.where(level.open[0], values, level.outcome.values),
        invalid,
    )
    still_open = level.open & (threshold <= limits) & ~last
    return level._replace(threshold=threshold, open=still_open, outcome=outcome)


def narrow(level: Level, limits: Array, floor: Array, score: Callable[[Array], Array]) -> Level:
    """Shrink the spread, and keep the points that still fail. Only the first limit counts.

    A route that loses every point has shown nothing, and gives the floor.
    """
    # Log Pf goes about as 1/spread², so this keeps the usual share of the points.
    depth = -jnp.log(level.probability)
    shrink = jnp.maximum(jnp.sqrt(depth / (depth + jnp.log(CHAIN_LENGTH))), 0.75)
    spread = jnp.where(level.number == 1, WIDEST, jnp.maximum(shrink * level.spread, 1))
    values = score(spread * level.points.T)
    pf = level.probability * (values > limits[0]).mean(dtype=float)
    lost = (pf < floor) | (level.number >= _MOST_LEVELS)
    pf, below, still_open = (
        jnp.broadcast_to(one, limits.shape)
        for one in (jnp.where(lost, floor, pf), lost, (spread > 1) & ~lost)
    )
    outcome = Outcome(pf, below, level.points, values, ~lost & jnp.isposinf(values).any())
    return level._replace(
        values=values, spread=spread, threshold=limits[0], open=still_open, outcome=outcome
    )
