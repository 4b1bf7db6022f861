"""Read the tables of a file whose columns' names are not known beforehand."""

from collections.abc import Iterator
from pathlib import Path

from bayes_pf.errors import InputError
from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Grid, Row, width
from bayes_pf.tables.keys import TableFile
from bayes_pf.tables.layout import lines
from bayes_pf.tables.layout.block import DataBlock
from bayes_pf.tables.layout.header import first_lines, likeliest_names
from bayes_pf.tables.layout.name_fitting import fit_names
from bayes_pf.tables.read import grids_of, read_table
from bayes_pf.tables.table import Table
from bayes_pf.tables.wanted import Wanted

_NOTHING = Wanted([["\0"]])  # matches no name, as we do not yet know which columns to want


def discover_tables(path: Path, most_rows: int) -> Iterator[tuple[TableFile, Table]]:
    """The one table of a text file, or that of each visible sheet, with the keys that name it."""
    grids = grids_of(path, TableFile(file=str(path)))
    candidates = [(grid, *_names(grid)) for grid in grids if not grid.hidden]
    if grids[0].delimiter is not None:  # a text file has one grid for each delimiter: keep the best
        candidates = [max(candidates, key=lambda candidate: _rank(candidate[0], candidate[2]))]
    candidates = [candidate for candidate in candidates if candidate[1]]
    if not candidates:
        raise InputError(
            f"{path}: it has no numbers under a row of names. Give each column a name, in one row."
        )
    for grid, names, _ in candidates:
        spec = TableFile(file=str(path), sheet=grid.sheet if len(candidates) > 1 else None)
        yield spec, read_table(spec, Path(), Wanted([names]), most_rows)


def _rank(grid: Grid, columns: int) -> tuple[bool, int]:
    """Like `read_table`, prefer a delimiter such as a comma to white space; then more columns."""
    return grid.marked and columns > 1, columns


def _names(grid: Grid) -> tuple[list[str], int]:
    """The names of the grid's numeric columns, and its number of columns of any kind.

    That number is 0 if the line of names does not fit the data.
    """
    top = first_lines(grid)
    block = DataBlock.among(top, grid)
    start = next((row.number for row in block.rows if width(row.cells) == block.width), 0)
    above = [line for line in top if line.number < start and not lines.has_number(line)]
    row = likeliest_names(_without_rows_of_data(above, block), block)
    if row is None:
        return [], 0
    fit = fit_names(row, block, grid, _NOTHING)
    below = [line for line in top if line.number > row.number]
    block = DataBlock(list(filter(lines.has_number, below)), block.width, block.reach)
    names = [
        name for column, name in enumerate(fit.names) if name and holds_values(block.column(column))
    ]
    is_sound = names and not fit.problem
    return names, min(len(fit.names), block.width) if is_sound else 0


def _without_rows_of_data(above: list[Row], block: DataBlock) -> list[Row]:
    """Drop rows of data that have no readable number, so that none is taken for the header."""

    def is_like_data(row: Row) -> bool:
        cells = [
            (column, cell) for column, cell in enumerate(row.cells) if not numbers.is_blank(cell)
        ]
        has_value = any(
            lines.stands_for_value(cell) and block.is_numeric(column) for column, cell in cells
        )
        has_label = any(cell in block.column(column) for column, cell in cells)
        return has_value or has_label or block.starts_like(row.cell(block.first_column))

    full = [row for row in above if len(row.filled) >= block.width]
    return [
        row for row in above if not (full and row.number > full[0].number and is_like_data(row))
    ]


def holds_values(cells: list[object]) -> bool:
    """Whether most of the filled cells are numbers, formulas or censored values."""
    filled = [cell for cell in cells if not numbers.is_missing(cell)]
    is_value = (numbers.stands_for_number(cell) or numbers.is_inexact(cell) for cell in filled)
    return 2 * sum(is_value) > len(filled)
