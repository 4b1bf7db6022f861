"""Subset simulation (Au and Beck 2001) in standard normal space, as one pure function.

Each level keeps the highest eighth of its points and regrows the rest from them, by steps that
leave the Normal invariant (Papaioannou et al. 2015). Pf is the product of the shares kept.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from bayes_pf.noise import cheap_normal
from bayes_pf.runtime import Array

CHAIN_LENGTH = 8
_BEST_ACCEPTANCE = 0.44
_MOST_LEVELS = 80


class Outcome(NamedTuple):
    pf: Array  # (limits,)
    below: Array  # (limits,): the limit was not reached, so `pf` is an upper bound
    points: Array  # (points, K): the level that reached the first limit, or else the last level
    values: Array  # (points,)
    invalid: Array  # some value was NaN, and was counted as failing


class _Level(NamedTuple):
    number: Array
    points: Array
    values: Array
    probability: Array  # of the region that the points fill
    step: Array
    threshold: Array  # of the next level
    open: Array  # (limits,): still beyond the threshold
    outcome: Outcome


def subset_simulation(
    key: Array,
    response: Callable[[Array], Array],
    limits: Array,
    floor: Array,
    *,
    dims: int,
    points: int,
) -> Outcome:
    """P(response(u) > limit) for each of `limits`, with u standard normal (points, dims)."""
    seeds = -(-points // CHAIN_LENGTH)

    def score(u: Array) -> Array:
        values = response(u.T)
        return jnp.where(jnp.isnan(values), jnp.inf, jnp.minimum(values, jnp.finfo(float).max))

    def regrow(level: _Level) -> _Level:
        pick_key, step_key = jax.random.split(jax.random.fold_in(key, level.number))
        # Ties are left behind, so that a plateau cannot pass for progress.
        rank = jnp.cumsum(level.values > level.threshold)
        picks = (jnp.arange(seeds) + jax.random.uniform(pick_key)) * rank[-1] / seeds
        chosen = jnp.searchsorted(rank, jnp.floor(picks) + 1, method="compare_all")
        noise = cheap_normal(step_key, (CHAIN_LENGTH, dims, seeds))

        def move(state: tuple[Array, ...], noise: Array) -> tuple[Any, Any]:
            u, values, step = state
            proposed = jnp.sqrt(1 - step**2) * u + step * noise
            proposed_values = score(proposed)
            accepted = proposed_values > level.threshold
            u = jnp.where(accepted, proposed, u)
            values = jnp.where(accepted, proposed_values, values)
            step = jnp.minimum(
                step * jnp.exp((accepted.mean(dtype=float) - _BEST_ACCEPTANCE) / 2), 1
            )
            return (u, values, step), (u, values)

        start = (level.points[chosen].T, level.values[chosen], level.step)
        (_, _, step), (u, values) = jax.lax.scan(move, start, noise)
        return level._replace(
            number=level.number + 1,
            points=u.swapaxes(1, 2).reshape(-1, dims),
            values=values.ravel(),
            probability=level.probability * rank[-1] / len(rank),
            step=step,
        )

    # With no threshold and the longest step, regrowing is plain sampling, whatever it starts from.
    size = seeds * CHAIN_LENGTH
    u, values, unreached = jnp.zeros((size, dims)), jnp.zeros(size), jnp.ones(len(limits), bool)
    outcome = Outcome(jnp.ones(len(limits)), unreached, u, values, jnp.array(False))
    one, lowest = jnp.array([1, -jnp.inf])
    first = _Level(jnp.array(0), u, values, one, one, lowest, unreached, outcome)
    return jax.lax.while_loop(
        lambda level: level.open.any(), lambda level: _judge(regrow(level), limits, floor), first
    ).outcome


def _judge(level: _Level, limits: Array, floor: Array) -> _Level:
    """Set the next threshold, and settle each limit that it passes or that is out of reach."""
    values, size = level.values, len(level.values)
    # XLA ranks float32 far faster. Rounding may pick a neighbour, which serves as well.
    gaps = jnp.nan_to_num(values - jnp.where(jnp.isfinite(values[0]), values[0], 0)).astype(
        "float32"
    )
    threshold = values[jax.lax.top_k(gaps, size // CHAIN_LENGTH + 1)[1]].min()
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
    return level._replace(
        threshold=threshold,
        step=jnp.where(level.number == 1, 0.6, level.step),
        open=level.open & (threshold <= limits) & ~last,
        outcome=outcome,
    )
