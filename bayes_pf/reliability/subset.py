"""Subset simulation (Au and Beck 2001) in standard normal space.

Each level keeps a share of its points, by one of the routes in `levels`, and regrows the rest by
steps that leave the Normal invariant (Papaioannou et al. 2015). Pf is the product of the shares.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.inputs.marginals import REACH
from bayes_pf.numerics.normals import cheap_normal
from bayes_pf.numerics.runtime import Array, Numbers
from bayes_pf.reliability.levels import CHAIN_LENGTH, WIDEST, Level, SubsetOutcome, climb, narrow

_BEST_ACCEPTANCE = 0.44  # the step size adapts towards this rate of acceptance
# with more points than this, bisection picks the seeds faster than comparing all pairs
_MOST_TO_COMPARE = 1024


class _Chains(NamedTuple):
    points: Array  # (dims, chains)
    values: Array
    step: Array


def subset_simulation(
    key: Array,
    response: Callable[[Array], Array],
    limits: Array,
    floor: Array,
    narrowing: Array,
    *,
    dims: int,
    points: int,
) -> SubsetOutcome:
    """P(response(u) > limit) for each of `limits`, with u standard normal (points, dims)."""

    def advance(level: Level) -> Level:
        def move(chains: _Chains, noise: Array) -> tuple[_Chains, tuple[Array, Array]]:
            moved = _move(response, level, chains, noise)
            return moved, (moved.points, moved.values)

        pick_key, step_key = jax.random.split(jax.random.fold_in(key, level.number))
        method = "compare_all" if points <= _MOST_TO_COMPARE else "scan"
        seeds = _seeds(
            level, jax.random.uniform(pick_key), partial(jnp.searchsorted, method=method)
        )
        noise = cheap_normal(step_key, (CHAIN_LENGTH, *seeds.points.shape))
        last, states = jax.lax.scan(move, seeds, noise)
        # `narrowing` is a traced value, so that one compiled program serves both routes.
        return jax.lax.cond(
            narrowing,
            lambda grown: narrow(grown, limits, floor),
            lambda grown: climb(grown, limits, floor),
            _regrown(level, *states, last.step),
        )

    first = _first_level(jnp, len(limits), narrowing, dims, points)
    return jax.lax.while_loop(lambda level: level.open.any(), advance, first).outcome


@np.errstate(all="ignore")  # a NaN is counted and reported
def subset_simulation_on_host(
    rng: np.random.Generator,
    response: Callable[[Array], Array],
    limits: np.ndarray,
    floor: float,
    narrowing: bool,
    *,
    dims: int,
    points: int,
) -> SubsetOutcome:
    """`subset_simulation` in NumPy, for the user's own function. It compiles nothing."""
    level = _first_level(np, len(limits), narrowing, dims, points)
    while level.open.any():
        states = [_seeds(level, rng.random(), np.searchsorted)]
        for noise in rng.standard_normal((CHAIN_LENGTH, *states[0].points.shape)):
            states.append(_move(response, level, states[-1], noise))
        moved, values, steps = map(np.array, zip(*states[1:], strict=True))
        grown = _regrown(level, moved, values, steps[-1])
        level = (narrow if narrowing else climb)(grown, limits, floor)
    return level.outcome


def _first_level(xp: Any, limits: int, narrowing: Numbers, dims: int, points: int) -> Level:
    """A dummy level, with no threshold and a step of 1, so that regrowing it is plain sampling."""
    size = -(-points // CHAIN_LENGTH) * CHAIN_LENGTH
    u = xp.zeros((size, dims))
    values = xp.zeros(size)
    unreached = xp.ones(limits, bool)
    outcome = SubsetOutcome(xp.ones(limits), unreached, u, values, xp.array(False))
    unit, lowest = xp.array([1, -np.inf])
    spread = xp.where(narrowing, WIDEST, unit)
    return Level(
        xp.array(0), u, values, spread, xp.ones(size), unit, unit, lowest, unreached, outcome
    )


def _seeds(level: Level, offset: Numbers, searchsorted: Callable[..., Array]) -> _Chains:
    """The chains' starting points, by systematic resampling in proportion to the weights."""
    rank = level.weights.cumsum()
    count = len(level.weights) // CHAIN_LENGTH
    picks = (np.arange(count) + offset) * rank[-1] / count
    chosen = searchsorted(rank, picks, side="right").clip(max=len(rank) - 1)
    return _Chains(level.points[chosen].T.copy(), level.values[chosen], level.step)


def _move(
    response: Callable[[Array], Array], level: Level, chains: _Chains, noise: Array
) -> _Chains:
    xp = noise.__array_namespace__()
    step = chains.step
    proposed = xp.sqrt(1 - step**2) * chains.points + step * noise
    values = response((level.spread * proposed).T.clip(-REACH, REACH))
    # A NaN counts as failing. It becomes +inf, which the cap keeps any other value from being.
    values = xp.where(xp.isnan(values), np.inf, xp.minimum(values, np.finfo(float).max))
    accepted = values > level.threshold
    return _Chains(
        xp.where(accepted, proposed, chains.points),
        xp.where(accepted, values, chains.values),
        xp.minimum(step * xp.exp((accepted.mean(dtype=float) - _BEST_ACCEPTANCE) / 2), 1),
    )


def _regrown(level: Level, points: Array, values: Array, step: Array) -> Level:
    """The next level, from the chains' points (steps, dims, chains), values and last step size."""
    xp = values.__array_namespace__()
    return level._replace(
        number=level.number + 1,
        points=points.swapaxes(1, 2).reshape(level.points.shape),
        values=values.ravel(),
        probability=level.probability * level.weights.mean(),
        step=xp.where(level.number == 0, 0.6, step),
    )
