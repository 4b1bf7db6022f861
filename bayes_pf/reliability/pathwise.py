"""Pf draws that carry the surrogate's uncertainty: one sample path each, by subset simulation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from bayes_pf.numerics.programs import hot_program
from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.reliability.compiled_draws import DrawnSimulator
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.searches import Response
from bayes_pf.reliability.subset import subset_simulation

# Every caller gets as many as any needs, so that one compiled program serves them all.
NEAR_LIMIT = 8  # points from about the design point
FAILING_POINTS = 24  # of each cut set, by which to find how the cut sets overlap


class Sizes(NamedTuple):
    dims: int  # of a point in normal space
    points: int  # in each level
    together: int | None  # how many draws to run at once


@hot_program
def estimate(
    simulators: DrawnSimulator,
    keys: Array,
    response: Response,
    limits: Array,
    floor: Array,
    narrowing: Array,
    *,
    sizes: Sizes,
) -> PfDraws:
    """In each outer draw, the chance that the response is over each of its `limits` (draws, L)."""

    def of_draw(given: tuple[DrawnSimulator, Array, Array]) -> PfDraws:
        simulator, key, limits = given
        outcome = subset_simulation(
            fast_key(key),
            lambda scores: response.at(simulator.inputs.at(scores), simulator.outputs(scores)),
            limits,
            floor,
            narrowing,
            dims=sizes.dims,
            points=sizes.points,
        )
        margin = outcome.values - limits[0]
        inputs = simulator.inputs
        scores = _nearest_limit(outcome.points[:, : len(inputs.table)], margin, NEAR_LIMIT)
        return PfDraws(
            pf=outcome.pf[0],
            is_upper_limit=outcome.is_upper_limit[0],
            invalid=outcome.invalid,
            curve=outcome.pf[1:],
            scores=scores,
            points=inputs.at(scores),
            failing=_spread_over_failing(outcome.points, margin, FAILING_POINTS),
            unresolved=jnp.array(False),
        )

    return jax.lax.map(of_draw, (simulators, keys, limits), batch_size=sizes.together)


def _nearest_limit(points: Array, margin: Array, count: int) -> Array:
    """The points that only just fail, or only just do not, lie about the design point."""
    return points[jax.lax.top_k(-jnp.abs(margin).astype("float32"), count)[1]]


def _spread_over_failing(points: Array, margin: Array, count: int) -> Array:
    rank = jnp.cumsum(margin > 0)
    picks = jnp.floor((jnp.arange(count) + 0.5) * rank[-1] / count) + 1
    return points[jnp.searchsorted(rank, picks, method="compare_all")]
