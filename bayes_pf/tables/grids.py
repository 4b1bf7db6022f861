"""A file as grids of cells. A text file gives one grid for each delimiter that it might use."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from bayes_pf import limits
from bayes_pf.errors import InputError
from bayes_pf.files.text import decode, encoding_of
from bayes_pf.tables.keys import TableFile
from bayes_pf.tables.numbers import is_blank

MARKS = ("\t", ";", ",", "|")
GAPS = "  "  # two spaces or more, or a tab, so that a cell may hold single spaces
SPACES = " "  # any white space

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_GAP = re.compile(r"\s{2,}|\t")


class Row(NamedTuple):
    number: int  # counted from 1, as an editor shows it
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
    merged: Sequence[tuple[range, range]] = ()  # row numbers and columns of each merged range
    sheet: str | None = None
    encoding: str | None = None  # of a text file
    header_row: int | None = None  # if the user has given it

    def rows(self) -> Iterator[Row]:
        return (row for row in self.all_rows() if not all(map(is_blank, row.cells)))

    def fault(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.source}, row {row.number}: {message}")

    @property
    def spaced(self) -> bool:
        """Whether white space separates the cells. An empty cell then leaves no trace."""
        return self.delimiter in (GAPS, SPACES)

    @property
    def marked(self) -> bool:
        """Whether a mark, such as a comma or a tab, stands between the cells."""
        return self.delimiter is not None and not self.spaced


def text_grids(content: bytes, path: Path, spec: TableFile) -> list[Grid]:
    """One grid for each possible delimiter. Where two read equally well, the earlier wins."""
    encoding = spec.encoding or encoding_of(content)
    text = decode(content, encoding, path)
    if spec.delimiter is None:
        delimiters = [*MARKS, GAPS, SPACES]
    elif spec.delimiter == SPACES:
        delimiters = [GAPS, SPACES]
    else:
        delimiters = [spec.delimiter]
    _refuse_too_wide(text, path, {*MARKS, *delimiters} - {GAPS, SPACES})
    rows = partial(_rows, text, path, spec.header_row or 1)
    return [
        Grid(str(path), partial(rows, delimiter), delimiter, encoding=encoding)
        for delimiter in delimiters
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


def _refuse_too_wide(text: str, path: Path, delimiters: Collection[str]) -> None:
    for number, line in enumerate(io.StringIO(text), start=1):
        if len(line) > limits.COLUMNS:
            # In a delimited line, names may hold spaces, so allow 8 words for each delimiter.
            marks = max(map(line.count, delimiters))
            words = len(line.split())
            if marks >= limits.COLUMNS or words > max(limits.COLUMNS, 8 * marks):
                raise too_wide(f"{path}, row {number}")


def _rows(text: str, path: Path, first_row: int, delimiter: str) -> Iterator[Row]:
    if delimiter in (GAPS, SPACES):
        for number, line in enumerate(io.StringIO(text), start=1):
            yield Row(number, split(line, delimiter), line.rstrip())
        return
    lines = text.split("\n")
    # The lines above the table are not CSV, and a quotation mark there need not be closed.
    for number, line in enumerate(lines[: first_row - 1], start=1):
        yield Row(number, [line], line)
    table_lines = islice(io.StringIO(text), first_row - 1, None)
    reader = csv.reader(table_lines, delimiter=delimiter, skipinitialspace=True)
    number = first_row
    try:
        for cells in reader:
            next_number = first_row + reader.line_num
            if next_number > number + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is never closed")
            yield Row(number, cells, lines[number - 1])
            number = next_number
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}. Mend that row.") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like whole rows of the table."""
    inner_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in inner_lines)
