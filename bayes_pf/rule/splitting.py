"""Split a comparison that hides several ways of failing into one comparison for each.

A search that climbs max(a, b) follows whichever is larger at the start, and may never see the
other. So max(a, b) > 1 becomes a > 1 or b > 1, and likewise for min, for abs, and for a NaN.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from bayes_pf.rule.ranges import Supports, direction
from bayes_pf.rule.tree import (
    Apply,
    AtLeast,
    Comparison,
    Condition,
    Expression,
    Number,
    all_of,
    any_of,
    apply,
    walk,
)

_CHOOSING = ("min", "max", "abs")
_MOST_PIECES = 80  # the most pieces of one comparison; its first split may exceed this


class _Choice(NamedTuple):
    """A min, a max or an abs within a comparison."""

    node: Apply
    direction: int  # 1 if a higher value helps the comparison to hold; -1 if lower; 0 if unknown
    with_instead: Callable[[Expression], Comparison]


def domain_margin(node: Condition | Expression) -> Expression | None:
    """An expression that is negative where this node is NaN, or None if it has no such limit."""
    if isinstance(node, Apply) and node.operation == "asin":
        return apply("sum", Number(1.0), apply("negative", apply("abs", *node.arguments)))
    if not isinstance(node, Apply) or node.operation not in ("sqrt", "log", "power"):
        return None
    last = node.arguments[-1]
    is_whole = node.operation == "power" and isinstance(last, Number) and last.value.is_integer()
    return None if is_whole else node.arguments[0]


def with_domains(condition: Condition) -> Condition:
    """The condition, with each comparison extended to hold wherever it would be NaN."""
    if isinstance(condition, AtLeast):
        return replace(condition, parts=tuple(map(with_domains, condition.parts)))
    arguments = dict.fromkeys(filter(None, map(domain_margin, walk(condition))))
    undefined = (
        Comparison(Number(0.0), argument, False, condition.place, True) for argument in arguments
    )
    return any_of(condition, *undefined)


def split(condition: Condition, supports: Supports, pieces: int = 0) -> Condition:
    """An equivalent condition, with each min, max and abs split into separate comparisons.

    `pieces` is the number of pieces into which the original comparison is already split.
    """
    if isinstance(condition, AtLeast):
        parts = tuple(split(part, supports, pieces) for part in condition.parts)
        return replace(condition, parts=parts)
    choice = next(_choices(condition, supports), None)
    if choice is None:
        return condition
    options = choice.node.arguments
    if choice.node.operation == "abs":
        options = (options[0], apply("negative", options[0]))
    if pieces * len(options) > _MOST_PIECES:
        return condition
    pieces = max(pieces, 1) * len(options)
    parts = tuple(split(choice.with_instead(option), supports, pieces) for option in options)
    largest = choice.node.operation != "min"
    if choice.direction:
        return (any_of if largest == (choice.direction > 0) else all_of)(*parts)
    # The direction is unknown, so each piece counts only where its own option is the one chosen.
    guarded = []
    for index, (part, option) in enumerate(zip(parts, options, strict=True)):
        others = options[:index] + options[index + 1 :]
        pairs = [(option, other) if largest else (other, option) for other in others]
        is_chosen = (replace(condition, larger=a, smaller=b, inclusive=True) for a, b in pairs)
        guarded.append(all_of(part, *is_chosen))
    return any_of(*guarded)


def _choices(comparison: Comparison, supports: Supports) -> Iterator[_Choice]:
    def within(
        node: Expression, sign: int, with_instead: Callable[[Expression], Comparison]
    ) -> Iterator[_Choice]:
        if not isinstance(node, Apply):
            return
        if node.operation in _CHOOSING:
            yield _Choice(node, sign, with_instead)
        for index, argument in enumerate(node.arguments):

            def put(new: Expression, index: int = index) -> Comparison:
                before = node.arguments[:index]
                after = node.arguments[index + 1 :]
                return with_instead(apply(node.operation, *before, new, *after))

            if has_choice(argument):
                yield from within(argument, sign * direction(node, index, supports), put)

    yield from within(comparison.larger, 1, lambda new: replace(comparison, larger=new))
    yield from within(comparison.smaller, -1, lambda new: replace(comparison, smaller=new))


def has_choice(node: Condition | Expression) -> bool:
    return any(isinstance(part, Apply) and part.operation in _CHOOSING for part in walk(node))
