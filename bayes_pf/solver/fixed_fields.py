"""Placeholders that would spoil a line of fixed fields, which a solver then misreads in silence."""

import re
from collections.abc import Iterator
from itertools import groupby

from bayes_pf.solver.templates import Placeholder, Template

_FIELD_WIDTHS = (8, 10, 16)
_FREE_FORMAT = re.compile(r"[,;=\t]|\A\s*(?:[$#!%]|\*\*|//)")  # or a comment
_WORD = re.compile(r"\{\{.*?\}\}|(?:(?!\{\{)\S)+")
_LONGEST_CARD = 200


def shifting(template: Template, is_fixed: bool) -> Iterator[Placeholder]:
    """The first on each such line that has no width. `is_fixed` says that the deck surely is."""
    for _, on_line in groupby(template.placeholders, key=lambda placeholder: placeholder.place):
        unsized = next((x for x in on_line if not x.width), None)
        if not unsized or len(unsized.line) > _LONGEST_CARD or _FREE_FORMAT.search(unsized.line):
            continue
        if is_fixed or _looks_fixed(unsized.line):
            yield unsized


def _looks_fixed(line: str) -> bool:
    """Whether it is padded so that its words start or end with fields of one width."""
    words = list(_WORD.finditer(line))
    if len(words) < 3 or "  " not in line.strip():
        return False
    return any(_fits(words, width) for width in _FIELD_WIDTHS)


def _fits(words: list[re.Match[str]], width: int) -> bool:
    """Up to its first placeholder, which has shifted the rest already."""
    for word in words:
        if word.start() % width and word.end() % width:
            return False
        if word[0].startswith("{{"):
            return word.start() > 0 or word.end() % width == 0
    return False
