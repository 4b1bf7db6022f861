"""Whether a table goes on after a new page, a solver's warning or a blank line."""

import re
from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from itertools import takewhile

import numpy as np

from bayes_pf.solver.readers.headers import are_all_names, names_over
from bayes_pf.solver.readers.printed import is_number, to_number
from bayes_pf.solver.readers.rows import PrintedRow, as_next_row
from bayes_pf.solver.readers.text import Line

_MESSAGE = re.compile(r"\W*(?:\w+ )?(?:warning|info|notice)\b", re.IGNORECASE)
_LEFT_OUT = re.compile(r"[\s|]*[:.][\s|:.]*")  # the dots that stand for rows which are not shown
_RULE = re.compile(r"[\W_]*")
_LONGEST_TEXT = 40  # the most lines between two rows of one table
_EVEN_ROWS = 5  # this many rows in equal steps let us predict the next row's first cell


class _Gap(IntEnum):
    """What has come since the last row."""

    NOTHING = 0
    SPACE = 1  # blank lines and rules, which may as well come before a total or another table
    BREAK = 2  # a new page or a warning
    TEXT = 3  # any other text, which may be a title
    END = 4  # the table is over


class OpenTable:
    """The latest block, which more rows may still join.

    Pass each later line to `pass_heading` if it is a heading, and otherwise to `row_in`.
    """

    def __init__(self, first: PrintedRow, above: Sequence[Line], *, is_history: bool) -> None:
        self._first = first
        self._latest = deque([first], _EVEN_ROWS)
        self._above = [_words(line) for line in above]
        self._is_history = is_history
        self._gap = _Gap.NOTHING
        self._is_in_message = False
        self._is_ordered = len(first.cells.texts) > 1 and not first.cells.is_labelled

    def row_in(self, line: Line) -> PrintedRow | None:
        if self._gap is _Gap.END:
            return None
        row = as_next_row(line, self._first)
        if row and (self._gap is _Gap.NOTHING or self._goes_on_with(row)):
            self._latest.append(row)
            self._gap = _Gap.NOTHING
            self._is_in_message = False
            return row
        starts_anew = row and self._has_same_shape(row)
        self._gap = _Gap.END if starts_anew else max(self._gap, self._gap_from(line))
        return None

    def pass_heading(self, line: Line) -> None:
        """A heading ends the table, unless it is the table's own, repeated on a new page."""
        is_repeated = self._is_ordered and _words(line) == self._above[0]
        self._gap = _Gap.BREAK if is_repeated else _Gap.END
        self._is_in_message = False

    def _gap_from(self, line: Line) -> _Gap:
        text = line.text.strip()
        self._is_in_message = bool(text and (self._is_in_message or _MESSAGE.match(text)))
        if _MESSAGE.match(text) or _LEFT_OUT.fullmatch(text):
            return _Gap.BREAK
        if _RULE.fullmatch(text):
            return _Gap.SPACE
        if _words(line) in self._above:
            return _Gap.END if self._gap is _Gap.TEXT else _Gap.BREAK
        names = names_over(text, self._first.line.text, self._first.cells)
        is_far = line.number - self._latest[-1].line.number > _LONGEST_TEXT
        if is_far or are_all_names(names):
            return _Gap.END
        if self._is_in_message:
            return _Gap.BREAK
        return _Gap.TEXT if self._is_history else _Gap.END

    def _has_same_shape(self, row: PrintedRow) -> bool:
        return row.cells.shape == self._first.cells.shape

    def _goes_on_with(self, row: PrintedRow) -> bool:
        if self._gap is not _Gap.BREAK:
            return self._has_same_shape(row) and self._is_next_step(row)
        if row.cells.tangled:  # keep such a row, so that it gives a fault and is not silently lost
            return True
        if not self._is_ordered:
            return self._has_same_shape(row)
        place = _place_of(row)
        last = _place_of(self._latest[-1])
        if self._is_in_message:  # a line of a message may have numbers too, and look like a row
            return (self._has_same_shape(row) or not row.cells.words) and place >= last
        return place > last

    def _is_next_step(self, row: PrintedRow) -> bool:
        firsts = [place[0] for latest in (*self._latest, row) if (place := _place_of(latest))]
        if not self._is_ordered or len(firsts) <= _EVEN_ROWS:
            return False
        steps = np.diff(firsts)
        return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01, atol=0))


def _place_of(row: PrintedRow) -> list[float]:
    """The leading numbers that order a row: its time, its node, or its element and point."""
    first, *rest = row.cells.texts[:2]
    cells = takewhile(is_number, [first, *filter(str.isdigit, rest)])
    return [to_number(cell) for cell in cells]


def _words(line: Line) -> list[str]:
    return line.text.split()
