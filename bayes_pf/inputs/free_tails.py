"""The shape behind `family = "auto"`, in which the data decide how heavy each tail is.

Its slope on Normal probability paper is learned at a few normal scores on each side of the median,
and is linear between them. A Normal has one slope throughout. Skew, a heavy tail or a second
population each bend it, and a bend on one side says little about the other.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from bayes_pf.numerics.runtime import Array

KNOTS = 3  # on each side, one normal score apart

# The prior of the change in log slope from one knot to the next, outward. The mean lies on the
# heavy side, as a sample that misses a few weak parts looks lighter than its population.
_MEANS = np.tile([0.0, 0.35, 0.25], 2)
_SDS = np.tile([0.45, 0.9, 0.7], 2)
_SKEW = 0.2 * np.repeat([-1.0, 1.0], KNOTS)  # the sd of a shared term: one side up, one down
_FACTOR = np.linalg.cholesky(np.diag(_SDS**2) + np.outer(_SKEW, _SKEW))


class FreeTails(NamedTuple):
    """Each array has shape (..., 2, KNOTS + 1): the two tails, from the median outward.

    A stretch runs from one knot to the next, and the last runs on without end.
    """

    slopes: Array  # at the start of each stretch
    growth: Array  # of the slope, for each unit of normal score
    starts: Array  # the distance of each stretch from the median

    @classmethod
    def of(cls, bends: Array) -> "FreeTails":
        """From (..., 2·KNOTS) numbers that are standard Normal under the prior."""
        xp = bends.__array_namespace__()
        steps = (_MEANS + bends @ _FACTOR.T).reshape(*bends.shape[:-1], 2, KNOTS)
        zero = xp.zeros_like(steps[..., :1])
        slopes = xp.exp(xp.concat([zero, steps.cumsum(axis=-1)], axis=-1))
        # So that scores of ±1 lie 2 apart, and the scale is about the standard deviation.
        slopes = slopes / slopes[..., :2].mean(axis=(-2, -1), keepdims=True)
        growth = xp.diff(slopes)
        starts = xp.concat([zero, (slopes[..., :-1] + growth / 2).cumsum(axis=-1)], axis=-1)
        # Past the last knot, the tail is no lighter than a Normal's, nor heavier than exponential.
        return cls(slopes, xp.concat([growth, growth[..., -1:].clip(0)], axis=-1), starts)

    def quantiles(self, scores: np.ndarray) -> np.ndarray:
        """For several draws at once: shape (draws, m), from scores (m,) or (draws, m)."""
        stretch = np.minimum(np.abs(scores), KNOTS).astype(int)
        index = np.arange(len(self.slopes))[:, None], (scores > 0).astype(int), stretch
        along = np.abs(scores) - stretch
        mean_slope = self.slopes[index] + along * self.growth[index] / 2
        distance = self.starts[index] + along * mean_slope
        return np.sign(scores) * distance

    def scores_and_log_slopes(self, values: Array) -> tuple[Array, Array]:
        """For one draw: the normal score of each value, and the log of the slope there."""
        distance = jnp.abs(values)
        is_upper = values > 0
        slope, growth, start = (jnp.where(is_upper, part[1, 0], part[0, 0]) for part in self)
        stretch = jnp.zeros_like(values)
        for knot in range(1, KNOTS + 1):
            further: list[Array] = [
                jnp.where(is_upper, part[1, knot], part[0, knot]) for part in self
            ]
            is_past = distance >= further[2]
            slope, growth, start, stretch = (
                jnp.where(is_past, new, old)
                for new, old in zip([*further, knot], (slope, growth, start, stretch), strict=True)
            )
        # Within a stretch the distance is quadratic in the score, so this solves a quadratic.
        local_slope = jnp.sqrt(jnp.maximum(slope**2 + 2 * growth * (distance - start), 1e-300))
        score = stretch + 2 * (distance - start) / (slope + local_slope)
        return jnp.where(is_upper, score, -score), jnp.log(local_slope)
