"""Outputs that move in steps, as counts and coarsely rounded numbers do.

A smooth surrogate passes through the middle of each step. So it gives the right Pf only for a limit
halfway between the last value that is safe and the first that fails.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.one_run import is_nearer_failure
from bayes_pf.rule.rule import Rule, against_limit
from bayes_pf.rule.tree import (
    Apply,
    AtLeast,
    Comparison,
    Condition,
    Expression,
    Name,
    Number,
    apply,
    names_in,
)
from bayes_pf.study.runs import Runs

_ROUNDING = 1e-6  # of a step
_FEWEST_VALUES = 5  # that lie evenly by no chance
# A step under both these shares, of the runs' range and of the limit, is too fine to matter.
_FINE_BESIDE_RUNS = 0.002
_FINE_BESIDE_LIMIT = 0.01


class Steps(NamedTuple):
    start: float  # any one of the values
    size: float
    is_sure: bool  # or else runs on a grid may have put a smooth output on one

    def limit_for(self, limit: float, sign: float, *, inclusive: bool) -> float:
        """Halfway to the first value that fails. `sign` is +1 if large ones do, and -1 if small."""
        place = sign * (limit - self.start) / self.size
        failing = math.ceil(place - _ROUNDING) if inclusive else math.floor(place + _ROUNDING) + 1
        halfway = failing - 0.5 if self.is_sure else min(failing - 0.5, place)
        return self.start + sign * halfway * self.size

    def halfway_beyond(self, limit: float, sign: float) -> float:
        """The nearest limit between two steps that is no tighter than this one."""
        place = math.ceil(sign * (limit - self.start) / self.size - 0.5 - _ROUNDING) + 0.5
        return float(f"{self.start + sign * place * self.size:.12g}")


def steps_of(values: np.ndarray, points: np.ndarray) -> Steps | None:
    """If the values of these runs are all a whole number of equal steps apart."""
    levels = distinct(values)
    is_sure = merges_runs(levels, points)
    if len(levels) < (2 if is_sure else _FEWEST_VALUES):
        return None
    for size in (float(np.diff(levels).min()), 1.0):
        places = (levels - levels[0]) / size
        if np.abs(places - places.round()).max() < _ROUNDING and places[1] > 0.5:
            return Steps(float(levels[0]), size, is_sure)
    return None


def distinct(values: np.ndarray) -> np.ndarray:
    """In order, and leaving out those that only a float's rounding tells from the one before."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=-np.inf) > 1e-12 * np.abs(ordered)]


def merges_runs(levels: np.ndarray, points: np.ndarray) -> bool:
    """Whether an output takes fewer values than some input does, as no smooth one would."""
    return len(levels) < max(len(np.unique(column)) for column in points.T)


def steps_at(comparison: Comparison, runs: Runs) -> Steps | None:
    """Those that matter, if it holds outputs alone against a number."""
    quantity, _, limit = against_limit(comparison)
    names = names_in(quantity)
    if not names or not set(names) <= set(runs.output_names):
        return None
    runs = runs.having(*names)
    values = value_of(quantity, runs.by_output)
    if not len(runs) or not np.isfinite(values).all():
        return None
    steps = steps_of(values, runs.points)
    fine = min(_FINE_BESIDE_RUNS * np.ptp(values), _FINE_BESIDE_LIMIT * abs(limit) or np.inf)
    return steps if steps and steps.size > fine else None


def half_steps(comparison: Comparison, rule: Rule, runs: Runs) -> dict[str, float]:
    """For a comparison with no plain limit: half of each output's step, towards failure."""
    shifts = {}
    alone = Rule(comparison, rule.supports)
    for name in set(names_in(comparison)) & set(runs.output_names):
        values = runs.values_of(name)
        steps = steps_of(values, runs.having(name).points) if len(values) else None
        if steps and steps.size > _FINE_BESIDE_RUNS * np.ptp(values):
            middle = float(np.median(values))
            rises = is_nearer_failure(alone, {name: middle}, name, middle + steps.size)
            shifts[name] = steps.size / 2 if rises else -steps.size / 2
    return dict(sorted(shifts.items()))


def between_steps(rule: Rule, runs: Runs) -> Rule:
    """The rule as a surrogate must be held to it."""

    def moved(condition: Condition) -> Condition:
        if isinstance(condition, AtLeast):
            return replace(condition, parts=tuple(map(moved, condition.parts)))
        if not (steps := steps_at(condition, runs)):
            return _shifted(condition, half_steps(condition, rule, runs))
        quantity, sign, limit = against_limit(condition)
        between = steps.limit_for(limit, sign, inclusive=condition.inclusive)
        halfway = Number(between + 1e-9 * (limit - between))  # so that no two modes become one
        larger, smaller = (quantity, halfway) if sign > 0 else (halfway, quantity)
        return replace(condition, larger=larger, smaller=smaller)

    condition = moved(rule.condition)
    return rule if condition == rule.condition else Rule(condition, rule.supports)


def _shifted(comparison: Comparison, shifts: Mapping[str, float]) -> Comparison:
    def within(node: Expression) -> Expression:
        if isinstance(node, Apply):
            return Apply(node.operation, tuple(map(within, node.arguments)))
        if isinstance(node, Name) and node.name in shifts:
            return apply("sum", node, Number(shifts[node.name]))
        return node

    return replace(comparison, larger=within(comparison.larger), smaller=within(comparison.smaller))
