"""Whether a rule reads as safe because a divisor has passed through 0.

An amplification such as 1 / (1 - load / critical) grows without end, and then turns negative.
"""

from collections.abc import Iterator

import numpy as np

from bayes_pf.reliability.searches import Searches
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.ranges import range_of
from bayes_pf.rule.rule import Rule
from bayes_pf.rule.tree import Apply, Comparison, Number, all_of, any_of, negated, walk


def safe_past_poles(searches: Searches) -> Rule | None:
    """The event that a divisor has changed its sign where the rule reads safe, if it can happen."""
    if not (poles := list(past_poles(searches))):
        return None
    rule = Rule(all_of(any_of(*poles), negated(searches.rule.condition)), searches.rule.supports)
    return rule if rule.cut_sets else None


def past_poles(searches: Searches) -> Iterator[Comparison]:
    """For each divisor that can have either sign, the comparison that it has its unusual sign."""
    for mode in searches.rule.modes:
        for node in walk(mode):
            if not isinstance(node, Apply) or not _divides(node):
                continue
            divisor = node.arguments[0]
            if not range_of(divisor, searches.rule.supports).sign:
                is_positive = np.median(value_of(divisor, searches.typical)) > 0
                larger, smaller = (Number(0), divisor) if is_positive else (divisor, Number(0))
                yield Comparison(larger, smaller, place=mode.place)


def _divides(node: Apply) -> bool:
    last = node.arguments[-1]
    is_negative_power = node.operation == "power" and isinstance(last, Number) and last.value < 0
    return node.operation == "reciprocal" or is_negative_power
