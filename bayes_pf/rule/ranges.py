"""The lowest and highest value that an expression can take, by interval arithmetic."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.tree import Apply, Expression, Name, Number


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf

    @property
    def sign(self) -> int:
        """1 if no value is negative, -1 if none is positive, and 0 if it spans both signs."""
        if self.low >= 0:
            return 1
        return -1 if self.high <= 0 else 0


Supports = Mapping[str, Range]  # by the name of each input and output

# These operations never fall as any of their arguments rises.
_RISING = ("sum", "min", "max", "sqrt", "log", "exp", "asin", "atan")


def range_of(expression: Expression, supports: Supports) -> Range:
    """A range that holds every value of the expression. It may be wider than the true one."""
    if isinstance(expression, Number):
        return Range(expression.value, expression.value)
    if isinstance(expression, Name):
        return supports[expression.name]
    operation = expression.operation
    parts = [range_of(operand, supports) for operand in expression.arguments]
    low, high = parts[0]
    if operation in _RISING:
        ends = Range(*(_at(operation, *ends) for ends in zip(*parts, strict=True)))
        return Range() if any(map(math.isnan, ends)) else ends
    if operation == "negative":
        return Range(-high, -low)
    if operation == "product":
        return reduce(_times, parts)
    if operation == "reciprocal" and parts[0].sign:
        return Range(1 / high if high else -math.inf, 1 / low if low else math.inf)
    if operation in ("sin", "cos"):
        return _of_sine(*(end + (operation == "cos") * math.pi / 2 for end in parts[0]))
    size = Range(max(low, -high, 0), max(high, -low))
    if operation == "abs":
        return size
    return _of_power(parts[0], size, parts[1]) if operation == "power" else Range()


def direction(node: Apply, index: int, supports: Supports) -> int:
    """1 if the node rises with that argument, -1 if it falls, and 0 if it may do either."""
    parts = [range_of(argument, supports) for argument in node.arguments]
    if node.operation == "product":
        return math.prod(part.sign for part in parts[:index] + parts[index + 1 :])
    if node.operation in _RISING:
        return 1
    return -1 if node.operation == "negative" else 0


def _at(operation: str, *values: float) -> float:
    return float(value_of(Apply(operation, tuple(map(Number, values))), {}))


def _times(first: Range, second: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return Range(min(corners), max(corners))


def _of_sine(low: float, high: float) -> Range:
    if not high - low < 2 * math.pi:
        return Range(-1, 1)
    # The sine has its peaks and troughs at (turn + 1/2) pi.
    turns = range(math.ceil(low / math.pi - 0.5), math.floor(high / math.pi - 0.5) + 1)
    values = [math.sin(low), math.sin(high), *((-1) ** (turn % 2) for turn in turns)]
    return Range(min(values), max(values))


def _of_power(base: Range, size: Range, exponent: Range) -> Range:
    is_fixed = exponent.low == exponent.high
    if is_fixed and (base.low >= 0 or exponent.low % 2 == 0):
        return Range(*sorted(_at("power", end, exponent.low) for end in size))
    return Range(0) if base.low >= 0 else Range()
