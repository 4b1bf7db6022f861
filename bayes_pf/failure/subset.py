"""Subset simulation (Au and Beck 2001) in standard normal space, as one pure function.

Each level keeps a share of its points, by one of the routes in `levels`, and regrows the rest by
steps that leave the Normal invariant (Papaioannou et al. 2015). Pf is the product of the shares.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from bayes_pf.failure.levels import CHAIN_LENGTH, WIDEST, Level, Outcome, climb, narrow
from bayes_pf.inputs.marginals import REACH
from bayes_pf.numerics.normals import cheap_normal
from bayes_pf.numerics.runtime import Array

_BEST_ACCEPTANCE = 0.44


def subset_simulation(
    key: Array,
    response: Callable[[Array], Array],
    limits: Array,
    floor: Array,
    narrowing: Array,
    *,
    dims: int,
    points: int,
) -> Outcome:
    """P(response(u) > limit) for each of `limits`, with u standard normal (points, dims)."""
    seeds = -(-points // CHAIN_LENGTH)

    def score(u: Array) -> Array:
        values = response(u.T.clip(-REACH, REACH))
        return jnp.where(jnp.isnan(values), jnp.inf, jnp.minimum(values, jnp.finfo(float).max))

    def regrow(level: Level) -> Level:
        pick_key, step_key = jax.random.split(jax.random.fold_in(key, level.number))
        rank = jnp.cumsum(level.weights)
        picks = (jnp.arange(seeds) + jax.random.uniform(pick_key)) * rank[-1] / seeds
        chosen = jnp.searchsorted(rank, picks, side="right", method="compare_all")
        noise = cheap_normal(step_key, (CHAIN_LENGTH, dims, seeds))

        def move(state: tuple[Array, ...], noise: Array) -> tuple[Any, Any]:
            u, values, step = state
            proposed = jnp.sqrt(1 - step**2) * u + step * noise
            proposed_values = score(level.spread * proposed)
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
            step=jnp.where(level.number == 0, 0.6, step),
        )

    def advance(level: Level) -> Level:
        # The route is data, so that one compiled program serves both.
        return jax.lax.cond(
            narrowing,
            lambda grown: narrow(grown, limits, floor),
            lambda grown: climb(grown, limits, floor),
            regrow(level),
        )

    # With no threshold and the longest step, regrowing is plain sampling, whatever it starts from.
    size = seeds * CHAIN_LENGTH
    u, values, unreached = jnp.zeros((size, dims)), jnp.zeros(size), jnp.ones(len(limits), bool)
    outcome = Outcome(jnp.ones(len(limits)), unreached, u, values, jnp.array(False))
    one, lowest = jnp.array([1, -jnp.inf])
    spread = jnp.where(narrowing, WIDEST, one)
    first = Level(
        jnp.array(0), u, values, spread, jnp.ones(size), one, one, lowest, unreached, outcome
    )
    return jax.lax.while_loop(lambda level: level.open.any(), advance, first).outcome
