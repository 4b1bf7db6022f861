"""Find the table in a grid of cells: its header, its columns and its rows of data."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from bayes_pf.errors import InputError, listed
from bayes_pf.study import numbers
from bayes_pf.study.grids import Grid, Row, read_grids
from bayes_pf.study.names import fold, matches, without_unit
from bayes_pf.study.tables import Table, TableFile, cell_at, refuse_over

_HEADER_WITHIN = 200
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]?$)|//|%|!)")  # but not Excel's #N/A or #DIV/0!
_TOO_NARROW = re.compile("#{3,}")  # what Excel shows, and may save, in place of a number
_STARTS_AS_NUMBER = re.compile(r"[<>≤≥=~+\-−.,'\s]*\d(?!/)|[+-]?inf|#")
_TOTALS = frozenset({"mean", "average", "avg", "total", "sum", "median", "std", "stdev", "sd"})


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
            refuse_over(len(table.rows), most_rows, table.source)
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
