"""Lay text out for a terminal."""

import re
import textwrap
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

_WIDTH = 88
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class TextTable(NamedTuple):
    """A table of text, which is not shown if it has no rows."""

    title: str
    header: list[str]
    rows: list[list[str]]

    def without_empty_columns(self) -> "TextTable":
        is_filled = list(map(any, zip(*self.rows, strict=True)))
        header, *rows = (list(compress(row, is_filled)) for row in (self.header, *self.rows))
        return TextTable(self.title, header, rows)


def lay_out(table: TextTable) -> str:
    if not table.rows:
        return ""
    rows = [table.header, *table.rows] if table.header else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join([textwrap.fill(table.title, _WIDTH), *lines])


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def bullets(title: str, lines: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, "  - ", "    ", break_on_hyphens=False)
    return "\n".join([title, *map(wrapper.fill, lines)]) if lines else ""


def printable(text: str) -> str:
    """Escape control characters, so that text from a user's files cannot control the terminal."""
    return _CONTROL.sub(lambda control: repr(control[0])[1:-1], text)
