"""Find the table in a grid of cells: its header, its columns and its rows of data."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.study import numbers
from bayes_pf.study.grids import Grid, Row, read_grids
from bayes_pf.study.keys import Section
from bayes_pf.study.names import fold, matches, without_unit

_HEADER_WITHIN = 200
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]?$)|//|%|!)")  # but not Excel's #N/A or #DIV/0!
_TOO_NARROW = re.compile("#{3,}")  # what Excel shows, and may save, in place of a number
_STARTS_AS_NUMBER = re.compile(r"[<>≤≥=~+\-−.,'\s]*\d(?!/)|[+-]?inf|#")
_TOTALS = frozenset({"mean", "average", "avg", "total", "sum", "median", "std", "stdev", "sd"})


class TableFile(Section):
    file: str
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    rows: list[Row]
    decimal: str | None = None
    ragged_is_safe: bool = True  # white space cannot show which cell of a short row is missing
    notes: list[str] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)  # as comments or units
    rivals: list[str] = field(default_factory=list)  # other sheets with some of these columns

    def find(self, name: str, among: Sequence[str] = ()) -> int | None:
        """The column of this name. `among` are the other wanted names, which keep their own."""
        found = matches(name, self.header, among)
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {listed(at + 1 for at in found)} are all named "
                f"'{name}'. Keep one, or rename the others."
            )
        return found[0] if found else None

    def columns(self, names: Sequence[str]) -> list[int]:
        found = [self.find(name, names) for name in names]
        for name, column in zip(names, found, strict=True):
            if column is None or found.count(column) > 1:
                spare = [cell for at, cell in enumerate(self.header) if cell and at not in found]
                hint = "Add it, or correct the name."
                if spare:
                    hint = f"{suggest(name, spare)} Use one name in the study and the table."
                raise InputError(f"{self.source}: there is no column '{name}'. {hint}")
        return [column for column in found if column is not None]

    def values(self, cells: Sequence[tuple[Row, int]]) -> np.ndarray:
        """The numbers in these (row, column) cells, all read with one decimal mark."""
        contents = [cell_at(row, column) for row, column in cells]
        mark = self.decimal or numbers.decimal_mark(contents)
        values = np.empty(len(cells))
        for at, content in enumerate(contents):
            try:
                values[at] = numbers.to_number(content, mark, settled=self.decimal is not None)
            except ValueError as error:
                (number, _), column = cells[at]
                raise InputError(
                    f"{self.source}, row {number}, column '{self.header[column]}': {error}"
                ) from None
        return values

    def matrix(self, rows: Sequence[Row], columns: Sequence[int]) -> np.ndarray:
        self.refuse_short(rows)
        cells = [(row, column) for row in rows for column in columns]
        return self.values(cells).reshape(len(rows), len(columns))

    def refuse_short(self, rows: Sequence[Row]) -> None:
        """A row that lost a cell would have its later values under the wrong names."""
        longest = min(max((len(cells) for _, cells in rows), default=0), len(self.header))
        for number, cells in rows:
            if len(cells) < longest:
                raise InputError(
                    f"{self.source}, row {number}: it has {len(cells)} cells where other rows "
                    f"have {longest}, so its values may be under the wrong names. Mark each "
                    "empty cell with a delimiter, as CSV does."
                )


def cell_at(row: Row, column: int) -> Any:
    return row[1][column] if column < len(row[1]) else None


def read_table(
    spec: TableFile,
    folder: Path,
    headers: Sequence[Sequence[str]],
    most_rows: int,
    labels: Sequence[str] = (),
) -> Table:
    """The table whose header best matches one of `headers`, each a list of wanted names.

    `labels` are names that may stand in its cells.
    """
    path = folder / spec.file.replace("\\", "/")
    names = [name for header in headers for name in header]
    grids = read_grids(path, [*names, *labels], spec.sheet)
    ranked = sorted(
        ((*_best_header(grid, headers), grid) for grid in grids),
        key=lambda found: (found[0], len(found[1][1]) > 1),
        reverse=True,
    )
    score, (header_number, header), grid = ranked[0]
    if not header:
        raise InputError(f"{path}: the file is empty. It needs a row of names, then the values.")
    if grid.delimiter is None and len(ranked) > 1 and ranked[1][0] == score > 0:
        raise InputError(
            f"{path}: more than one sheet has these columns. Choose one beside the file's name "
            'in the study: sheet = "…".'
        )
    table = Table(grid.source, header, [], spec.decimal, ragged_is_safe=grid.delimiter != " ")
    if grid.delimiter is None:
        table.rivals.extend(other.source for share, _, other in ranked[1:] if share > 0)
    wanted = {at for name in names for at in matches(name, header, names)}
    _refuse_data_above(grid, header_number, wanted, labels)
    _fill(table, _rows_below(grid, header_number, len(header)), wanted, labels, most_rows)
    return table


def table_from_columns(data: Any, source: str, most_rows: int) -> Table:
    """A DataFrame, or a mapping of names to sequences, seen as a table."""
    if not hasattr(data, "items"):
        raise InputError(f"{source}: expected a DataFrame or a dict of columns.")
    named = [(str(name).strip(), _as_list(column)) for name, column in data.items()]
    length = max((len(column) for _, column in named), default=0)
    _refuse_over(length, most_rows, source)
    rows = [
        (at + 1, [column[at] if at < len(column) else None for _, column in named])
        for at in range(length)
    ]
    filled = [row for row in rows if not all(map(numbers.is_blank, row[1]))]
    return Table(source, [name for name, _ in named], filled)


def _as_list(column: Any) -> list[Any]:
    cells = np.ma.atleast_1d(np.ma.asarray(column, dtype=object)).tolist()
    return [None if str(cell) == "<NA>" else cell for cell in cells]


def _best_header(grid: Grid, headers: Sequence[Sequence[str]]) -> tuple[float, Row]:
    """The row that holds the largest share of one header's names, and that share."""
    wanted = [{fold(name) for name in header} for header in headers]
    best: tuple[float, Row] = (-1.0, (0, []))
    try:
        for number, cells in islice(grid.rows(), _HEADER_WITHIN):
            names = _as_names(cells, grid.delimiter)
            seen = {fold(form) for name in names for form in (name, without_unit(name))}
            share = max(len(seen & header) / len(header) for header in wanted)
            # A comment may mention the names, so it is the header only if no other row is.
            share *= 0.999 if cells and _COMMENT.match(str(cells[0])) else 1
            if any(names) and share > best[0]:
                best = share, (number, names)
            if share == 1:
                break
    except InputError:
        if grid.delimiter is None:
            raise  # in text, a wrong delimiter can trip on quotes; the right one reports later
    return best


