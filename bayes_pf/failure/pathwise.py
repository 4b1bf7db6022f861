"""Pf draws that carry the surrogate's uncertainty: one sample path each, by subset simulation."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.subset import subset_simulation
from bayes_pf.inputs.copula import correlate
from bayes_pf.inputs.marginals import look_up
from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import as_key
from bayes_pf.numerics.runtime import Array
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form, Hyper, noise_variance
from bayes_pf.surrogate.paths import sample_path
from bayes_pf.surrogate.training import Training


class OuterDraw(NamedTuple):
    """One outer draw: a simulator that fits the runs, and inputs that fit the measurements."""

    hyper: Hyper
    path_key: Array
    variance_factor: Array  # α over its estimate
    table: Array  # (K, nodes), in the surrogate's units
    counts_noise: Array  # whether a run's noise can make it fail
    factor: Array | None  # (K, K): the Cholesky factor of the copula, if the inputs have one

    def points(self, scores: Array) -> Array:
        """The inputs' values (m, K), from independent normal scores of that shape."""
        return look_up(self.table, correlate(scores, self.factor))


def response(form: Form, training: Training, draw: OuterDraw) -> Callable[[Array], Array]:
    """The outer draw's warped output, as a function of normal scores (m, K).

    With a noisy simulator the scores have one more column, for the noise.
    """
    fitted, inputs = kriging.fit(form, training, draw.hyper), len(draw.table)
    alpha = fitted.alpha * draw.variance_factor
    path = sample_path(as_key(draw.path_key), fitted, alpha)
    if not form.noise:
        return lambda scores: path(draw.points(scores))
    noise_sd = draw.counts_noise * jnp.sqrt(alpha * noise_variance(form, draw.hyper))
    return lambda scores: path(draw.points(scores[:, :inputs])) + noise_sd * scores[:, -1]


@partial(runtime.hot_jit, static_argnames=("points", "together", "near_limit", "failing"))
def estimate(
    form: Form,
    training: Training,
    outer: OuterDraw,
    keys: Array,
    limits: Array,
    floor: Array,
    narrowing: Array,
    *,
    points: int,
    together: int | None,
    near_limit: int = 4,
    failing: int = 0,
) -> PfDraws:
    """Each outer draw's Pf at its `limits` (draws, L), `together` draws at a time.

    It keeps `near_limit` points that lie about the design point, and `failing` that fail.
    """

    def one(given: tuple[OuterDraw, Array, Array]) -> PfDraws:
        draw, key, limits = given
        inputs, limits = len(draw.table), kriging.warped(form, draw.hyper, limits)
        outcome = subset_simulation(
            as_key(key),
            response(form, training, draw),
            limits,
            floor,
            narrowing,
            dims=inputs + 1 if form.noise else inputs,
            points=points,
        )
        margin = outcome.values - limits[0]
        scores = _nearest_limit(outcome.points[:, :inputs], margin, near_limit)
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

    return jax.lax.map(one, (outer, keys, limits), batch_size=together)


def _nearest_limit(points: Array, margin: Array, count: int) -> Array:
    """The points that only just fail, or only just do not, lie about the design point."""
    return points[jax.lax.top_k(-jnp.abs(margin).astype("float32"), count)[1]]


def _spread_over_failing(points: Array, margin: Array, count: int) -> Array:
    rank = jnp.cumsum(margin > 0)
    picks = jnp.floor((jnp.arange(count) + 0.5) * rank[-1] / count) + 1
    return points[jnp.searchsorted(rank, picks, method="compare_all")]


def variance_factors(rng: np.random.Generator, count: int, dof: int, predictive: str) -> np.ndarray:
    """Drawing α is what makes the predictive a Student-t."""
    return dof / rng.chisquare(dof, count) if predictive == "student-t" else np.ones(count)
