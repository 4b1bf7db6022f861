"""A condition as a union of cut sets, each of which is simple enough for one search to find.

A cut set is some comparisons that bring failure when they all hold. They are the minimal ones,
unless there would be too many of those.
"""

import math
from itertools import combinations, product
from typing import NamedTuple

from bayes_pf.rule.feasibility import can_hold_together
from bayes_pf.rule.ranges import Supports
from bayes_pf.rule.splitting import split, with_domains
from bayes_pf.rule.tree import AtLeast, Comparison, Condition, all_of, at_least, negated

_MOST_CUT_SETS = 32  # of one "and" or one at_least


class CutSet(NamedTuple):
    """All of `comparisons` hold, and all of `others`."""

    comparisons: tuple[Comparison, ...]
    others: tuple[Condition, ...] = ()  # what was too large to be taken apart

    @property
    def condition(self) -> Condition:
        return all_of(*self.comparisons, *self.others)


def cut_sets_of(condition: Condition, supports: Supports) -> list[CutSet]:
    return _cut_sets(split(with_domains(condition), supports), supports)


def can_hold(condition: Condition, supports: Supports) -> bool:
    """False only if it is proved that it cannot, except by a NaN."""
    return bool(_cut_sets(split(condition, supports), supports))


def must_hold(condition: Condition, supports: Supports) -> bool:
    return not can_hold(negated(condition), supports)


def _cut_sets(condition: Condition, supports: Supports) -> list[CutSet]:
    if isinstance(condition, Comparison):
        return [CutSet((condition,))] if can_hold_together([condition], supports) else []
    each = [_cut_sets(part, supports) for part in condition.parts]
    if condition.count == 1:
        return list(dict.fromkeys(cut_set for cut_sets in each for cut_set in cut_sets))
    if _count_cut_sets(condition.count, each) > _MOST_CUT_SETS:
        return _led_by_each(condition, each)
    groups = combinations(filter(None, each), condition.count)
    joined = dict.fromkeys(_joined(cut_sets) for group in groups for cut_sets in product(*group))
    return [cut_set for cut_set in joined if can_hold_together(cut_set.comparisons, supports)]


def _count_cut_sets(count: int, each: list[list[CutSet]]) -> float:
    sizes = [len(cut_sets) for cut_sets in each if cut_sets]
    if math.comb(len(sizes), count) > _MOST_CUT_SETS:
        return math.inf
    return sum(map(math.prod, combinations(sizes, count)))


def _joined(cut_sets: tuple[CutSet, ...]) -> CutSet:
    comparisons = dict.fromkeys(
        comparison for cut_set in cut_sets for comparison in cut_set.comparisons
    )
    return CutSet(
        tuple(comparisons), tuple(other for cut_set in cut_sets for other in cut_set.others)
    )


def _led_by_each(condition: AtLeast, each: list[list[CutSet]]) -> list[CutSet]:
    """Each part's own cut sets, with enough of the other parts. So still no part can hide."""
    led = []
    for index, cut_sets in enumerate(each):
        rest = at_least(condition.count - 1, condition.parts[:index] + condition.parts[index + 1 :])
        led += [CutSet(cut_set.comparisons, (*cut_set.others, rest)) for cut_set in cut_sets]
    return led
