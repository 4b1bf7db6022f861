"""Pf draws that carry the surrogate's uncertainty: one sample path each, by subset simulation."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.outer_draws import Emulated, OuterDraw, simulator_in
from bayes_pf.failure.searches import Response
from bayes_pf.failure.subset import subset_simulation
from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import as_key
from bayes_pf.numerics.runtime import Array


class Sizes(NamedTuple):
    dims: int  # of a point in normal space
    points: int  # in each level
    together: int | None  # how many draws to run at once
    near_limit: int  # how many points to keep from about the design point
    failing: int  # and how many that fail


@partial(runtime.hot_jit, static_argnames="sizes")
def estimate(
    chunk: OuterDraw,
    emulated: Emulated | None,
    keys: Array,
    response: Response,
    limits: Array,
    floor: Array,
    narrowing: Array,
    sizes: Sizes,
) -> PfDraws:
    """In each outer draw, the chance that the response is over each of its `limits` (draws, L)."""

    def one(given: tuple[OuterDraw, Array, Array]) -> PfDraws:
        draw, key, limits = given
        simulate = simulator_in(draw, emulated)
        outcome = subset_simulation(
            as_key(key),
            lambda scores: response.at(draw.points(scores), simulate(scores)),
            limits,
            floor,
            narrowing,
            dims=sizes.dims,
            points=sizes.points,
        )
        margin, failing = outcome.values - limits[0], sizes.failing
        scores = _nearest_limit(outcome.points[:, : len(draw.table)], margin, sizes.near_limit)
        return PfDraws(
            pf=outcome.pf[0],
            is_ceiling=outcome.is_ceiling[0],
            invalid=outcome.invalid,
            curve=outcome.pf[1:],
            scores=scores,
            points=draw.points(scores),
            failing=_spread_over_failing(outcome.points, margin, failing) if failing else None,
            unresolved=jnp.array(False),
        )

    return jax.lax.map(one, (chunk, keys, limits), batch_size=sizes.together)


def _nearest_limit(points: Array, margin: Array, count: int) -> Array:
    """The points that only just fail, or only just do not, lie about the design point."""
    return points[jax.lax.top_k(-jnp.abs(margin).astype("float32"), count)[1]]


def _spread_over_failing(points: Array, margin: Array, count: int) -> Array:
    rank = jnp.cumsum(margin > 0)
    picks = jnp.floor((jnp.arange(count) + 0.5) * rank[-1] / count) + 1
    return points[jnp.searchsorted(rank, picks, method="compare_all")]
