"""The Normal's tails in logs, for likelihoods that need hundreds of them at every step of a chain.

JAX's own functions work out several branches for each value, and XLA does not vectorise them.
"""

import jax.numpy as jnp
import numpy as np
from scipy import special

from bayes_pf.numerics.polynomials import Polynomial
from bayes_pf.numerics.runtime import Array, Numbers

LEAST_LOG_TAIL = -600.0
_HALFWAY = 3.0  # the score that maps to the middle of `_SCALED_TAIL`'s range of 0 to 1
_LEAST_MASS = 1e-14  # the least mass of a range, as a share of the tail that it lies in


def _scaled_tail_over_nearness(nearness: np.ndarray) -> np.ndarray:
    score = _HALFWAY / nearness - _HALFWAY
    return special.erfcx(score / np.sqrt(2)) / 2 / nearness


# Both polynomials are accurate to about 1e-11.
_SCALED_TAIL = Polynomial.through(_scaled_tail_over_nearness, degree=18, low=0, high=1)
_SCORE_OVER_ROOT = Polynomial.through(
    lambda inverse: -special.ndtri_exp(-1 / inverse**4 / 2) * inverse**2,
    degree=16,
    low=(-2 * LEAST_LOG_TAIL) ** -0.25,
    high=(2 * np.log(2)) ** -0.25,
)


def log_mass(lower: Array, upper: Numbers) -> Array:
    """The log of the mass between two normal scores, from whichever tail keeps more digits."""
    is_high = lower + upper > 0
    near = jnp.where(is_high, lower, -upper)
    far = jnp.where(is_high, upper, -lower)
    # A range within one tail could underflow, so exp(−near²/2) is factored out and kept as a log.
    log_scale = -(jnp.maximum(near, 0) ** 2) / 2
    beyond_near = _scaled_tail(jnp.abs(near)) * jnp.exp(-(near**2) / 2 - log_scale)
    beyond_near = jnp.where(near < 0, 1 - beyond_near, beyond_near)
    beyond_far = _scaled_tail(jnp.abs(far)) * jnp.exp(jnp.minimum(-(far**2) / 2 - log_scale, 0))
    return log_scale + jnp.log(jnp.maximum(beyond_near - beyond_far, _LEAST_MASS * beyond_near))


def score_of_log_tail(log_tail: Array) -> Array:
    """The score whose upper tail has this log mass, which is from `LEAST_LOG_TAIL` to log ½."""
    root = jnp.sqrt(-2 * log_tail.clip(LEAST_LOG_TAIL, np.log(0.5)))
    return root * _SCORE_OVER_ROOT(1 / jnp.sqrt(root))


def _scaled_tail(score: Array) -> Array:
    """The mass beyond a score of 0 or more, times exp(score² / 2)."""
    nearness = _HALFWAY / (_HALFWAY + score)
    return nearness * _SCALED_TAIL(nearness)
