"""Run a user's pattern within a time limit, and rewrite it to catch oddly printed numbers."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import regex

from bayes_pf.errors import InputError, shortened
from bayes_pf.solver.readers.printed import FAULT, NUMBER
from bayes_pf.solver.readers.text import Window

Match = Any  # a match from the library `regex`, which unlike `re` can time a search out

# The time limit of one search is a fixed part, plus a part that grows with the text.
_SECONDS = 5.0
_SECONDS_PER_CHARACTER = 2e-6

# Between two numbers that touch: a minus sign starts the second, or an exponent ends the first.
BOUNDARY = (
    r"(?=-\d*\.\d|-(?i:inf|nan))(?<=(?<![^\s,;|=:(])[-+.\d][-+.\dEeDd]*(?<=\d)|(?<!\S)\d)"
    r"|(?=\+?\d\.\d)(?<=\.\d+[EeDd][-+]\d\d)"
)
# BOUNDARY, and every other place where two fields may have run together.
_ANY_BOUNDARY = (
    rf"{BOUNDARY}|(?=[-+\d]+\.\d\d)(?<=\.\d\d)|(?=\d\.\d+[-+]\d)(?<=(?<![-+.\d])\d+)"
    r"|(?=\d{3,}\.\d{2,6}(?!\d))(?=[\d.]{10})(?<=(?<![-+.\d])\d+)"
    r"|(?=\*{3})(?<=\d|\*{8})|(?=[-\d])(?<=\*{3})"
)
_VALUE = rf"(?>{FAULT}|{NUMBER}(?![\d.])|[-+]?\d*\.?\d+)"
_SET = r"\[\^?\]?(?:\\.|[^\]])*\]"
# An escape, a set of characters with how often it comes, or the opening of a group that captures.
_PART = re.compile(rf"\\.|(?P<set>{_SET})(?P<times>[+*]?)|\((?!\?)|\(\?P<\w+>")
_ATOM = re.compile(rf"(?P<atom>\\.|{_SET}| +)(?P<times>(?:[+*?]|\{{[\d,]+\}})[?+]?)?")
_AFTER_LABEL = re.compile(r"(?<=[=:])(?<!\?[=:])(?<!\?<=)(?:(?: |\\[ st]|\[ \\t\])[+*]?)*\Z")
_AFTER_WORD = re.compile(r"(?:(?<!\\)[^\W\d]|(?<!\?)[=:])\Z")
_VERBOSE = re.compile(r"\(\?[a-z]*x")
_ANY_NUMBER_OF_LINES = re.compile(r"\(\?[a-z]*s|\[(?:\\[sSdDwW]){2}\]|\\n[^()]*\)[*+{]")
_LINE_END = re.compile(r"\\n|\n")


@lru_cache(maxsize=256)
def _compiled(pattern: str) -> Any:
    return regex.compile(pattern, regex.MULTILINE)


def matches(pattern: str, window: Window, *, written: str = "") -> Iterator[Match]:
    """The matches that start in the window's own lines.

    `written` is the pattern as the user wrote it, for the error message.
    """
    seconds = _SECONDS + _SECONDS_PER_CHARACTER * len(window.text)
    try:
        for match in _compiled(pattern).finditer(window.text, window.start, timeout=seconds):
            if match.start() >= window.end:
                return
            yield match
    except TimeoutError:
        raise InputError(
            f"the pattern '{shortened(written or pattern, 60)}' was still searching after "
            f"{seconds:.0f} s. Take out any repeat within a repeat, such as (?:\\w+ ?)+, and any "
            ".* that runs over many lines; or read a table with column and after. No run is lost."
        ) from None


def is_in(pattern: str, line: str) -> bool:
    return any(True for _ in matches(pattern, Window(line, 0, len(line) + 1, 1)))


def any_is_in(patterns: Iterable[str], line: str) -> bool:
    return any(is_in(pattern, line) for pattern in patterns)


def needs_whole_file(pattern: str) -> bool:
    """Whether one match may run over any number of lines."""
    return bool(_ANY_NUMBER_OF_LINES.search(pattern))


def spells_line_end(pattern: str) -> bool:
    return bool(_LINE_END.search(pattern))


def counts_fields(pattern: str) -> bool:
    return any(map(_is_field, _ATOM.finditer(pattern)))


@lru_cache(maxsize=256)
def fieldwise(pattern: str, boundary: str = BOUNDARY) -> str:
    r"""Rewrite the pattern for numbers that touch, as in 1.5-2.5.

    A field such as \S+ then stops where the next number starts, and a space also matches there.
    """
    is_verbose = bool(_VERBOSE.search(pattern))

    def rewritten(part: re.Match[str]) -> str:
        atom = part["atom"]
        times = part["times"] or ""
        if _is_field(part):
            field = rf"{atom}(?:(?!{boundary}){atom})*{times[1:]}"
            return f"(?:{field}){'?' if times[0] == '*' else ''}"
        is_space = _takes(atom, " ") and not _takes(atom, "5") and not _takes(atom, "x")
        is_ignored = is_verbose and atom[0] == " "
        if is_space and not is_ignored and not _AFTER_WORD.search(pattern, 0, part.start()):
            return f"(?:{part[0]}|{boundary})"
        return part[0]

    return _ATOM.sub(rewritten, pattern)


@lru_cache(maxsize=256)
def loosened(pattern: str) -> str:
    """Rewrite the pattern to match the similar lines that the user's own would miss.

    Any number, NaN or overflow may stand where it has a number, and any word after "=" or ":".
    """
    pattern = _PART.sub(_with_any_value, pattern)
    opening = next(part for part in _PART.finditer(pattern) if part[0].startswith("("))
    before = pattern[: opening.start()]
    taken = _VALUE
    if space := _AFTER_LABEL.search(before):
        before = f"{before[: space.start()]}(?:{space[0]})?"
        taken = r"\S+"
    before, group = (fieldwise(part, _ANY_BOUNDARY) for part in (before, pattern[opening.end() :]))
    return rf"{before}{opening[0]}[ \t]*{taken}|{group}"


def _takes(atom: str, letter: str) -> bool:
    if atom[0] == "[" or atom in (r"\s", r"\S", r"\ "):
        return bool(re.fullmatch(atom, letter))
    return atom[0] == letter


def _is_field(part: re.Match[str]) -> bool:
    r"""Whether this part of a pattern could take two numbers for one, as \S+ and [-.\dE]+ could."""
    takes = [_takes(part["atom"], letter) for letter in "5.- "]
    return (part["times"] or " ")[0] in "+*" and takes == [True, True, True, False]


def _with_any_value(part: re.Match[str]) -> str:
    r"""Replace a set that means a decimal number, such as [\d.]+, by a pattern for any value."""
    takes = [bool(part["times"] and _takes(part["set"], letter)) for letter in "5.x "]
    if takes != [True, True, False, False]:
        return part[0]
    return rf"(?:[ \t]*{_VALUE}{'|' if part['times'] == '*' else ''})"
