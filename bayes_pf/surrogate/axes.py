"""The learned axes: one Box-Cox power for all inputs that keep one sign.

At a power of 1 the inputs are as the user gave them. At 0 they are logs, on which a power law is a
plane.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import stats

from bayes_pf.numerics.runtime import Array, Numbers

# Scaled inputs are clipped to this size: beyond any real point, yet its fourth power is finite.
FARTHEST = 1e9
_NEAR_ZERO = 1 / 20  # an input is near 0 if its smallest run is under this share of its largest
# Caps the shift in a range's prior, so that the runs can still show that an input which varies
# little does matter.
_MOST_LOG_VARIATION = 1.5


class Axes(NamedTuple):
    variation: Array  # (K,): the runs' sd over their mean; 0 for an input that is never transformed
    # (K,): the value, as a ratio to the runs' mean, under which the axis carries on straight. A log
    # would end at 0, but the input may pass through it.
    straight_below: Array

    @classmethod
    def of(cls, points: np.ndarray) -> "Axes":
        """`points` are the runs' inputs (n, K), in the user's units."""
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
        """The log of each input's |variation|, less the mean log; 0 for one never transformed."""
        bends = self.variation != 0
        logs = jnp.log(jnp.where(bends, jnp.abs(self.variation), 1))
        relative = bends * (logs - logs.sum() / jnp.maximum(bends.sum(), 1))
        return relative.clip(-_MOST_LOG_VARIATION, _MOST_LOG_VARIATION)

    def bent(self, power: Numbers, points: Array) -> Array:
        """Transform standardised points (m, K). The runs' mean stays at 0, with a slope of 1."""
        bends = self.variation != 0
        variation = jnp.where(bends, self.variation, 1)
        end = jnp.where(bends, self.straight_below, 1)
        power = jnp.where(jnp.abs(power) < 1e-9, 1e-9, power)
        change = points * variation
        curved = jnp.expm1(power * jnp.log1p(jnp.maximum(change, end - 1))) / power
        straight = jnp.minimum(1 + change - end, 0) * end ** (power - 1)
        return jnp.where(bends, ((curved + straight) / variation).clip(-FARTHEST, FARTHEST), points)


def _can_bend(runs: np.ndarray) -> bool:
    """Whether an input may be transformed, judged by its values in the runs.

    It may not if it changes sign, or if it only happens to stop short of 0, as a uniform may. An
    input that comes near 0 therefore qualifies only if its log is less skewed than itself.
    """
    if runs.min() <= 0 <= runs.max():
        return False
    sizes = np.abs(runs)
    if sizes.min() > _NEAR_ZERO * sizes.max():
        return True
    return bool(abs(stats.skew(np.log(sizes))) < abs(stats.skew(sizes)))
