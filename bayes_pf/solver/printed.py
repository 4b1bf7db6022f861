"""Numbers as solvers print them."""

import math
import re
from collections import deque

from bayes_pf.errors import shortened
from bayes_pf.solver.patterns import loosened

# Fortran writes D for E, and drops the letter where the exponent has three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d{3}))?", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
# In columns of a fixed width, an exponent may touch the next number's first digit.
_IN_TEXT = re.compile(
    r"(?:(?<![^\W\d])[-+])?(?:\d+\.?\d*|\.\d+)"
    r"(?:[ed][-+]?(?:\d\d(?=\d\.\d)|\d+)|[-+]\d{3}(?![\d.]))?",
    re.IGNORECASE,
)
_SCALES, _GROUPS = re.compile(r"(?:[fpnuµmkKMGT]|[mM]eg)\b|#"), re.compile(r",\d")
_DIGITS_AND_COMMA = re.compile(r"(?<![\d.])\d+,\Z")


class Unreadable(Exception):
    """Why a run gave no outputs, as a clause."""


def to_number(text: str) -> float:
    text = text.strip().rstrip(",;")
    if _NOT_FINITE.fullmatch(text):
        return float(text)
    if not (parts := _NUMBER.fullmatch(text)):
        raise Unreadable(f"'{shortened(text, 30)}' is not a number")
    return float(f"{parts[1]}e{parts[2] or parts[3] or 0}")


def last_number(pattern: str, text: str) -> float | None:
    """The number in the group of the pattern's last match, or None if there is no match."""
    last, like = (_last_match(one, text) for one in (pattern, loosened(pattern)))
    # A failing run's last increment may be the first to be negative, wider, or no number at all.
    if like and (not last or "\n" in text[last.end(1) : like.end(1)].rstrip()):
        line = text[text.rfind("\n", 0, like.end(1) - 1) + 1 :].partition("\n")[0]
        raise Unreadable(
            f"the pattern misses the last line of its kind, '{shortened(line.strip(), 60)}'"
        )
    return _whole_number(last) if last else None


def _last_match(pattern: str, text: str) -> re.Match[str] | None:
    return next(iter(deque(re.finditer(pattern, text, re.MULTILINE), 1)), None)


def _whole_number(match: re.Match[str]) -> float:
    """Raises Unreadable if the group holds only a part of the number that stands there."""
    taken, (start, end) = match[1] or "", match.span(1)
    if not math.isfinite(value := to_number(taken)):
        return value
    text, end = match.string, start + len(taken.rstrip(",; \t\n"))
    line = text.rfind("\n", 0, end - 1) + 1
    whole = next(one for one in _IN_TEXT.finditer(text, line) if one.end() >= end)
    # What follows may scale the number, unless the pattern shows that the user has seen it.
    is_scaled = match.end() == end and _SCALES.match(text, end)
    is_grouped = match.end() == end and taken.lstrip(" +-").isdigit() and _GROUPS.match(text, end)
    first = whole.start()
    if match.start() == first and (digits := _DIGITS_AND_COMMA.search(text, line, first)):
        first, is_grouped = digits.start(), digits
    if to_number(whole[0]) != value or is_scaled or is_grouped:
        around = text[first : whole.end() + 12].split()[0]
        raise Unreadable(f"the pattern takes only '{taken.strip()}' of '{around}'")
    return value
