"""From a rule's text to its tree, by recursive descent. Operators bind as they do in Python."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

from bayes_pf import limits
from bayes_pf.rule import functions
from bayes_pf.rule.substitution import LARGEST, constant_value
from bayes_pf.rule.tokens import END, Token, tokens
from bayes_pf.rule.tree import (
    Apply,
    AtLeast,
    Comparison,
    Condition,
    Expression,
    Name,
    Number,
    Place,
    RuleError,
    apply,
    comparisons_in,
    names_in,
    negated,
    walk,
)

Node = Condition | Expression
ParseOperand = Callable[[], Node]

_COMPARING = ("<", "<=", ">", ">=")


def parse(text: str, names: Collection[str] = ()) -> Condition:
    """Raises RuleError, which points at the fault. The study's `names` shadow constants like pi."""
    condition = _as_condition(*_Parser(text, names).whole())
    if extra := comparisons_in(condition)[limits.COMPARISONS :]:
        cause = f"a rule has at most {limits.COMPARISONS} comparisons. Split it among studies."
        raise RuleError(extra[0].place, cause)
    return condition


def parse_formula(text: str, names: Collection[str]) -> Expression:
    """As `parse`, for a text that gives a number."""
    node, place = _Parser(text, names).whole()
    if isinstance(node, Comparison | AtLeast):
        raise RuleError(place, "a formula gives a number, so it has no comparison. Use min or max.")
    return node


def require_known(whole: Node, names: Collection[str]) -> None:
    """Raises RuleError at the first name that is not among these."""
    for node in walk(whole):
        if isinstance(node, Name) and node.name not in names:
            hint = functions.hint_for_name(node.name, names)
            raise RuleError(node.place, f"the study has no such name. {hint}")


