"""A rule's text as numbers, names, words and signs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bayes_pf.rule.tree import Place, RuleError

END = "end"
_WORDS = ("and", "or", "not")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?![\w.])"
    r"|(?P<name>[^\W\d]\w*)|`(?P<quoted>[^`]+)`"
    r"|(?P<sign>\*\*|[<>]=?|[-+*/^(),])"
    r"|(?P<other>\.?[0-9][\w.]*|[=!&|]+|\S))"
)
_NO_EQUALITY = "a continuous quantity never equals a value. Compare with <, <=, > or >=."
_HINTS = {
    **dict.fromkeys(("=", "==", "!="), _NO_EQUALITY),
    **dict.fromkeys(("&", "&&"), "write 'and'."),
    **dict.fromkeys(("|", "||"), "write 'or'."),
    **dict.fromkeys(("!", "~"), "write 'not'."),
    **dict.fromkeys("'\"\u2018\u201c", "a name takes backquotes, as in `peak stress`."),
    "`": "this backquote has no name and second backquote after it. Add them.",
    "\u2212": "write a plain minus sign, -.",
    "≤": "write <=.",
    "≥": "write >=.",
}


class Token(NamedTuple):
    kind: str  # "number", "name", "quoted", END, or else the word or the sign itself
    text: str
    place: Place

    @property
    def end(self) -> int:
        return self.place.start + len(self.place.text)


def tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text.rstrip()):
        kind = str(match.lastgroup)
        written = match[0].lstrip()
        place = Place(match.end() - len(written), written)
        matched = match[kind]
        if kind == "other":
            raise RuleError(place, _HINTS.get(matched) or _about_stray_character(matched))
        is_own_kind = kind == "sign" or (kind == "name" and matched in _WORDS)
        yield Token(matched if is_own_kind else kind, matched, place)
    yield Token(END, "", Place(len(text.rstrip())))


def _about_stray_character(text: str) -> str:
    if text[-1].isalnum() or len(text) > 1:
        return "this is no number. Write it as 2.5e3, with no unit, and with * before a name."
    return (
        "a rule has only numbers, names, + - * / ^, comparisons, brackets, and, or, not, and a "
        "few functions. If this is part of a name, put the name in backquotes."
    )
