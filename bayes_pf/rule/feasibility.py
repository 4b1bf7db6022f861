"""Whether some comparisons can hold together.

Each is taken as linear in its terms, such as x or exp(y), and each term is bounded by its range.
Fourier-Motzkin elimination, in exact fractions, then looks for a contradiction.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from bayes_pf.rule.ranges import Supports, range_of
from bayes_pf.rule.splitting import has_choice
from bayes_pf.rule.tree import Apply, Comparison, Expression, Number

_ONE = Number(1.0)
_MOST_INEQUALITIES = 400  # beyond this we give up, and say that the comparisons can hold

Linear = dict[Expression, Fraction]  # each term's coefficient; the constant's term is _ONE


class _Inequality(NamedTuple):
    """The sum of `terms` is > 0 if `is_strict`, and >= 0 if not."""

    terms: Linear
    is_strict: bool


def can_hold_together(comparisons: Iterable[Comparison], supports: Supports) -> bool:
    """False only if the chance that all the comparisons hold is proved to be 0."""
    rows = [_inequality(comparison) for comparison in comparisons]
    terms = Counter(term for row in rows for term in row.terms if term != _ONE)
    rows += [row for term in terms for row in _within_range(term, supports)]
    for term, _ in reversed(terms.most_common()):
        lower = [row for row in rows if row.terms.get(term, 0) > 0]
        upper = [row for row in rows if row.terms.get(term, 0) < 0]
        if len(rows) + len(lower) * len(upper) > _MOST_INEQUALITIES:
            return True
        rows = [row for row in rows if term not in row.terms]
        rows += [_without(term, first, second) for first in lower for second in upper]
    constants = ((row.terms.get(_ONE, 0), row.is_strict) for row in rows)
    return all(value > 0 if is_strict else value >= 0 for value, is_strict in constants)


def _inequality(comparison: Comparison) -> _Inequality:
    terms = _added([(1, _linear(comparison.larger)), (-1, _linear(comparison.smaller))])
    # Equality has a chance of 0, so >= counts as >, except with a constant, a min, a max or an abs.
    can_tie = terms.keys() <= {_ONE} or any(map(has_choice, terms))
    return _Inequality(terms, not (comparison.inclusive and can_tie))


def _within_range(term: Expression, supports: Supports) -> Iterator[_Inequality]:
    for sign, end in zip((1, -1), range_of(term, supports), strict=True):
        if math.isfinite(end):
            yield _Inequality({term: Fraction(sign), _ONE: -sign * Fraction(end)}, False)


def _without(term: Expression, lower: _Inequality, upper: _Inequality) -> _Inequality:
    """Eliminate `term`, by adding multiples of a lower and an upper bound on it."""
    terms = _added([(-upper.terms[term], lower.terms), (lower.terms[term], upper.terms)])
    return _Inequality(terms, lower.is_strict or upper.is_strict)


def _linear(expression: Expression) -> Linear:
    if isinstance(expression, Number):
        return {_ONE: Fraction(expression.value)}
    if isinstance(expression, Apply) and expression.operation in ("sum", "negative"):
        sign = 1 if expression.operation == "sum" else -1
        return _added((sign, _linear(argument)) for argument in expression.arguments)
    if isinstance(expression, Apply) and expression.operation == "product":
        factor = math.prod(
            Fraction(part.value) for part in expression.arguments if isinstance(part, Number)
        )
        rest = sorted(
            (part for part in expression.arguments if not isinstance(part, Number)), key=repr
        )
        if len(rest) > 1:
            return _added([(factor, {Apply("product", tuple(rest)): Fraction(1)})])
        return _added([(factor, _linear(rest[0] if rest else _ONE))])
    return {expression: Fraction(1)}


def _added(parts: Iterable[tuple[Fraction | int, Linear]]) -> Linear:
    total: Linear = {}
    for factor, terms in parts:
        for term, coefficient in terms.items():
            total[term] = total.get(term, 0) + factor * coefficient
    return {term: coefficient for term, coefficient in total.items() if coefficient}
