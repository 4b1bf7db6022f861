"""The value of a rule's parts, in NumPy or in JAX."""

from collections.abc import Callable, Mapping
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np

from bayes_pf.rule.tree import Comparison, Condition, Expression, Name, Number

_TINY = np.finfo(float).tiny


def _folded(function: str) -> Callable[..., Any]:
    return lambda xp, *values: reduce(getattr(xp, function), values)


def _power(xp: ModuleType, base: Any, exponent: Any) -> Any:
    return xp.where(exponent == xp.round(exponent), base, xp.maximum(base, 0)) ** exponent


def _ranked(xp: ModuleType, rank: Any, *values: Any) -> Any:
    """The `rank`-th largest of the values, or NaN if any of them is NaN."""
    ordered = xp.sort(xp.stack(xp.broadcast_arrays(*values)), axis=0)
    return xp.where(xp.isnan(ordered[-1]), xp.nan, ordered[-xp.asarray(rank).astype(int)])


# The argument of a root, a log, a power or an arcsine is clipped to its domain. Outside the domain,
# the rule fails through an extra comparison, which `splitting.with_domains` adds.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": _folded("add"),
    "product": _folded("multiply"),
    "negative": lambda xp, x: xp.negative(x),
    "reciprocal": lambda xp, x: xp.divide(1.0, x),
    "power": _power,
    "min": _folded("minimum"),
    "max": _folded("maximum"),
    "ranked": _ranked,
    "abs": lambda xp, x: xp.abs(x),
    "sqrt": lambda xp, x: xp.sqrt(xp.maximum(x, 0)),
    "log": lambda xp, x: xp.log(xp.maximum(x, _TINY)),
    "exp": lambda xp, x: xp.exp(x),
    "sin": lambda xp, x: xp.sin(x),
    "cos": lambda xp, x: xp.cos(x),
    "asin": lambda xp, x: xp.arcsin(xp.clip(x, -1, 1)),
    "atan": lambda xp, x: xp.arctan(x),
}


def value_of(expression: Expression, values: Mapping[str, Any], xp: ModuleType = np) -> Any:
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Name):
        return values[expression.name]
    arguments = [value_of(argument, values, xp) for argument in expression.arguments]
    with np.errstate(all="ignore"):
        return OPERATIONS[expression.operation](xp, *arguments)


def holds(condition: Condition, values: Mapping[str, Any]) -> Any:
    """Booleans, in the shape of the values. A comparison with a NaN holds, as that is failure."""
    if isinstance(condition, Comparison):
        larger = value_of(condition.larger, values)
        smaller = value_of(condition.smaller, values)
        return ~(np.less if condition.inclusive else np.less_equal)(larger, smaller)
    return sum(holds(part, values).astype(int) for part in condition.parts) >= condition.count
