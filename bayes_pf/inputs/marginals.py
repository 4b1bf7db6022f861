"""Draws of the inputs' distributions, as tables of quantiles against the normal score.

A table is the same to the estimators whatever the family, or the user's own model, behind it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from bayes_pf.inputs.families import FAMILIES, known_quantiles
from bayes_pf.runtime import Array
from bayes_pf.study.schema import Input

REACH = 12.0  # a tail of 1e-33
SCORES = np.linspace(-REACH, REACH, 513)

# (rows of the outer draws, normal scores) -> x, broadcastable to (rows, scores)
Marginal = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Marginals:
    each: Sequence[Marginal]

    def tables(self, rows: Array, scores: np.ndarray = SCORES) -> np.ndarray:
        """Quantiles in the user's units: shape (rows, inputs, scores)."""
        rows, shape = np.asarray(rows), (len(rows), len(scores))
        return np.stack([np.broadcast_to(one(rows, scores), shape) for one in self.each], axis=1)

    def rows(self, rows: np.ndarray) -> "Marginals":
        """The marginals whose i-th outer draw is this one's `rows[i]`."""

        def picked(one: Marginal) -> Marginal:
            return lambda wanted, scores: one(rows[wanted], scores)

        return Marginals([picked(one) for one in self.each])


def known(spec: Input) -> Marginal:
    return lambda _, scores: known_quantiles(str(spec.family), spec.parameters, scores)


def drawn(family: str, location: np.ndarray, scale: np.ndarray) -> Marginal:
    return lambda rows, scores: FAMILIES[family].quantiles(location[rows], scale[rows], scores)


def at_mle(spec: Input) -> Marginal:
    location, scale = FAMILIES[str(spec.family)].mle(np.array(spec.data))
    one = drawn(str(spec.family), np.array([location]), np.array([scale]))
    return lambda _, scores: one(np.zeros(1, int), scores)


def look_up(table: Array, scores: Array) -> Array:
    """Input values (..., inputs) at normal scores of that shape, from a table (inputs, nodes)."""
    inputs, nodes = table.shape
    return interpolate(
        table.ravel(), scores, REACH, nodes, np.arange(inputs, dtype="int32") * nodes
    )


def interpolate(values: Array, at: Array, reach: float, nodes: int, offset: Array = 0) -> Array:
    """Linear interpolation on even nodes over ±reach, carried on straight beyond them."""
    place = (at + reach) * ((nodes - 1) / (2 * reach))
    left = jnp.clip(place, 0, nodes - 2).astype("int32")
    low, high = (values.at[left + offset + side].get(mode="clip") for side in (0, 1))
    return low + (place - left) * (high - low)
