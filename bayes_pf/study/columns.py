"""The simulator's columns, and how their values come from those of the random inputs.

A *random input* has a distribution, and takes a normal score in every estimate of Pf. A *column* is
a number that the simulator reads: a random input, a parameter, or a formula of those. Runs, designs
and surrogates know only the columns. A column is *set* if no random input enters it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_pf.memo import once_for_each
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.ranges import Range, range_of
from bayes_pf.rule.tree import Expression, Name, names_in
from bayes_pf.study.study import Study


@dataclass(frozen=True)
class Columns:
    formulas: Mapping[str, Expression]  # each column in the random inputs, at the study's setting
    input_bounds: Mapping[str, Range]  # of every random input: where the simulator may be run

    @property
    def names(self) -> list[str]:
        return list(self.formulas)

    @property
    def inputs(self) -> list[str]:
        return list(self.input_bounds)

    @cached_property
    def inputs_used(self) -> list[str]:
        """The random inputs that enter any column, in the order of the columns."""
        used = (name for formula in self.formulas.values() for name in names_in(formula))
        return list(dict.fromkeys(used))

    @cached_property
    def bounds(self) -> np.ndarray:
        """Shape (2, columns): the lowest and highest that the inputs' bounds allow."""
        ranges = [range_of(formula, self.input_bounds) for formula in self.formulas.values()]
        return np.transpose(ranges)

    def is_input(self, name: str) -> bool:
        return self.formulas[name] == Name(name)

    def from_inputs(self, values: np.ndarray) -> np.ndarray:
        """Points (m, columns), from the random inputs' values (m, inputs)."""
        return self.from_named(dict(zip(self.inputs, values.T, strict=True)))

    def from_named(self, values: Mapping[str, Any]) -> np.ndarray:
        """Points (m, columns), from each random input's m values by its name."""
        count = np.size(next(iter(values.values())))
        points = np.empty((count, len(self.formulas)))
        for place, formula in enumerate(self.formulas.values()):
            points[:, place] = np.ravel(value_of(formula, values))
        return points

    def within_bounds(self, values: np.ndarray) -> np.ndarray:
        """As `from_inputs`, with each input first clipped to its bounds."""
        return self.from_inputs(values.clip(*np.transpose(list(self.input_bounds.values()))))

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each column of points (m, columns) by its name, as a rule takes them."""
        return dict(zip(self.formulas, points.T, strict=True))


@once_for_each
def columns_of(study: Study) -> Columns:
    defined = study.definitions.formulas()
    formulas = {name: defined.get(name, Name(name)) for name in study.names}
    return Columns(formulas, {name: Range(*spec.bounds) for name, spec in study.inputs.items()})