def _as_names(cells: list[Any], delimiter: str | None) -> list[str]:
    names = ["" if numbers.is_blank(cell) else str(cell).strip() for cell in cells]
    if names and delimiter is not None and names[0].startswith(("#", "%")):
        # NumPy and many solvers write the header as a comment.
        names[0] = names[0].lstrip("#% ")
        return names[1:] if delimiter == " " and not names[0] else names
    return names


def _refuse_data_above(
    grid: Grid, header_number: int, wanted: set[int], labels: Sequence[str]
) -> None:
    """Sorting a sheet can move its header down among the rows."""
    known = {fold(label) for label in labels}
    for row in takewhile(lambda row: row[0] < header_number, grid.rows()):
        cells = [cell_at(row, column) for column in wanted]
        values = [cell for cell in cells if fold(cell) not in known]
        if values and all(map(numbers.is_number, values)):
            raise InputError(
                f"{grid.source}, row {row[0]}: this looks like data, but lies above the names in "
                f"row {header_number}. Move it below them, or delete it."
            )


def _rows_below(grid: Grid, header_number: int, width: int) -> Iterator[Row]:
    for number, cells in grid.rows():
        if number <= header_number or all(map(numbers.is_blank, cells)):
            continue
        if grid.delimiter is None:
            yield number, (cells + [None] * width)[:width]
        elif width == 1 and grid.delimiter == " ":
            yield number, [" ".join(cells)]
        else:
            yield number, cells


def _fill(
    table: Table, rows: Iterator[Row], wanted: set[int], labels: Sequence[str], most_rows: int
) -> None:
    comments = []
    for row in rows:
        number, cells = row
        if _is_comment(cells, wanted, len(table.header)):
            comments.append(number)
            table.skipped.append(row)
        elif not table.rows and wanted and _is_units(row, wanted, labels):
            words = listed((f"'{cell}'" for cell in cells if not numbers.is_blank(cell)), 3)
            table.notes.append(f"{table.source}: row {number} ({words}) was read as units.")
            table.skipped.append(row)
        elif str(cells[0]).strip() != table.header[0] or _as_names(cells, None) != table.header:
            table.rows.append(row)
            _refuse_over(len(table.rows), most_rows, table.source)
    if comments:
        table.notes.append(f"{table.source}: skipped the comments in rows {listed(comments)}.")
    if wanted:
        _drop_row_names(table)
        for row in table.rows:
            _refuse_stray(table, row, wanted)


def _is_comment(cells: list[Any], wanted: set[int], width: int) -> bool:
    first = str(cells[0]).strip()
    if len(cells) >= width and (0 not in wanted or _TOO_NARROW.fullmatch(first)):
        return False
    return bool(_COMMENT.match(first))


def _is_units(row: Row, wanted: set[int], labels: Sequence[str]) -> bool:
    if any(map(numbers.is_number, row[1])):
        return False
    cells = [cell_at(row, column) for column in wanted]
    words = [cell for cell in cells if not numbers.is_blank(cell)]
    if not all(isinstance(word, str) for word in words):
        return False
    if {fold(word) for word in words} & {fold(label) for label in labels}:
        return False
    if any(_STARTS_AS_NUMBER.match(word.strip().casefold()) for word in words):
        return False
    return any(word.strip() == "-" or not numbers.is_missing(word) for word in words)


def _drop_row_names(table: Table) -> None:
    """R numbers its rows in a first column that has no cell in the header."""
    if table.rows and all(
        len(cells) == len(table.header) + 1 and cells[0] == str(at)
        for at, (_, cells) in enumerate(table.rows, start=1)
    ):
        table.rows[:] = [(number, cells[1:]) for number, cells in table.rows]


def _refuse_stray(table: Table, row: Row, wanted: set[int]) -> None:
    number, cells = row
    if not all(map(numbers.is_blank, cells[len(table.header) :])):
        raise InputError(
            f"{table.source}, row {number}: it has {len(cells)} cells under a header of "
            f"{len(table.header)}. Name every column, and quote any cell that holds the delimiter."
        )
    if 0 not in wanted and fold(cells[0]).strip(" :.").rpartition(" ")[2] in _TOTALS:
        raise InputError(
            f"{table.source}, row {number}: '{cells[0]}' looks like a summary of the rows above, "
            "not like data. Delete that row."
        )


def _refuse_over(count: int, most: int, source: str) -> None:
    if count > most:
        raise InputError(f"{source}: it has more rows than the limit of {most:,}. Use fewer.")
