"""The simulator's columns, and how their values come from those of the random inputs.

A *random input* has a distribution, and takes a normal score in every estimate of Pf. A *column* is
a number that the simulator reads: runs, designs and surrogates know only the columns. Each column
is one random input, but an input that only the rule uses is not a column. Every conversion from
inputs to columns goes through this module.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.memo import once_for_each
from bayes_pf.study.study import Study


class Selection(NamedTuple):
    """Which random inputs are columns. It has no names, so a compiled program takes it as data."""

    places: Any  # each column's index among the inputs; None if every input is a column

    def of_inputs(self, by_input: Any) -> Any:
        """Pick the columns out of an array whose first axis runs over the random inputs."""
        return by_input if self.places is None else by_input[self.places]


@dataclass(frozen=True)
class Columns:
    names: list[str]
    bounds: np.ndarray  # (2, columns): the lowest and highest at which the simulator may be run
    selection: Selection

    def from_inputs(self, values: np.ndarray) -> np.ndarray:
        """Points (m, columns), from the random inputs' values (m, inputs)."""
        return self.selection.of_inputs(values.T).T

    def from_named(self, values: Mapping[str, Any]) -> np.ndarray:
        """Points (m, columns), from each random input's m values by its name."""
        return np.column_stack([np.ravel(values[name]) for name in self.names])

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each column of points (m, columns) by its name, as a rule takes them."""
        return dict(zip(self.names, points.T, strict=True))

    def quantiles(self, of_inputs: np.ndarray) -> np.ndarray:
        """The columns' quantiles (..., columns, nodes), from the inputs' (..., inputs, nodes)."""
        return np.moveaxis(self.selection.of_inputs(np.moveaxis(of_inputs, -2, 0)), 0, -2)

    def correlations(self, of_inputs: np.ndarray) -> np.ndarray:
        """The correlations of the columns' normal scores, from those of the inputs'."""
        return self.selection.of_inputs(self.selection.of_inputs(of_inputs).T).T


@once_for_each
def columns_of(study: Study) -> Columns:
    names = study.names
    inputs = list(study.inputs)
    places = None if names == inputs else np.array([inputs.index(name) for name in names], int)
    bounds = np.transpose([study.inputs[name].bounds for name in names])
    return Columns(names, bounds, Selection(places))
