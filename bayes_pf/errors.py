"""The one error that users are meant to see, and the words that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """Something the user gave us cannot be used. The message says where, why and what to do."""


def require_count(count: object, what: str, most: int, fewest: int = 1) -> None:
    if not isinstance(count, Integral) or not fewest <= int(count) <= most:
        raise InputError(
            f"{what} is {count}, but must be a whole number from {fewest} to {most:,}. Change it."
        )


def require_between(value: object, what: str, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(
            f"{what} is {value!r}, but must be a number between {low} and {high}. Change it."
        )


def require_kind(value: object, kind: type, what: str, remedy: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{what} must be a {kind.__name__}, but is a {type(value).__name__}. {remedy}"
        )


def suggest(wrong: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(str(wrong).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {listed(by_folded.values(), most=20)}."


def listed(items: Iterable[object], most: int = 6) -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
