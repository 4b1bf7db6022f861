"""Numbers as solvers print them, and as they touch one another in fields of a fixed width."""

import re
from collections.abc import Sequence

from bayes_pf.errors import shortened

# Fortran writes D for E, and drops the letter where the exponent has three digits. Nastran always
# drops it, so that 1.25+1 is 12.5.
NUMBER = r"[-+]?(?:(?:\d+\.\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{1,3})?|\d+(?:[eEdD][-+]?\d+)?)"
# What stands in place of a number that is not finite, or that does not fit its field.
FAULT = r"(?i:[-+]?(?:\d\.\#[a-z]+\d*|\b(?:nan[qs]?|inf|infinity)\b(?:\(\w*\))?)|\*{3,})"
NUMBER_APART = re.compile(rf"(?<![\w.]){NUMBER}")  # not part of a name, as the 2 of U2 is

_NUMBER = re.compile(NUMBER)
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_SHORT_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d+\Z)")
_FORM = re.compile(r"\.(?P<decimals>\d*)(?P<letter>[eEdD]?)(?P<power>[-+]?\d*)\Z")
# A number with an exponent has one digit before its point, so more digits suggest that an integer
# touches it.
_HOLDS_INTEGER = re.compile(r"[-+]?\d\d+\.\d*(?:[eEdD]|[-+]\d\d?[-+]\d\.)")
_NASTRAN_WIDTHS = (8, 16)
_NARROWEST_FIELD = 5


class Unreadable(Exception):
    """Why a run gave no output, as a clause."""


def to_number(text: str) -> float:
    text = text.strip().rstrip(",;")
    if _NOT_FINITE.fullmatch(text):
        return float(text)
    if not _NUMBER.fullmatch(text):
        raise Unreadable(f"'{shortened(text, 30)}' is not a number")
    return float(_SHORT_EXPONENT.sub("e", text.lower().replace("d", "e")))


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def form_of(number: str) -> tuple[int, str, int] | None:
    """A real number's format: how many decimals it has, and its exponent's letter and length."""
    parts = _FORM.search(number)
    if not parts:
        return None
    return len(parts["decimals"]), parts["letter"], len(parts["power"])


def split_touching(word: str, room: int) -> list[str] | None:
    """The numbers in a word that has no spaces, or None if they cannot be told apart for certain.

    `room` is the width of the word together with the spaces before it.
    """
    if is_number(word):
        # A whole number may touch one of Nastran's, and then looks like its first digits.
        is_short_form = bool(_SHORT_EXPONENT.search(word))
        fields = _in_fields(word, _NASTRAN_WIDTHS[0]) if is_short_form else None
        return fields if fields and room % _NASTRAN_WIDTHS[0] == 0 else [word]
    by_marks = _split_at_marks(word)
    if by_marks and _have_one_form(by_marks):
        return by_marks
    widths = [*_NASTRAN_WIDTHS]
    points = word.count(".")
    widths += [room // count for count in (points, points + 1) if count and room % count == 0]
    splits = {tuple(fields) for width in widths if (fields := _in_fields(word, width))}
    regular = [list(fields) for fields in splits if _are_regular(fields)]
    if len(regular) == 1:
        return regular[0]
    return by_marks if by_marks and splits <= {tuple(by_marks)} else None


def _split_at_marks(word: str) -> list[str] | None:
    """Split before each sign that starts a number, and after each exponent as long as the last."""
    _, letter, length = form_of(word) or (0, "", 0)
    boundary = r"(?<=[\d.])(?=[-+]\d*\.)"
    if letter:
        boundary += rf"|(?<=[eEdD][-+]\d{{{max(length - 1, 0)}}})(?=\d\.)"
    pieces = re.split(boundary, word)
    return pieces if all(map(is_number, pieces)) and not _HOLDS_INTEGER.match(word) else None


def _in_fields(word: str, width: int) -> list[str] | None:
    """Cut the word into fields of this width, from its right end.

    None unless all are numbers, of which only the first may be an integer.
    """
    if width < _NARROWEST_FIELD:
        return None
    ends = reversed(range(len(word), 0, -width))
    fields = [word[max(end - width, 0) : end] for end in ends]
    are_real = all("." in field for field in fields[1:])
    return fields if are_real and all(map(is_number, fields)) else None


def _have_one_form(numbers: Sequence[str]) -> bool:
    return len({form_of(number) for number in numbers if "." in number}) == 1


def _are_regular(fields: Sequence[str]) -> bool:
    """Whether one format wrote them all. Nastran's gives each number as many digits as fit."""
    reals = [field for field in fields if "." in field]
    return _have_one_form(reals) or all(map(_SHORT_EXPONENT.search, reals))