class _Parser:
    """One method for each level of precedence, from the loosest, `or`, to the tightest, a name."""

    def __init__(self, text: str, names: Collection[str]):
        if len(text) > limits.CHARACTERS:
            place = Place(limits.CHARACTERS, text[limits.CHARACTERS :][:20])
            cause = f"a rule has at most {limits.CHARACTERS:,} characters. Shorten it."
            raise RuleError(place, cause)
        self.constants = {
            name: value for name, value in functions.CONSTANTS.items() if name not in names
        }
        self.text = text
        self.tokens = list(tokens(text))
        self.position = self.depth = 0

    def whole(self) -> tuple[Node, Place]:
        placed = self.placed(self.either)
        self.expect(END)
        return placed

    def either(self) -> Node:
        return self.joined("or", self.both)

    def both(self) -> Node:
        return self.joined("and", self.denial)

    def joined(self, word: str, step: ParseOperand) -> Node:
        first = self.position
        parts = [self.placed(step)]
        while self.take(word):
            parts.append(self.placed(step))
        if len(parts) == 1:
            return parts[0][0]
        conditions = tuple(_as_condition(*part) for part in parts)
        return AtLeast(1 if word == "or" else len(parts), conditions, self.since(first))

    def denial(self) -> Node:
        first = self.position
        if not self.take("not"):
            return self.comparison()
        condition = negated(_as_condition(*self.nested(self.denial)))
        is_group = isinstance(condition, AtLeast)
        return replace(condition, place=self.since(first)) if is_group else condition

    def comparison(self) -> Node:
        """A chain, such as 1 < x < 3, holds where all its links do."""
        first = self.position
        left = self.placed(self.sum)
        links = []
        directions = set()
        while sign := self.take(*_COMPARING):
            right = self.placed(self.sum)
            directions.add(sign[0])
            if len(directions) > 1:
                cause = "its signs point both ways. Write 1 < x < 3, or else x < 1 or x > 3."
                raise RuleError(self.since(first), cause)
            sides = [_as_expression(*left), _as_expression(*right)]
            larger, smaller = sides if ">" in sign else sides[::-1]
            place = Place(left[1].start, " ".join(f"{left[1].text} {sign} {right[1].text}".split()))
            links.append(Comparison(larger, smaller, "=" in sign, place))
            left = right
        if len(links) > 1:
            return AtLeast(len(links), tuple(links), self.since(first))
        return links[0] if links else left[0]

    def sum(self) -> Node:
        return self.chain("sum", self.product, {"+": None, "-": "negative"})

    def product(self) -> Node:
        return self.chain("product", self.signed, {"*": None, "/": "reciprocal"})

    def chain(self, operation: str, step: ParseOperand, signs: dict[str, str | None]) -> Node:
        first = self.position
        head = self.placed(step)
        others = []
        while sign := self.take(*signs):
            term = _as_expression(*self.placed(step))
            inverse = signs[sign]
            others.append(self.applied(inverse, [term], first) if inverse else term)
        return (
            self.applied(operation, [_as_expression(*head), *others], first) if others else head[0]
        )

    def signed(self) -> Node:
        first = self.position
        if not (sign := self.take("+", "-")):
            return self.power()
        term = _as_expression(*self.nested(self.signed))
        return self.applied("negative", [term], first) if sign == "-" else term

    def power(self) -> Node:
        first = self.position
        base = self.placed(self.operand)
        if not self.take("^", "**"):
            return base[0]
        exponent = _as_expression(*self.nested(self.signed))
        return self.applied("power", [_as_expression(*base), exponent], first)

    def operand(self) -> Node:
        token = self.tokens[self.position]
        if self.take("number"):
            return _finite(float(token.text), token.place)
        if self.take("name", "quoted"):
            if token.kind == "name" and self.take("("):
                return self.call(token)
            if token.kind == "name" and token.text in self.constants:
                return Number(self.constants[token.text])
            return Name(token.text, token.place)
        if not self.take("("):
            raise RuleError(token.place, "a number, a name or a bracket should stand here. Add it.")
        node, _ = self.nested(self.either)
        self.expect(")")
        return node

    def call(self, function: Token) -> Node:
        first = self.position - 2
        name = function.text
        if name not in functions.NAMES:
            raise RuleError(
                function.place, f"this is no function. {functions.hint_for_function(name)}"
            )
        arguments = [self.nested(self.either)]
        while self.take(","):
            arguments.append(self.nested(self.either))
        self.expect(")")
        if name == "at_least":
            return _at_least(arguments, self.since(first))
        if (name in functions.OF_ONE) != (len(arguments) == 1):
            wanted = "one value" if name in functions.OF_ONE else "two or more values"
            raise RuleError(self.since(first), f"{name} takes {wanted}. Check its commas.")
        if len(arguments) > 2 and re.search(r"(?<![\w.`])[0-9]+,[0-9]", self.since(first).text):
            cause = (
                "a comma here may be part of a number. Write 1200 or 1.2, or add a space after it."
            )
            raise RuleError(self.since(first), cause)
        values = [_as_expression(*argument) for argument in arguments]
        node = functions.OF_ONE[name](*values) if name in functions.OF_ONE else apply(name, *values)
        return self.worked_out(node, first)

    def applied(self, operation: str, arguments: list[Expression], first: int) -> Expression:
        return self.worked_out(Apply(operation, tuple(arguments)), first)

    def worked_out(self, node: Apply, first: int) -> Expression:
        """Reduce a node that has no names to a number. `first` is its first token's index."""
        return node if names_in(node) else _finite(constant_value(node), self.since(first))

    def take(self, *kinds: str) -> str:
        """Consume the next token and return its kind, if that is one of `kinds`; or else ""."""
        kind = self.tokens[self.position].kind
        self.position += kind in kinds
        return kind if kind in kinds else ""

    def expect(self, kind: str) -> None:
        token = self.tokens[self.position]
        if not self.take(kind):
            raise RuleError(token.place, _about_unexpected(token))

    def placed(self, step: ParseOperand) -> tuple[Node, Place]:
        first = self.position
        return step(), self.since(first)

    def nested(self, step: ParseOperand) -> tuple[Node, Place]:
        self.depth += 1
        if self.depth > limits.NESTING:
            cause = f"a rule nests at most {limits.NESTING} deep. Simplify it."
            raise RuleError(self.tokens[self.position - 1].place, cause)
        placed = self.placed(step)
        self.depth -= 1
        return placed

    def since(self, first: int) -> Place:
        """The place of the text from token `first` to the last token consumed."""
        start = self.tokens[first].place.start
        return Place(start, self.text[start : self.tokens[self.position - 1].end])


def _as_condition(node: Node, place: Place) -> Condition:
    if not isinstance(node, Comparison | AtLeast):
        cause = "this is no comparison, so it cannot say whether the design fails. Add < or >."
        raise RuleError(place, cause)
    return node


def _as_expression(node: Node, place: Place) -> Expression:
    if isinstance(node, Comparison | AtLeast):
        cause = "this is true or false, where a number is needed. Use and, or, or at_least."
        raise RuleError(place, cause)
    return node


def _finite(value: float, place: Place) -> Number:
    if not abs(value) <= LARGEST:
        raise RuleError(place, "this is not a number, or is over 1e150. Correct it.")
    return Number(value)


def _at_least(arguments: list[tuple[Node, Place]], place: Place) -> Condition:
    (count, count_place), *others = arguments
    if not isinstance(count, Number) or count.value not in range(1, len(others) + 1):
        raise RuleError(
            count_place,
            "at_least takes a whole number, from 1 to the number of comparisons that follow it, "
            "as in at_least(2, a > 1, b > 1, c > 1).",
        )
    return AtLeast(int(count.value), tuple(_as_condition(*other) for other in others), place)


def _about_unexpected(token: Token) -> str:
    if token.kind == END:
        return "a bracket is still open. Close it."
    if token.kind == ")":
        return "this closes no bracket. Take it out, or open one."
    if token.kind == ",":
        return "a comma only parts a function's values. Write decimals with a point."
    if token.text.lower() in ("and", "or"):
        return f"write it in small letters, as '{token.text.lower()}'."
    return (
        "a sign, 'and' or 'or' is missing before this. A name with spaces, points or signs goes in "
        "backquotes."
    )
