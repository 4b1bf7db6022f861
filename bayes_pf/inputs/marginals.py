"""Draws of the inputs' distributions, as tables of quantiles against the normal score.

The estimators see only these tables, so they work alike for any family or the user's own model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from bayes_pf.inputs.copula import Copula
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.numerics.runtime import Array, Numbers

REACH = 12.0  # the tables run out to this normal score, a tail of 1e-33
SCORES = np.linspace(-REACH, REACH, 513)
_FARTHEST_SCORE = 36.0  # the tail beyond this normal score does not yet underflow


class Affine(NamedTuple):
    """x, or log x, as location + scale·standard. The arrays broadcast against one another."""

    standard: Array
    location: Array
    scale: Array
    log: Array

    def values(self) -> Array:
        """The values of x. This works on NumPy's arrays and on JAX's."""
        xp = self.standard.__array_namespace__()
        on_axis = self.location + self.scale * self.standard
        return xp.where(self.log, xp.exp(xp.minimum(on_axis, 600)), on_axis)


@dataclass(frozen=True)
class Marginal:
    """One input's distribution in each outer draw.

    `location` and `scale` each have a value for every draw, or one value that serves all draws.
    """

    # Takes the indices of some outer draws, called rows, and normal scores (m,) or (rows, m).
    # Returns the quantiles before location and scale are applied, in either of those shapes.
    standard: Callable[[np.ndarray, np.ndarray], np.ndarray]
    location: Numbers = 0.0
    scale: Numbers = 1.0
    log: bool = False

    def __call__(self, rows: np.ndarray | Sequence[int], scores: np.ndarray = SCORES) -> np.ndarray:
        """Quantiles in the user's units: shape (rows, scores)."""
        return np.asarray(self.affine(np.asarray(rows), scores).values())

    def scores_at(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The normal scores of some values, by bisection: shape (rows, values)."""
        scores = np.zeros((len(rows), len(values)))
        for step in _FARTHEST_SCORE * 0.5 ** np.arange(1, 42):
            scores += np.where(self(rows, scores) < values, step, -step)
        return scores

    def affine(self, rows: np.ndarray, scores: np.ndarray) -> Affine:
        location, scale = (parameter[:, None] for parameter in self._parameters(rows))
        standard = np.atleast_2d(self.standard(rows, scores))
        return Affine(standard, location, scale, np.array([[self.log]]))

    def rows(self, rows: np.ndarray) -> "Marginal":
        """The marginal whose i-th outer draw is this one's `rows[i]`."""
        return Marginal(
            lambda wanted, scores: self.standard(rows[wanted], scores),
            *self._parameters(rows),
            self.log,
        )

    def _parameters(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.take(self.location, rows, mode="clip"), np.take(self.scale, rows, mode="clip")


@dataclass(frozen=True)
class Marginals:
    """Every input's distribution in each outer draw, and the copula that joins them."""

    each: Sequence[Marginal]
    copula: Copula | None = None  # None for independent inputs

    def tables(self, rows: np.ndarray, scores: np.ndarray = SCORES) -> np.ndarray:
        """Quantiles in the user's units: shape (rows, inputs, scores)."""
        return np.asarray(self.affine(np.asarray(rows), scores).values())

    def affine(self, rows: np.ndarray, scores: np.ndarray = SCORES) -> Affine:
        """A compact form of `tables`. It is far smaller, so it is what is sent to a device."""
        parts = zip(*(marginal.affine(rows, scores) for marginal in self.each), strict=True)
        return Affine(*(np.stack(np.broadcast_arrays(*part), axis=1) for part in parts))

    def typical_quantiles(self, count: int, scores: np.ndarray = SCORES) -> np.ndarray:
        """The median over `count` outer draws: shape (inputs, scores)."""
        rows = np.arange(0, count, max(count // 64, 1))
        return np.array([np.median(marginal(rows, scores), axis=0) for marginal in self.each])

    def rows(self, rows: np.ndarray) -> "Marginals":
        copula = self.copula.rows(rows) if self.copula else None
        return Marginals([marginal.rows(rows) for marginal in self.each], copula)

    def factors(self, rows: np.ndarray) -> np.ndarray | None:
        """The copula's Cholesky factor in each of these draws; None for independent inputs."""
        return self.copula.factors(rows) if self.copula else None


def mixture(marginals: Sequence[Marginal], chosen: np.ndarray, own_rows: np.ndarray) -> Marginal:
    """The marginal whose i-th draw is the draw `own_rows[i]` of `marginals[chosen[i]]`."""

    def quantiles(rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
        table = np.empty((len(rows), scores.shape[-1]))
        for number, marginal in enumerate(marginals):
            is_chosen = chosen[rows] == number
            wanted = scores[is_chosen] if scores.ndim == 2 else scores
            table[is_chosen] = marginal(own_rows[rows[is_chosen]], wanted)
        return table

    return Marginal(quantiles)


def of_family(name: str, location: Numbers, scale: Numbers) -> Marginal:
    family = FAMILIES[name]
    sign = family.log_sign or 1
    return Marginal(
        lambda _, scores: family.standard(scores),
        sign * location,
        sign * scale,
        bool(family.log_sign),
    )


def look_up(table: Array, scores: Array) -> Array:
    """Input values (m, inputs) at normal scores of that shape, from a table (inputs, nodes)."""
    inputs, nodes = table.shape
    starts = np.arange(inputs, dtype="int32")[:, None] * nodes
    return interpolate(table.ravel(), scores.T, REACH, nodes, starts).T


def interpolate(
    values: Array, where: Array, reach: float, nodes: int, offset: Numbers = 0
) -> Array:
    """Linear interpolation on even nodes over ±reach, and linear extrapolation beyond."""
    place = (where + reach) * ((nodes - 1) / (2 * reach))
    left = place.clip(0, nodes - 2).astype("int32")
    low, high = (_take(values, left + offset + side) for side in (0, 1))
    return low + (place - left) * (high - low)


def _take(values: Array, places: Array) -> Array:
    if isinstance(places, np.ndarray):
        return values.take(places, mode="clip")
    return jnp.asarray(values).at[places].get(mode="clip", wrap_negative_indices=False)
