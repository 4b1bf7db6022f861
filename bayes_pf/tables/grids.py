"""A file as grids of cells. Text gives one for each delimiter that it might use."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bayes_pf import limits
from bayes_pf.errors import InputError
from bayes_pf.tables.numbers import is_blank

MARKS = ("\t", ";", ",", "|")
GAPS = "  "  # two spaces or more, between cells that may hold one
SPACES = " "  # any white space

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_GAP = re.compile(r"\s{2,}|\t")


class Row(NamedTuple):
    number: int  # as an editor shows it
    cells: list[Any]
    line: str = ""  # as it was written, in a text file

    def cell(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else None

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if not is_blank(cell)]

    @property
    def text(self) -> str:
        return " ".join(str(cell).strip() for cell in self.filled)


class Grid(NamedTuple):
    source: str
    all_rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None  # None for a sheet
    hidden: bool = False
    hidden_rows: Sequence[int] = ()
    hidden_columns: Sequence[range] = ()
    merged: Sequence[tuple[range, range]] = ()  # row numbers, and columns
    sheet: str | None = None

    def rows(self) -> Iterator[Row]:
        return (row for row in self.all_rows() if not all(map(is_blank, row.cells)))

    def fault(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.source}, row {row.number}: {message}")

    @property
    def spaced(self) -> bool:
        """White space cannot show an empty cell, nor which cell of a short row is missing."""
        return self.delimiter in (GAPS, SPACES)


def text_grids(text: str, path: Path) -> list[Grid]:
    """In the order in which we prefer them, where two read equally well."""
    _refuse_too_wide(text, path)
    return [
        Grid(str(path), partial(_rows, text, delimiter, path), delimiter)
        for delimiter in (*MARKS, GAPS, SPACES)
    ]


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    pieces = _GAP.split(line.strip()) if delimiter == GAPS else line.split(delimiter)
    return [piece.strip().strip('"') for piece in pieces]


def width(cells: Sequence[Any]) -> int:
    """The number of cells, up to the last that holds anything."""
    if cells and not is_blank(cells[-1]):
        return len(cells)
    return next((width for width in range(len(cells), 0, -1) if not is_blank(cells[width - 1])), 0)


def too_wide(source: object) -> InputError:
    return InputError(
        f"{source}: it has more columns than the limit of {limits.COLUMNS:,}. Keep only those "
        "that the study uses."
    )


def _refuse_too_wide(text: str, path: Path) -> None:
    for number, line in enumerate(io.StringIO(text), start=1):
        if len(line) > limits.COLUMNS:
            # Names between marks may hold a few spaces each.
            marks = max(map(line.count, MARKS))
            words = len(line.split())
            if marks >= limits.COLUMNS or words > max(limits.COLUMNS, 8 * marks):
                raise too_wide(f"{path}, row {number}")


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter not in MARKS:
        for number, line in enumerate(io.StringIO(text), start=1):
            yield Row(number, split(line, delimiter), line.rstrip())
        return
    lines = text.split("\n")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is never closed")
            yield Row(number, cells, lines[number - 1])
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}. Mend that row.") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like whole rows of the table."""
    inner_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in inner_lines)
