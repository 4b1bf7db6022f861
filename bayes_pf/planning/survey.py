"""Where each plausible simulator fails, and how far they disagree about Pf."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf import runtime
from bayes_pf.failure import pathwise
from bayes_pf.failure.draws import larger
from bayes_pf.failure.nested import Worlds
from bayes_pf.inputs.marginals import look_up
from bayes_pf.noise import raw_keys
from bayes_pf.runtime import Array
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form
from bayes_pf.surrogate.training import Training

_POINTS, _ON_EDGE, _FAILING = 512, 8, 24
_CHUNK = 16


class Survey(NamedTuple):
    """Every array leads with the worlds."""

    pf: Array
    below: Array
    edge: Array  # (worlds, points, K): on the limit surface, in the surrogate's units
    failing: Array  # (worlds, points, K): a sample of the failure region, in normal scores


def survey(worlds: Worlds, limit: float, floor: float, rng: np.random.Generator) -> Survey:
    problem = worlds.problem
    scaled = problem.units.scale_outputs(limit)

    def by_route(narrowing: bool) -> Survey:
        keys = raw_keys(rng, len(worlds))

        def explore(rows: np.ndarray) -> Survey:
            given = (problem.form, problem.training, worlds.chunk(rows), keys[rows])
            return _explore(*given, scaled, floor, narrowing)

        return runtime.map_rows(explore, len(worlds), _CHUNK, "Looking for failure")

    return larger(by_route(False), by_route(True))


def disagreement(worlds: Worlds, found: Survey, limit: float) -> float:
    """Half the width of the 95% interval of ln Pf, over worlds that share their inputs.

    Each world's own estimate is far noisier than the precision that we must detect. So every
    world is scored on the pooled failing points of all (Shirts and Chodera's MBAR), where worlds
    that agree get the same noise.
    """
    if (unreached := found.below.mean()) > 0.025:
        return 0.0 if unreached == 1 else np.inf
    problem, reached = worlds.problem, ~found.below
    pooled = found.failing.reshape(-1, found.failing.shape[-1])
    scaled = problem.units.scale_outputs(limit)
    fails = runtime.map_rows(
        lambda rows: _fails(problem.form, problem.training, worlds.chunk(rows), pooled, scaled),
        len(worlds),
        _CHUNK,
    )
    fails, pf = fails[reached][:, np.repeat(reached, _FAILING)].astype(float), found.pf[reached]
    for _ in range(30):
        pf = fails @ (1 / np.maximum(_FAILING / pf @ fails, 1e-300))
    return float(np.ptp(np.quantile(np.log(pf), [0.025, 0.975])) / 2)


@runtime.hot_jit
def _explore(
    form: Form,
    training: Training,
    worlds: pathwise.World,
    keys: Array,
    limit: Array,
    floor: Array,
    narrowing: Array,
) -> Survey:
    def one(draw: tuple[pathwise.World, Array]) -> Survey:
        world, key = draw
        outcome = pathwise.simulate(
            form, training, world, key, limit[None], floor, narrowing, _POINTS
        )
        margin = outcome.values - kriging.warped(form, world.hyper, limit)
        rank = jnp.cumsum(margin > 0)
        picks = jnp.floor((jnp.arange(_FAILING) + 0.5) * rank[-1] / _FAILING) + 1
        failing = outcome.points[jnp.searchsorted(rank, picks, method="compare_all")]
        edge = look_up(
            world.table,
            pathwise.nearest_limit(outcome.points[:, : len(world.table)], margin, _ON_EDGE),
        )
        return Survey(outcome.pf[0], outcome.below[0], edge, failing)

    return jax.lax.map(one, (worlds, keys))


@runtime.hot_jit
def _fails(
    form: Form, training: Training, worlds: pathwise.World, scores: Array, limit: Array
) -> Array:
    def one(world: pathwise.World) -> Array:
        values = pathwise.response(form, training, world)(scores)
        return ~(values <= kriging.warped(form, world.hyper, limit))

    return jax.lax.map(one, worlds)
