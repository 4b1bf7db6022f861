"""Which lines of a solver's file are the rows of a table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_pf.solver.readers.cells import Cells, cells_of, is_plain_row, is_value, spaced, spans_of
from bayes_pf.solver.readers.headers import is_comment, names_over
from bayes_pf.solver.readers.printed import FAULT, NUMBER_APART
from bayes_pf.solver.readers.text import Line
from bayes_pf.tables import numbers

NO_LETTERS = re.compile(r"[\W\d_]*")

_END_MARK = re.compile(r"\s*-\d\s*")  # as in CalculiX's .frd
_STARTS_WITH_VALUE = re.compile(rf'[\s|("]*(?:[-+.]*\d|{FAULT})')
_FEWEST_AFTER_WORDS = 3  # a line with several words is a sentence unless this many values end it


class PrintedRow(NamedTuple):
    line: Line
    cells: Cells


def as_first_row(line: Line, above: Sequence[Line], *, is_headed: bool) -> PrintedRow | None:
    """The line as the first row of a new table, or None if it is not one.

    `above` is the text before it, which starts with a heading if `is_headed`.
    """
    header = next(
        (earlier for earlier in reversed(above) if not NO_LETTERS.fullmatch(earlier.text)), None
    )
    if header and NUMBER_APART.search(header.text):
        header = None
    if is_comment(line.text) or not (header or _STARTS_WITH_VALUE.match(line.text)):
        return None
    cells = cells_of(line.text)
    if cells.texts and _is_mostly_numbers(cells):
        return PrintedRow(line, cells)
    # A line that starts with a label, or has many words, is a row only if the line above names each
    # of its cells.
    if not header or not cells.values or not names_over(header.text, line.text, cells):
        return None
    if cells.delimiter:
        return PrintedRow(line, cells)
    if cells.is_labelled:  # but not "time 0.5" under a heading of two words
        is_under_title = is_headed and header is above[0] and len(cells.texts) == 2
        is_sentence = len(cells.words) > 1 and len(_last_values(cells)) < _FEWEST_AFTER_WORDS
        if is_sentence or is_under_title or cells.texts[0].endswith((":", "=")):
            return None
    return PrintedRow(line, cells) if any("." in value for value in cells.values) else None


def as_next_row(line: Line, first: PrintedRow) -> PrintedRow | None:
    """The line as a further row of the table that began with `first`, or None.

    An irregular row is accepted too, since it may be the one that shows a failure.
    """
    is_labelled = first.cells.is_labelled
    if not is_labelled and is_plain_row(line.text):
        is_end = len(first.cells.texts) > 1 and _END_MARK.fullmatch(line.text)
        return None if is_end else PrintedRow(line, Cells(line.text.split()))
    cells = cells_of(line.text)
    if not cells.texts or is_comment(line.text):
        return None
    # A comma in a remark is no delimiter.
    by_spaces = spaced(line.text) if cells.delimiter and not first.cells.delimiter else cells
    if not first.cells.delimiter and _has_remark(by_spaces, first.cells):
        return PrintedRow(line, by_spaces)
    row = PrintedRow(line, cells)
    is_cut = not line.is_ended and (is_labelled or not line.text.strip()[0].isalpha())
    is_row = is_cut or _is_mostly_numbers(cells) or _is_alike(cells, first.cells)
    return row if is_row or (is_labelled and _has_longer_label(row, first)) else None


def _is_mostly_numbers(cells: Cells) -> bool:
    """A row may have words, as Nastran's have a G; but CalculiX's lines of names start with -5."""
    if cells.is_labelled or all(text.startswith("*") for text in cells.texts):
        return False
    values = cells.values
    words = cells.words
    if not words:
        return bool(values or cells.tangled)
    return len(values) > len(words) and any("." in value for value in values)


def _is_alike(cells: Cells, first: Cells) -> bool:
    """Whether a row is like the first. Among numbered rows, 2A belongs but MAXIMUM does not."""
    if len(cells.texts) != len(first.texts):
        return False
    label, *rest = cells.texts
    is_numbered = any(map(str.isdigit, label if cells.delimiter else label[:1]))
    if cells.is_labelled != first.is_labelled and not is_numbered:
        return False
    lacks_value = any(numbers.is_missing(text) or text.startswith("#") for text in rest)
    return bool(cells.values) or (lacks_value and any(map(str.isalnum, label)))


def _has_remark(cells: Cells, first: Cells) -> bool:
    """Whether the row has values where the first row does, ignoring any words at its end."""
    is_number, usual = (list(map(is_value, line.texts[: line.width])) for line in (cells, first))
    return len(usual) > 1 and is_number == usual


def _has_longer_label(row: PrintedRow, first: PrintedRow) -> bool:
    values = _last_values(row.cells)
    usual = _last_values(first.cells)
    if row.cells.delimiter or not values or len(values) != len(usual):
        return False
    last, above = (spans_of(printed.line.text, printed.cells)[-1] for printed in (row, first))
    return len(values) > 1 or last.start == above.start or last.stop == above.stop


def _last_values(cells: Cells) -> list[str]:
    """The values after the row's last word."""
    words = [column for column, text in enumerate(cells.texts) if not is_value(text)]
    return cells.texts[words[-1] + 1 :] if words else cells.texts
