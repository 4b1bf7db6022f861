"""The functions that a rule can call, each in terms of the few operations that we evaluate."""

import math
from collections.abc import Callable, Collection

from bayes_pf.errors import listed, suggest
from bayes_pf.rule.tree import Apply, Expression, Number, apply

CONSTANTS = {"pi": math.pi}
OF_SEVERAL = ("min", "max")


def _as_it_is(operation: str) -> Callable[[Expression], Apply]:
    return lambda x: apply(operation, x)


def _times(x: Expression, factor: float) -> Apply:
    return apply("product", x, Number(factor))


OF_ONE: dict[str, Callable[[Expression], Apply]] = {
    **{name: _as_it_is(name) for name in ("abs", "sqrt", "exp", "log")},
    "log10": lambda x: _times(apply("log", x), 1 / math.log(10)),
    **{name: _as_it_is(name) for name in ("sin", "cos", "asin", "atan")},
    # Written as sin / cos, so that its poles are found like those of any other divisor.
    "tan": lambda x: apply("product", apply("sin", x), apply("reciprocal", apply("cos", x))),
    "acos": lambda x: apply("sum", Number(math.pi / 2), apply("negative", apply("asin", x))),
    "radians": lambda x: _times(x, math.pi / 180),
    "degrees": lambda x: _times(x, 180 / math.pi),
}
NAMES = (*OF_SEVERAL, *OF_ONE, "at_least")

_ALSO_WRITTEN = {
    "ln": "log(x)",
    "log2": "log(x) / log(2)",
    "pow": "x ^ y",
    "arcsin": "asin(x)",
    "arccos": "acos(x)",
    "arctan": "atan(x)",
    "sind": "sin(radians(x))",
    "cosd": "cos(radians(x))",
    "tand": "tan(radians(x))",
}
_CONSTANTS_WRITTEN = {"e": "exp(1)", "Pi": "pi", "PI": "pi", "π": "pi"}
_SHORTEST_MISSPELT = 4  # characters; a shorter name that is one letter off is another quantity


def hint_for_function(name: str) -> str:
    """A hint for an unknown function. The nearest spelling would mislead: tan is not tanh."""
    if name.lower() in _ALSO_WRITTEN:
        return f"Write it as {_ALSO_WRITTEN[name.lower()]}."
    known = f"The functions are {listed(NAMES, len(NAMES))}."
    return f"{known} log is the natural logarithm, and angles are in radians."


def hint_for_name(name: str, names: Collection[str]) -> str:
    if len(name) >= _SHORTEST_MISSPELT:
        return suggest(name, names)
    choices = f"Choose from {listed(names, 20)}."
    if name in _CONSTANTS_WRITTEN:
        return f"{choices} For the constant, write {_CONSTANTS_WRITTEN[name]}."
    return choices
