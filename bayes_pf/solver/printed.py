"""Numbers as solvers print them."""

import re

from bayes_pf.errors import shortened

# Fortran writes D for E, and drops the letter where the exponent has three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d{3}))?", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)


class Unreadable(Exception):
    """Why a run gave no outputs, as a clause."""


def to_number(text: str) -> float:
    text = text.strip().rstrip(",;")
    if _NOT_FINITE.fullmatch(text):
        return float(text)
    if not (parts := _NUMBER.fullmatch(text)):
        raise Unreadable(f"'{shortened(text, 30)}' is not a number")
    return float(f"{parts[1]}e{parts[2] or parts[3] or 0}")


def matched_number(match: re.Match[str]) -> float:
    """The number in the match's group, unless the pattern has cut off a part of it."""
    text, (start, end) = match[1] or "", match.span(1)
    value, before, after = to_number(text), match.string[:start][-3:], match.string[end : end + 6]
    # In columns of a fixed width, whole numbers with exponents may touch one another.
    is_whole = re.search("[eEdD]", text)
    loses_sign = re.search(r"(?:^|[\s=:(,])-$", before)
    loses_start = not is_whole and re.search(r"[\d.]$|\d[eEdD][-+]?$", before)
    loses_end = not is_whole and re.match(r"[eEdD][-+]?\d|\.?\d|[-+]\d{3}\b(?!\.)", after)
    if (text[0].isdigit() and (loses_sign or loses_start)) or (text == text.rstrip() and loses_end):
        around = " ".join(f"{before}{text}{after}".split())
        raise Unreadable(f"the pattern takes only a part of a number, '{text}' in '{around}'")
    return value
