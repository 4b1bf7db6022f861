"""Find placeholders that would shift fixed-width fields, which a solver silently misreads."""

import re
from collections.abc import Iterator
from itertools import groupby

from bayes_pf.solver.templates import Placeholder, Template

_FIELD_WIDTHS = (8, 10, 16)
# A line with delimiters, or a comment line, has no fixed fields.
_FREE_FORMAT = re.compile(r"[,;=\t]|\A\s*(?:[$#!%]|\*\*|//)")
_WORD = re.compile(r"\{\{.*?\}\}|(?:(?!\{\{)\S)+")
_LONGEST_CARD = 200


def shifting(template: Template, is_fixed: bool) -> Iterator[Placeholder]:
    """The first placeholder without a width on each line of fixed fields.

    `is_fixed` says that the deck is known to have fixed fields. Otherwise each line's look decides.
    """
    for _, on_line in groupby(template.placeholders, key=lambda placeholder: placeholder.place):
        unsized = next((placeholder for placeholder in on_line if not placeholder.width), None)
        if not unsized or len(unsized.line) > _LONGEST_CARD or _FREE_FORMAT.search(unsized.line):
            continue
        if is_fixed or _looks_fixed(unsized.line):
            yield unsized


def _looks_fixed(line: str) -> bool:
    """Whether the line is padded so that its words align with fields of one width."""
    words = list(_WORD.finditer(line))
    if len(words) < 3 or "  " not in line.strip():
        return False
    return any(_fits(words, width) for width in _FIELD_WIDTHS)


def _fits(words: list[re.Match[str]], width: int) -> bool:
    """Whether each word starts or ends at the edge of a field of this width.

    The test stops at the first placeholder, which has already shifted the words after it.
    """
    for word in words:
        if word.start() % width and word.end() % width:
            return False
        if word[0].startswith("{{"):
            return word.start() > 0 or word.end() % width == 0
    return False
