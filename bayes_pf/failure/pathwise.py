"""Pf draws that carry the surrogate's uncertainty: one sample path each, by subset simulation."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf import runtime
from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.levels import Outcome
from bayes_pf.failure.subset import subset_simulation
from bayes_pf.inputs.marginals import look_up
from bayes_pf.noise import as_key
from bayes_pf.runtime import Array
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form, Hyper, noise_variance
from bayes_pf.surrogate.paths import sample_path
from bayes_pf.surrogate.training import Training

POINTS_KEPT = 4


class World(NamedTuple):
    """One outer draw: a simulator that fits the runs, and inputs that fit the measurements."""

    hyper: Hyper
    path_key: Array
    variance_factor: Array  # α over its estimate
    table: Array  # (K, nodes), in the surrogate's units
    counts_noise: Array  # whether a run's noise can make it fail


def response(form: Form, training: Training, world: World) -> Callable[[Array], Array]:
    """The world's warped output, as a function of normal scores (m, K).

    With a noisy simulator the scores have one more column, for the noise.
    """
    fitted, inputs = kriging.fit(form, training, world.hyper), len(world.table)
    alpha = fitted.alpha * world.variance_factor
    path = sample_path(as_key(world.path_key), fitted, alpha)
    if not form.noise:
        return lambda scores: path(look_up(world.table, scores))
    noise_sd = world.counts_noise * jnp.sqrt(alpha * noise_variance(form, world.hyper))
    return lambda scores: path(look_up(world.table, scores[:, :inputs])) + noise_sd * scores[:, -1]


@partial(runtime.hot_jit, static_argnames=("points", "together"))
def estimate(
    form: Form,
    training: Training,
    worlds: World,
    keys: Array,
    limits: Array,
    floor: Array,
    narrowing: Array,
    *,
    points: int,
    together: int | None,
) -> PfDraws:
    """Each world's Pf at its `limits` (worlds, L), `together` worlds at a time."""

    def one(draw: tuple[World, Array, Array]) -> PfDraws:
        world, key, limits = draw
        outcome = simulate(form, training, world, key, limits, floor, narrowing, points)
        margin = outcome.values - kriging.warped(form, world.hyper, limits[0])
        scores = nearest_limit(outcome.points[:, : len(world.table)], margin, POINTS_KEPT)
        return PfDraws(
            pf=outcome.pf[0],
            below=outcome.below[0],
            invalid=outcome.invalid,
            curve=outcome.pf[1:],
            scores=scores,
            points=look_up(world.table, scores),
            unresolved=jnp.array(False),
        )

    return jax.lax.map(one, (worlds, keys, limits), batch_size=together)


def simulate(
    form: Form,
    training: Training,
    world: World,
    key: Array,
    limits: Array,
    floor: Array,
    narrowing: Array,
    size: int,
) -> Outcome:
    return subset_simulation(
        as_key(key),
        response(form, training, world),
        kriging.warped(form, world.hyper, limits),
        floor,
        narrowing,
        dims=len(world.table) + form.noise,
        points=size,
    )


def nearest_limit(points: Array, margin: Array, count: int) -> Array:
    """The points that only just fail, or only just do not, lie about the likeliest failure."""
    return points[jax.lax.top_k(-jnp.abs(margin).astype("float32"), count)[1]]


def variance_factors(rng: np.random.Generator, count: int, dof: int, predictive: str) -> np.ndarray:
    """Drawing α is what makes the predictive a Student-t."""
    return dof / rng.chisquare(dof, count) if predictive == "student-t" else np.ones(count)
