"""Put formulas or numbers in place of names."""

import math
from collections.abc import Mapping
from dataclasses import replace

from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.splitting import domain_margin
from bayes_pf.rule.tree import Apply, AtLeast, Condition, Expression, Name, Number, apply, walk

LARGEST = 1e150  # the size of a number in a rule


def substituted(expression: Expression, formulas: Mapping[str, Expression]) -> Expression:
    """Any part that is then made of numbers alone becomes one number, unless it is undefined."""
    if isinstance(expression, Name):
        return formulas.get(expression.name, expression)
    if isinstance(expression, Number):
        return expression
    arguments = tuple(substituted(argument, formulas) for argument in expression.arguments)
    node = Apply(expression.operation, arguments)
    if all(isinstance(argument, Number) for argument in arguments):
        value = constant_value(node)
        return node if math.isnan(value) else Number(value)
    return node


def substituted_in(condition: Condition, formulas: Mapping[str, Expression]) -> Condition:
    if isinstance(condition, AtLeast):
        parts = tuple(substituted_in(part, formulas) for part in condition.parts)
        return replace(condition, parts=parts)
    larger = substituted(condition.larger, formulas)
    smaller = substituted(condition.smaller, formulas)
    return replace(condition, larger=larger, smaller=smaller)


def constant_value(expression: Expression) -> float:
    """The value of an expression that has no names; NaN if it is undefined, or over `LARGEST`."""
    nodes = list(walk(expression))
    is_defined = all(value_of(margin, {}) >= 0 for margin in map(domain_margin, nodes) if margin)
    is_defined &= apply("log", Number(0)) not in nodes
    value = float(value_of(expression, {}))
    return value if is_defined and abs(value) <= LARGEST else math.nan
