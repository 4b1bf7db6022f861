"""The covariance between simulator runs, up to the process variance α."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from bayes_pf.numerics.runtime import Array

# "theta", the log ranges, and those of `model.PRIORS` that the form needs.
Hyper = dict[str, Array]

SMOOTHNESS = {"matern52": 2.5, "matern32": 1.5}


@jax.tree_util.register_static
@dataclass(frozen=True)
class Form:
    """The choices that shape the compiled programs."""

    covariance: str = "squared-exponential"
    polynomial: bool = False
    trend: str = "constant"
    noise: bool = False
    learned_warp: bool = False
    growth: bool = False
    power_warp: bool = False
    learned_axes: bool = False
    atoms: bool = False  # whether the plainest axes and warp have a prior probability of their own

    @property
    def overrun(self) -> bool:
        return self.growth and self.polynomial


def shares(form: Form, hyper: Hyper) -> Array:
    """The stationary, linear and quadratic parts' shares of the variance."""
    if not form.polynomial:
        return jnp.array([1.0, 0.0, 0.0])
    return jax.nn.softmax(jnp.stack([0.0, hyper["log_linear"], hyper["log_quadratic"]]))


def noise_variance(form: Form, hyper: Hyper) -> Array:
    return jnp.exp(hyper["log_noise"]) if form.noise else 0.0


def roughness(form: Form, hyper: Hyper) -> Array:
    """The share of the variance that the polynomial leaves unexplained."""
    return shares(form, hyper)[0] + noise_variance(form, hyper)


def stationary(form: Form, squared: Array) -> Array:
    """The correlation at a squared scaled distance. All three share exp(−d²)'s length scale."""
    if form.covariance == "squared-exponential":
        return jnp.exp(-squared)
    # The floor keeps the gradient finite at distance 0.
    reach = jnp.sqrt(4 * SMOOTHNESS[form.covariance] * jnp.maximum(squared, 1e-36))
    factor = 1 + reach + (reach**2 / 3 if form.covariance == "matern52" else 0)
    return factor * jnp.exp(-reach)


def envelope(form: Form, hyper: Hyper, points: Array) -> Array:
    """The stationary part's amplitude at points (m, K): 1 among the runs, and growing outward.

    Simulators are often rougher in the tails than where they were run, as a ratio is near its pole.
    """
    if not form.growth:
        return jnp.ones(len(points))
    return jnp.exp(hyper["growth"] * jnp.log((1 + _squared_length(hyper, points)) / 2))


def combine(form: Form, share: Array, squared: Array, linear: Array, envelopes: Array) -> Array:
    """The covariance, from squared scaled distances, ℓ = Σ w·s·s′, and both envelopes' product."""
    rough = stationary(form, squared) * (envelopes if form.growth else 1)
    if not form.polynomial:
        return rough
    return share[0] * rough + (share[1] + share[2] * linear) * linear


def between(form: Form, hyper: Hyper, left: Array, right: Array) -> Array:
    """Covariances (m, n) between points (m, K) and (n, K). Put the many on the right, for speed."""
    weights = jnp.exp(-2 * hyper["theta"])
    linear = (left * (weights / weights.sum())) @ right.T
    lengths = _squared_length(hyper, left)[:, None] + _squared_length(hyper, right)
    squared = jnp.maximum(weights.sum() * (lengths - 2 * linear), 0)
    envelopes = jnp.outer(envelope(form, hyper, left), envelope(form, hyper, right))
    return combine(form, shares(form, hyper), squared, linear, envelopes)


def at(form: Form, hyper: Hyper, points: Array) -> Array:
    """Variances (m,) at points (m, K)."""
    linear = _squared_length(hyper, points)
    envelopes = envelope(form, hyper, points) ** 2
    return combine(form, shares(form, hyper), jnp.zeros_like(linear), linear, envelopes)


def basis(form: Form, points: Array) -> Array:
    """The trend's design matrix X: (m, q)."""
    ones = jnp.ones((len(points), 1))
    return jnp.hstack([ones, points]) if form.trend == "linear" else ones


def _squared_length(hyper: Hyper, points: Array) -> Array:
    """ℓ between each point and itself."""
    return jax.nn.softmax(-2 * hyper["theta"]) @ points.T**2
