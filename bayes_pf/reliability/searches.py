"""Each cut set, as a response that subset simulation can climb to a limit.

Every cut set gets a search of its own, so that an easily found one cannot hide another. Within a
cut set, each comparison is divided by its typical distance from failure, so units do not matter.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_pf.inputs.marginals import SCORES
from bayes_pf.numerics.runtime import Array
from bayes_pf.reliability.compiled_formula import CompiledFormula
from bayes_pf.rule.cut_sets import CutSet
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.rule import Rule, against_limit
from bayes_pf.rule.tree import (
    Comparison,
    Condition,
    Expression,
    Number,
    apply,
    names_in,
)
from bayes_pf.study.columns import columns_of
from bayes_pf.study.steps import between_steps
from bayes_pf.study.study import Study, rule_of

_TYPICAL_POINTS = 256


class Search(NamedTuple):
    """The cut set holds where the response is over the limit."""

    response: CompiledFormula
    outputs: list[str]  # those that the response needs
    limit: float
    factor: float  # for a single comparison, turns a limit in the user's units into the response's


@dataclass(frozen=True)
class Searches:
    study: Study
    rule: Rule
    typical: Mapping[str, np.ndarray]  # a sample of every input and output

    @classmethod
    def of(cls, study: Study, quantiles: np.ndarray) -> "Searches":
        """`quantiles` (inputs, scores) give a sample of each input that is not simulated.

        The simulated inputs and the outputs are sampled from the runs instead.
        """
        scores = special.ndtri((np.arange(_TYPICAL_POINTS) + 0.5) / _TYPICAL_POINTS)
        rng = np.random.default_rng(0)
        typical = {
            name: np.interp(rng.permutation(scores), SCORES, values)
            for name, values in zip(study.inputs, quantiles, strict=True)
        }
        for name, values in at_runs(study).items():
            if len(present := values[~np.isnan(values)]):
                typical[name] = present[
                    np.arange(_TYPICAL_POINTS) * len(present) // _TYPICAL_POINTS
                ]
        return cls(study, between_steps(rule_of(study), study.runs), typical)

    @cached_property
    def by_cut_set(self) -> dict[CutSet, Search]:
        """The system's cut sets come first, then those that only a mode has."""
        cut_sets = [
            *self.rule.cut_sets,
            *(cut_set for of_mode in self.rule.cut_sets_of_modes for cut_set in of_mode),
        ]
        return {cut_set: self._search(cut_set.condition) for cut_set in dict.fromkeys(cut_sets)}

    def _search(self, condition: Condition) -> Search:
        response: Expression
        if isinstance(condition, Comparison):
            # The limit is not subtracted here: a distant one would round away the quantity's
            # digits.
            quantity, sign, limit = _against_strict_limit(condition)
            factor = sign / _spread(value_of(quantity, self.typical))
            response = apply("product", quantity, Number(factor))
            limit = limit * factor
        else:
            response = margin_of(condition, self.typical)
            limit = 0.0
            factor = 1.0
        outputs = [name for name in names_in(response) if name not in self.study.inputs]
        compiled = CompiledFormula.of(response, list(self.study.inputs), outputs)
        return Search(compiled, outputs, limit, factor)


def margin_of(condition: Condition, typical: Mapping[str, np.ndarray]) -> Expression:
    """Over 0 where the condition holds, and about -1 at a typical point where it does not."""
    if isinstance(condition, Comparison):
        quantity, sign, limit = _against_strict_limit(condition)
        values = value_of(quantity, typical)
        scale = np.fmax(sign * (limit - np.median(values)), _spread(values))
        return apply("product", apply("sum", quantity, Number(-limit)), Number(sign / scale))
    margins = [margin_of(part, typical) for part in condition.parts]
    if condition.count in (1, len(margins)):
        return apply("max" if condition.count == 1 else "min", *margins)
    return apply("ranked", Number(condition.count), *margins)


def at_runs(study: Study, *outputs: str) -> dict[str, np.ndarray]:
    """The columns and the outputs of every run that gave these `outputs`, by name."""
    runs = study.runs.having(*outputs)
    return columns_of(study).named(runs.points) | runs.by_output


def _against_strict_limit(comparison: Comparison) -> tuple[Expression, float, float]:
    """As `against_limit`, but an inclusive limit is nudged, so that a strict test passes at it."""
    quantity, sign, limit = against_limit(comparison)
    if comparison.inclusive:
        limit -= sign * max(1e-15 * abs(limit), 1e-150)
    return quantity, sign, limit


def _spread(values: Array) -> float:
    finite = np.extract(np.isfinite(values), values)
    if not len(finite):
        return 1.0
    return float(np.ptp(np.quantile(finite, [0.25, 0.75])) or np.ptp(finite) or 1.0)
