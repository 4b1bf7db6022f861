"""The values that a pattern finds, checked to be complete numbers on the line that was meant."""

import math
import re
from collections.abc import Iterable, Iterator

import regex

from bayes_pf.solver.readers import patterns, times
from bayes_pf.solver.readers.found import Found, is_surely_whole, masked, quoted
from bayes_pf.solver.readers.patterns import Match
from bayes_pf.solver.readers.printed import (
    FAULT,
    NUMBER_APART,
    Unreadable,
    split_touching,
    to_number,
)
from bayes_pf.solver.readers.text import Window
from bayes_pf.tables import numbers

# In columns of a fixed width, an exponent may touch the next number's first digit.
_IN_TEXT = re.compile(
    r"(?:(?<![^\W\d])[-+])?(?:\d+(?P<point>\.)?\d*|(?P<fraction>\.)\d+)"
    r"(?:[ed][-+]?(?:\d\d(?=\d\.\d)|\d+)|(?(point)|(?(fraction)|(?!)))[-+]\d{1,3}(?![\d.]))?",
    re.IGNORECASE,
)
# A long word with two decimal points, or one that is too long for one of Nastran's numbers.
_TOUCHING = re.compile(
    r"(?<![-+.\dEeDd])(?:(?=(?!\.\.)[-+.\d]{2}[-+.\dEeDd]{10})[-+\d]*\.[-+\dEeDd]*\.[-+.\dEeDd]*"
    r"|(?=[-+.\d]{9})\d\d+\.\d+[-+]\d\d?(?![\d.]))"
)
_BOUNDARY = regex.compile(patterns.BOUNDARY)
_SCALES = re.compile(r"(?:[fpnuµmkKMGT]|[mM]eg)\b|#")
_GROUPS = re.compile(r",\d")
_DIGITS_AND_COMMA = re.compile(r"(?<![\d.])\d+,\Z")
_ROW_OF_NUMBERS = re.compile(r"\s*[-+.]?\d[-+.\dEeDd\s,;]*")
_MORE_THAN_NAMES = re.compile(rf"{NUMBER_APART.pattern}|{FAULT}|[=:#]")
_OVERFLOW = "***"
_LONGEST_LINE = 1000  # characters that are kept on each side of a value


def by_pattern(pattern: str, windows: Iterable[Window]) -> Iterator[Found]:
    """The pattern's values in order, with a fault for each similar line that it misses."""
    last = None
    taken = ""
    time = ""
    for window in windows:
        line = window.line
        position = window.start
        for end, match, is_missed in _with_missed_lines(pattern, window):
            line += window.text.count("\n", position, end)
            time = times.last_stated(window.text, position, match.start(1)) or time
            position = end
            last = _missed(match, line) if is_missed else _found(pattern, match, line)
            earlier = taken
            taken = (match[1] or "").strip()
            is_at_end = line > 1 and end + 1 == len(window.text)
            may_be_cut = is_at_end and not is_surely_whole(taken, earlier)
            yield last._replace(time=time, may_be_cut=may_be_cut)
        time = times.last_stated(window.text, position, window.end) or time
        if last and window.end == len(window.text):
            yield from _unfinished_line(window, last)


def _with_missed_lines(pattern: str, window: Window) -> list[tuple[int, Match, bool]]:
    """Where each number ends, its match, and whether the user's own pattern misses its line.

    A failing run's last increment may be the first to be negative, wider, or no number at all.
    """
    by_field = patterns.matches(patterns.fieldwise(pattern), window, written=pattern)
    entries = [(_last_character(match), match, False) for match in by_field]
    lines = {window.text.rfind("\n", 0, end) for end, *_ in entries}
    for match in patterns.matches(patterns.loosened(pattern), window, written=pattern):
        end = _last_character(match)
        if window.text.rfind("\n", 0, end) not in lines:
            entries.append((end, match, True))
    return sorted(entries, key=lambda entry: entry[0])


def _last_character(match: Match) -> int:
    if not match[1]:
        return max(match.start(1), match.start())
    return match.start(1) + max(len(match[1].rstrip()) - 1, 0)


def _line_around(text: str, offset: int) -> tuple[int, int]:
    earliest = max(offset - _LONGEST_LINE, 0)
    latest = offset + _LONGEST_LINE
    end = text.find("\n", offset, latest)
    return max(text.rfind("\n", earliest, offset) + 1, earliest), latest if end < 0 else end


def _missed(match: Match, number: int) -> Found:
    start, end = _line_around(match.string, _last_character(match))
    line = match.string[start:end]
    fault = f"the pattern misses a line of its kind, {quoted(line)}"
    try:
        return Found(to_number(match[1] or ""), number, line, fault=fault)
    except Unreadable:
        return Found.missing(number, line, fault)


