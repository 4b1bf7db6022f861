"""One design that the search tries: its setting, and what follows from that without any draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_pf.inputs.known import known
from bayes_pf.inputs.marginals import SCORES, Marginal, Marginals
from bayes_pf.reliability.compiled_draws import ComputedColumns
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.tree import Expression
from bayes_pf.study.columns import columns_of
from bayes_pf.study.study import Study, at_setting


@dataclass(frozen=True, eq=False)
class Candidate:
    stated: Study  # at the values that the user gave
    values: Mapping[str, float]  # of the parameters that are chosen
    stated_medians: np.ndarray  # of the inputs
    # For each output that the cost or a constraint uses, from points to the surrogate's median.
    median_outputs: Mapping[str, Callable[[np.ndarray], np.ndarray]]

    @property
    def vector(self) -> np.ndarray:
        return np.array(list(self.values.values()))

    @cached_property
    def study(self) -> Study:
        return at_setting(self.stated, self.values)

    @cached_property
    def moved_inputs(self) -> dict[int, Marginal]:
        """Each input that this design moves, by its place. No learned one can be moved."""
        return {
            place: known(name, spec)
            for place, (name, spec) in enumerate(self.study.inputs.items())
            if not spec.learned and spec is not self.stated.inputs[name]
        }

    @cached_property
    def moved_quantiles(self) -> dict[int, np.ndarray]:
        return {place: marginal([0])[0] for place, marginal in self.moved_inputs.items()}

    def moving(self, marginals: Marginals) -> Marginals:
        """These draws of the inputs at the stated values, as they are at this design."""
        each = [self.moved_inputs.get(place, old) for place, old in enumerate(marginals.each)]
        return replace(marginals, each=each)

    @cached_property
    def columns(self) -> ComputedColumns:
        return ComputedColumns.of(self.study)

    @cached_property
    def middle(self) -> np.ndarray:
        """The simulator's columns, with each input at its median."""
        return columns_of(self.study).from_inputs(self._medians[None])[0]

    @cached_property
    def nominal(self) -> dict[str, Any]:
        """The parameters, the inputs and the outputs by name, with each input at its median."""
        outputs = {name: at(self.middle[None])[0] for name, at in self.median_outputs.items()}
        inputs = dict(zip(self.study.inputs, self._medians, strict=True))
        return {**self.values, **inputs, **outputs}

    def value_of(self, formula: Expression) -> float:
        return float(value_of(formula, self.nominal))

    @cached_property
    def _medians(self) -> np.ndarray:
        medians = self.stated_medians.copy()
        for place, quantiles in self.moved_quantiles.items():
            medians[place] = quantiles[len(SCORES) // 2]
        return medians


Constraint = Callable[[Candidate], np.ndarray]  # each entry is over 0 where it is violated
