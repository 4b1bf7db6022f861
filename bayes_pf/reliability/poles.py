"""Whether a rule reads as safe because a divisor has passed through 0, or a column is undefined.

An amplification such as 1 / (1 - load / critical) grows without end, and then turns negative.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_pf.reliability.searches import Searches
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.ranges import range_of
from bayes_pf.rule.rule import Rule
from bayes_pf.rule.splitting import domain_margin
from bayes_pf.rule.tree import (
    Apply,
    Comparison,
    Expression,
    Number,
    Place,
    all_of,
    any_of,
    negated,
    walk,
)
from bayes_pf.study.study import outputs_in_rule


def safe_despite(events: Sequence[Comparison], searches: Searches) -> Rule | None:
    """The event that one of these holds where the rule reads safe, if that can happen."""
    if not events:
        return None
    rule = Rule(all_of(any_of(*events), negated(searches.rule.condition)), searches.rule.supports)
    return rule if rule.cut_sets[0].is_possible else None


def past_poles(searches: Searches) -> Iterator[Comparison]:
    """For each divisor that can have either sign, the comparison that it has its unusual sign."""
    for place, divisor in divisors(searches):
        is_positive = np.median(value_of(divisor, searches.typical)) > 0
        yield past_pole(divisor, place, is_positive=bool(is_positive))


def past_pole(divisor: Expression, place: Place, *, is_positive: bool) -> Comparison:
    larger, smaller = (Number(0), divisor) if is_positive else (divisor, Number(0))
    return Comparison(larger, smaller, place=place)


def divisors(searches: Searches) -> Iterator[tuple[Place, Expression]]:
    """Those of the rule and of the columns that can have either sign."""
    in_modes = [(mode.place, mode) for mode in searches.rule.modes]
    for place, part in [*in_modes, *_formulas_of_columns(searches)]:
        for node in walk(part):
            if isinstance(node, Apply) and _divides(node):
                divisor = node.arguments[0]
                if not range_of(divisor, searches.rule.supports).sign:
                    yield place, divisor


def undefined_columns(searches: Searches) -> Iterator[Comparison]:
    """For each root, log or the like in a column, the comparison that it is outside its domain."""
    for place, formula in _formulas_of_columns(searches):
        for margin in filter(None, map(domain_margin, walk(formula))):
            yield Comparison(Number(0), margin, place=place)


def _formulas_of_columns(searches: Searches) -> list[tuple[Place, Expression]]:
    """A parameter that the rule keeps as a name stays one in these too."""
    study = searches.study
    formulas = study.definitions.formulas(keeping=searches.rule.supports)
    names = filter(formulas.__contains__, study.names) if outputs_in_rule(study) else []
    return [(Place(0, name), formulas[name]) for name in names]


def _divides(node: Apply) -> bool:
    last = node.arguments[-1]
    is_negative_power = node.operation == "power" and isinstance(last, Number) and last.value < 0
    return node.operation == "reciprocal" or is_negative_power
