"""A table of cells under named columns, and its numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.study import numbers
from bayes_pf.study.grids import Row
from bayes_pf.study.keys import Section
from bayes_pf.study.names import matches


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


def table_from_columns(data: Any, source: str, most_rows: int) -> Table:
    """A DataFrame, or a mapping of names to sequences, seen as a table."""
    if not hasattr(data, "items"):
        raise InputError(f"{source}: expected a DataFrame or a dict of columns.")
    named = [(str(name).strip(), _as_list(column)) for name, column in data.items()]
    length = max((len(column) for _, column in named), default=0)
    refuse_over(length, most_rows, source)
    rows = [
        (at + 1, [column[at] if at < len(column) else None for _, column in named])
        for at in range(length)
    ]
    filled = [row for row in rows if not all(map(numbers.is_blank, row[1]))]
    return Table(source, [name for name, _ in named], filled)


def _as_list(column: Any) -> list[Any]:
    cells = np.ma.atleast_1d(np.ma.asarray(column, dtype=object)).tolist()
    return [None if str(cell) == "<NA>" else cell for cell in cells]


def refuse_over(count: int, most: int, source: str) -> None:
    if count > most:
        raise InputError(f"{source}: it has more rows than the limit of {most:,}. Use fewer.")
