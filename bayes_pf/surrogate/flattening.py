"""The transform for an output that levels off. All outputs here are scaled.

The Gaussian process describes a latent value, which keeps its slope where the output flattens. The
output's distance from `level` is a power of the latent value, and is clipped at any plateau.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from bayes_pf.numerics.runtime import Array, Numbers

_LEAK = 1e-6  # the slope left on a plateau, so that a search for failure can find its way off


class Flattening(NamedTuple):
    level: Numbers  # the output towards which it flattens
    applies: Array | np.bool  # false where only another output of the study levels off
    stops: Array  # (2,): the lowest and the highest output, which may be infinite
    shields: Array  # (2,): whether each stop is a cap that keeps the output from failing

    def forward(self, outputs: Array, power: Array) -> Array:
        """From outputs to latent values. Both run from 0 to 1 over the runs."""
        low, high = self._ends(power)
        return (self._root(outputs, power) - low) / (high - low)

    def inverse(self, values: Array, power: Array) -> Array:
        low, high = self._ends(power)
        roots = low + values * (high - low)
        return self.level + jnp.sign(roots) * jnp.minimum(jnp.abs(roots), 1e30) ** self._of(power)

    def log_slope(self, outputs: Array, power: Array) -> Array:
        """The log of the derivative of `forward`, kept finite at the level itself."""
        low, high = self._ends(power)
        exponent = 1 / self._of(power)
        distance = jnp.abs(outputs - self.level)
        log_distance = jnp.log(jnp.where(distance > 0, distance, 1.0))
        return jnp.log(exponent / (high - low)) + (exponent - 1) * log_distance

    def without_shields(self) -> "Flattening":
        return self._replace(stops=np.where(self.shields, [-np.inf, np.inf], self.stops))

    def stopped(self, outputs: Array) -> Array:
        within = outputs.clip(*self.stops)
        return within + _LEAK * (outputs - within).clip(-1e3, 1e3)

    def unstopped(self, outputs: Array) -> Array:
        within = outputs.clip(*self.stops)
        return within + (outputs - within) / _LEAK

    def _of(self, power: Array) -> Array:
        return jnp.where(self.applies, power, 1.0)

    def _root(self, outputs: Numbers, power: Array) -> Array:
        distance = outputs - self.level
        return jnp.sign(distance) * jnp.maximum(jnp.abs(distance), 1e-300) ** (1 / self._of(power))

    def _ends(self, power: Array) -> tuple[Array, Array]:
        return self._root(0.0, power), self._root(1.0, power)
