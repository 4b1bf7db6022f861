"""The learned axes: one Box-Cox power for all inputs that keep one sign.

At a power of 1 they are as the user gave them. At 0 they are logs, on which a power law is flat.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import stats

from bayes_pf.numerics.runtime import Array

# Far enough for any answer, and near enough that a fourth power stays finite.
FARTHEST = 1e9
_NEAR_ZERO = 1 / 20  # of the largest run
_MOST_LOG_VARIATION = 1.5  # so that the runs can still show that a steady input matters


class Axes(NamedTuple):
    variation: Array  # (K,): the runs' sd over their mean; 0 for an input whose axis is kept
    straight_below: Array  # (K,): over the mean. A log would end at 0, but the input may not

    @classmethod
    def of(cls, points: np.ndarray) -> "Axes":
        """From the runs in the user's units."""
        variation, straight_below = np.zeros((2, points.shape[1]))
        for index, column in enumerate(points.T):
            if _can_bend(column):
                ratios = column / column.mean()
                variation[index] = column.std(ddof=1) / column.mean()
                straight_below[index] = ratios.min() * np.clip(
                    ratios.min() / ratios.max(), 1e-3, 0.3
                )
        return cls(variation, straight_below)

    @property
    def log_variation(self) -> Array:
        """Each input's, about their mean. It is 0 for one whose axis is kept."""
        bends = self.variation != 0
        logs = jnp.log(jnp.where(bends, jnp.abs(self.variation), 1))
        relative = bends * (logs - logs.sum() / jnp.maximum(bends.sum(), 1))
        return relative.clip(-_MOST_LOG_VARIATION, _MOST_LOG_VARIATION)

    def bent(self, power: Array, points: Array) -> Array:
        """From points (m, K) in sds of the design about its mean, where the slope stays 1."""
        bends = self.variation != 0
        variation = jnp.where(bends, self.variation, 1)
        end = jnp.where(bends, self.straight_below, 1)
        power = jnp.where(jnp.abs(power) < 1e-9, 1e-9, power)
        change = points * variation
        curved = jnp.expm1(power * jnp.log1p(jnp.maximum(change, end - 1))) / power
        straight = jnp.minimum(1 + change - end, 0) * end ** (power - 1)
        return jnp.where(bends, ((curved + straight) / variation).clip(-FARTHEST, FARTHEST), points)


def _can_bend(runs: np.ndarray) -> bool:
    """Not if it changes sign, nor if it only happens to stop short of 0, as a uniform may."""
    if runs.min() <= 0 <= runs.max():
        return False
    sizes = np.abs(runs)
    if sizes.min() > _NEAR_ZERO * sizes.max():
        return True
    return bool(abs(stats.skew(np.log(sizes))) < abs(stats.skew(sizes)))