def _found(pattern: str, match: Match, number: int) -> Found:
    text = match.string
    start, end = _line_around(text, _last_character(match))
    first = _line_around(text, match.start())[0] if match.start() < start else start
    try:
        _require_same_line(pattern, match)
        _require_countable_fields(pattern, match, start)
        value = _whole_number(match, start, end)
    except Unreadable as fault:
        missing = Found.missing(number, text[start:end], str(fault))
        return missing._replace(may_be_name=_may_be_name(match[1] or "", missing))
    return Found(value, number, text[start:end], text[first : match.start(1)][:_LONGEST_LINE])


def _may_be_name(taken: str, found: Found) -> bool:
    is_word = "is not a number" in found.fault and not numbers.is_missing(taken)
    return is_word and not _MORE_THAN_NAMES.search(found.text)


def _require_same_line(pattern: str, match: Match) -> None:
    r"""Refuse a match whose \s+ ran past a missing value, to the first number of the next line."""
    lead = match.string[match.start() : _last_character(match)].lstrip()
    if "\n" not in lead or patterns.spells_line_end(pattern):
        return
    first_line, *_, last_line = lead.split("\n")
    is_first_on_line = len(last_line.lstrip()) < len((match[1] or "").strip())
    if is_first_on_line or _ROW_OF_NUMBERS.fullmatch(first_line):
        raise Unreadable(
            f"the pattern goes past the end of {quoted(first_line)} for its number, and has no "
            "\\n to show that this is meant"
        )


def _require_countable_fields(pattern: str, match: Match, line_start: int) -> None:
    """Some numbers touch in ways that `fieldwise` cannot see, and overflows run together."""
    text = match.string
    start = max(match.start(), line_start)
    doubtful = []
    if _OVERFLOW in text[start : match.start(1)] and "\\*" not in pattern:
        doubtful.append(_OVERFLOW)
    for word in _TOUCHING.finditer(text, start, _line_around(text, match.end(1))[1]):
        if word.start() < match.end(1) and _numbers_in(word) != _BOUNDARY.split(word[0]):
            doubtful.append(word[0])
    if doubtful and patterns.counts_fields(pattern):
        raise Unreadable(
            f"the pattern takes {quoted(doubtful[0])} for one field, but it may be two"
        )


def _numbers_in(word: re.Match[str]) -> list[str] | None:
    line = word.string[_line_around(word.string, word.start())[0] : word.start()]
    return split_touching(word[0], len(word[0]) + len(line) - len(line.rstrip()))


def _whole_number(match: Match, line_start: int, line_end: int) -> float:
    """Raises Unreadable if the group holds only a part of the number that stands there."""
    taken = match[1] or ""
    text = match.string
    if not math.isfinite(value := to_number(taken)):
        return value
    start = match.start(1) + len(taken) - len(taken.lstrip())
    end = match.start(1) + len(taken.rstrip(",; \t\n"))
    if text[max(start - 1, 0) : start].isspace() and text[end : end + 1].isspace():
        return value
    first, whole = _number_at(text, end, line_start, line_end)
    # What follows may scale the number, unless the pattern shows that the user has seen it.
    is_scaled = match.end() == end and _SCALES.match(text, end)
    is_grouped = match.end() == end and taken.lstrip(" +-").isdigit() and _GROUPS.match(text, end)
    if match.start() == first and (digits := _DIGITS_AND_COMMA.search(text, line_start, first)):
        first = digits.start()
        is_grouped = digits
    if to_number(whole) != value or is_scaled or is_grouped:
        around = text[first : end + 16].split()[0]
        raise Unreadable(f"the pattern takes only '{taken.strip()}' of '{around}'")
    return value


def _number_at(text: str, end: int, line_start: int, line_end: int) -> tuple[int, str]:
    """The whole number in which the character before `end` lies, and where it starts."""
    for word in _TOUCHING.finditer(text, line_start, line_end):
        start = word.start()
        for number in _numbers_in(word) or ():
            if start < end <= start + len(number):
                return start, number
            start += len(number)
    whole = next(number for number in _IN_TEXT.finditer(text, line_start) if number.end() >= end)
    return whole.start(), whole[0]


def _unfinished_line(window: Window, last: Found) -> Iterator[Found]:
    """A later line of the same kind as the last match, which stops before its number."""
    rest = window.text.rpartition("\n")[2]
    number = window.line + window.body.count("\n")
    if rest.strip() and number > last.line and masked(last.text).startswith(masked(rest)):
        yield Found(math.nan, number, rest, may_be_cut=True)
