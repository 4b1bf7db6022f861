"""Pf draws that carry the surrogate's uncertainty: one sample path each, by subset simulation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from bayes_pf.numerics.programs import hot_program
from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.reliability.compiled_draws import DrawnSimulator
from bayes_pf.reliability.compiled_formula import CompiledFormula
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.subset import subset_simulation

# How many points each search returns. These are the most that any caller needs, so that one
# compiled program serves all callers.
NEAR_LIMIT = 8  # points from about the design point
FAILING_POINTS = 24  # failing points, from which the overlap of the cut sets is found


class Sizes(NamedTuple):
    dims: int  # of a point in normal space
    points: int  # in each level
    together: int | None  # how many draws to run at once


@hot_program
def estimate(
    simulators: DrawnSimulator,
    keys: Array,
    response: CompiledFormula,
    limits: Array,
    floor: Array,
    narrowing: Array,
    *,
    sizes: Sizes,
) -> PfDraws:
    """In each outer draw, the chance that the response is over each of its `limits` (draws, L)."""

    def of_draw(arguments: tuple[DrawnSimulator, Array, Array]) -> PfDraws:
        simulator, key, limits = arguments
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
        return PfDraws.traced(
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
    """The `count` points nearest to the limit on either side, which lie about the design point."""
    return points[jax.lax.top_k(-jnp.abs(margin).astype("float32"), count)[1]]


def _spread_over_failing(points: Array, margin: Array, count: int) -> Array:
    """`count` of the failing points, taken at even intervals among them."""
    rank = jnp.cumsum(margin > 0)
    picks = jnp.floor((jnp.arange(count) + 0.5) * rank[-1] / count) + 1
    return points[jnp.searchsorted(rank, picks, method="compare_all")]
