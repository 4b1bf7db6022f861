"""What a rule says of one run, of which only some values may be known."""

import math
from collections.abc import Mapping

import numpy as np

from bayes_pf.rule.cut_sets import must_hold
from bayes_pf.rule.evaluate import holds, value_of
from bayes_pf.rule.ranges import Range
from bayes_pf.rule.rule import Rule
from bayes_pf.rule.tree import AtLeast, Condition, names_in


def fails_anyway(rule: Rule, values: Mapping[str, float]) -> bool:
    """Whether the design fails whatever the unknown values are. A NaN counts as unknown."""
    known = {name: value for name, value in values.items() if not math.isnan(value)}
    supports = {**rule.supports, **{name: Range(value, value) for name, value in known.items()}}

    def surely_holds(condition: Condition) -> bool:
        if isinstance(condition, AtLeast):
            return sum(map(surely_holds, condition.parts)) >= condition.count
        if known.keys() >= set(names_in(condition)):
            return bool(holds(condition, known))
        return must_hold(condition, supports)

    return surely_holds(rule.condition)


def is_nearer_failure(rule: Rule, values: Mapping[str, float], name: str, other: float) -> bool:
    """Whether any mode would be nearer to failure if `name` had the value `other`."""
    # A name with no value gets 1, clipped to its support, as that seldom changes the direction.
    current = {known: float(np.clip(1.0, *support)) for known, support in rule.supports.items()}
    current |= {known: value for known, value in values.items() if not math.isnan(value)}
    changed = {**current, name: other}
    for mode in rule.modes:
        rise = value_of(mode.larger, changed) - value_of(mode.larger, current)
        fall = value_of(mode.smaller, current) - value_of(mode.smaller, changed)
        if name in names_in(mode) and not rise + fall <= 0:
            return True
    return False
