"""A condition as a union of *ways*, each of which is simple enough for one search to find.

As a rule, the ways are the minimal cut sets: comparisons that bring failure when they all hold.
"""

import math
from itertools import combinations, product
from typing import NamedTuple

from bayes_pf.rule.feasibility import can_hold_together
from bayes_pf.rule.ranges import Supports
from bayes_pf.rule.splitting import split, with_domains
from bayes_pf.rule.tree import AtLeast, Comparison, Condition, all_of, at_least, negated

_MOST_CUT_SETS = 32  # of one "and" or one at_least


class Way(NamedTuple):
    """All of `comparisons` hold, and all of `others`."""

    comparisons: tuple[Comparison, ...]
    others: tuple[Condition, ...] = ()  # what was too large to be taken apart

    @property
    def condition(self) -> Condition:
        return all_of(*self.comparisons, *self.others)


def ways_to_fail(condition: Condition, supports: Supports) -> list[Way]:
    return _ways(split(with_domains(condition), supports), supports)


def can_hold(condition: Condition, supports: Supports) -> bool:
    """False only if it is proved that it cannot, except by a NaN."""
    return bool(_ways(split(condition, supports), supports))


def must_hold(condition: Condition, supports: Supports) -> bool:
    return not can_hold(negated(condition), supports)


def _ways(condition: Condition, supports: Supports) -> list[Way]:
    if isinstance(condition, Comparison):
        return [Way((condition,))] if can_hold_together([condition], supports) else []
    each = [_ways(part, supports) for part in condition.parts]
    if condition.count == 1:
        return list(dict.fromkeys(way for ways in each for way in ways))
    if _count_cut_sets(condition.count, each) > _MOST_CUT_SETS:
        return _led_by_each(condition, each)
    groups = combinations(filter(None, each), condition.count)
    joined = dict.fromkeys(_joined(ways) for group in groups for ways in product(*group))
    return [way for way in joined if can_hold_together(way.comparisons, supports)]


def _count_cut_sets(count: int, each: list[list[Way]]) -> float:
    sizes = [len(ways) for ways in each if ways]
    if math.comb(len(sizes), count) > _MOST_CUT_SETS:
        return math.inf
    return sum(map(math.prod, combinations(sizes, count)))


def _joined(ways: tuple[Way, ...]) -> Way:
    comparisons = dict.fromkeys(one for way in ways for one in way.comparisons)
    return Way(tuple(comparisons), tuple(other for way in ways for other in way.others))


def _led_by_each(condition: AtLeast, each: list[list[Way]]) -> list[Way]:
    """Each part's own ways, with enough of the other parts. So still no part can hide."""
    led = []
    for at, ways in enumerate(each):
        rest = at_least(condition.count - 1, condition.parts[:at] + condition.parts[at + 1 :])
        led += [Way(way.comparisons, (*way.others, rest)) for way in ways]
    return led
