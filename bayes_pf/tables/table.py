"""A table of cells under named columns, and its numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from bayes_pf import limits
from bayes_pf.errors import InputError, listed, shortened, suggest
from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Row, too_wide
from bayes_pf.tables.names import matches, unit
from bayes_pf.tables.units import is_unit


class Kind(StrEnum):
    """What a line that is not data was taken for."""

    PREAMBLE = "text above the names"
    ABOVE_HEADER_ROW = "a line above header_row"
    TEXT = "text"
    COMMENT = "a comment"
    RULE = "a rule"  # a ruled line, such as -----
    HEADER = "a repeated header"
    UNITS = "units"


class Skipped(NamedTuple):
    row: Row
    kind: Kind


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    header: list[str]
    rows: list[Row]
    decimal: str | None = None
    header_row: int = 0
    spaced: bool = False  # split by white space, so a short row may lack any of its cells
    in_sheet: bool = False  # from a workbook, where even a short row has its cells in place
    skipped: list[Skipped] = field(default_factory=list)
    rivals: list[str] = field(default_factory=list)  # other tables with some of these columns
    unread: list[str] = field(default_factory=list)  # other sheets with numbers
    remarks: list[str] = field(default_factory=list)
    passed_over: frozenset[int] = frozenset()  # the numbers of the rows that a filter has removed
    delimiter: str | None = None  # of a text file
    encoding: str | None = None  # of a text file
    sha256: str = ""  # of its file, if it has one

    @property
    def notes(self) -> list[str]:
        """What was skipped, and whatever else the user might not expect."""
        by_kind: dict[Kind, list[Row]] = {}
        for row, kind in self.skipped:
            by_kind.setdefault(kind, []).append(row)
        parts = [
            f"row {rows[0].number} ('{shortened(rows[0].text, 40)}') as {kind}"
            if len(rows) == 1
            else f"rows {listed(row.number for row in rows)}, each as {kind}"
            for kind, rows in by_kind.items()
        ]
        skipped = [f"{self.source}: skipped {'; '.join(parts)}."] if parts else []
        return [*skipped, *(f"{sheet} was not read." for sheet in self.unread), *self.remarks]

    def unit(self, column: int) -> str:
        """The unit at the end of the column's name, or in a row of units under it."""
        rows = [row for row, kind in self.skipped if kind == Kind.UNITS]
        placed = [row for row in rows if not self.spaced or len(row.cells) == len(self.header)]
        under = [str(row.cell(column)) for row in placed if is_unit(row.cell(column) or "")]
        return unit(self.header[column]) or next(iter(under), "").strip(" ()[]<>-–")

    def find(self, name: str, among: Sequence[str] = ()) -> int | None:
        """The index of the column `name`. Columns with other names from `among` never match."""
        places = matches(name, self.header, among)
        places = [column for column in places if self.header[column] == name] or places
        if len(places) > 1:
            raise InputError(
                f"{self.source}: columns {listed(column + 1 for column in places)} are all named "
                f"'{name}'. Keep one, or rename the others."
            )
        return places[0] if places else None

    def columns(self, names: Sequence[str]) -> list[int]:
        places = [self.find(name, names) for name in names]
        for name, column in zip(names, places, strict=True):
            if column is None or places.count(column) > 1:
                spare = [
                    cell for column, cell in enumerate(self.header) if cell and column not in places
                ]
                hint = "Add it, or correct the name."
                if spare:
                    hint = f"{suggest(name, spare)} Use one name in the study and the table."
                raise InputError(
                    f"{self.source}: there is no column '{name}'. {hint}{self.hint_on_encoding}"
                )
        return [column for column in places if column is not None]

    @property
    def hint_on_encoding(self) -> str:
        """A hint for when a name is not found, as a wrong encoding garbles names."""
        if self.encoding is None or self.encoding.lower().startswith("utf"):
            return ""
        return (
            f" The file was read as {self.encoding}. If its letters came out wrong, save it as "
            "UTF-8, or give its encoding beside its name."
        )

    def values(self, cells: Sequence[tuple[Row, int]]) -> np.ndarray:
        """The numbers in these (row, column) cells, all read with one decimal mark."""
        return np.array(self._read(cells, numbers.to_number), dtype=float)

    def ranges(self, cells: Sequence[tuple[Row, int]]) -> np.ndarray:
        """The lowest and highest value that each measurement may have, in shape (cells, 2)."""
        return np.array(self._read(cells, numbers.to_range), dtype=float).reshape(-1, 2)

    def _read(self, cells: Sequence[tuple[Row, int]], convert: Callable[..., Any]) -> list[Any]:
        mark = self.decimal or numbers.decimal_mark(row.cell(column) for row, column in cells)
        values = []
        for row, column in cells:
            try:
                values.append(convert(row.cell(column), mark, settled=self.decimal is not None))
            except ValueError as error:
                raise InputError(
                    f"{self.source}, row {row.number}, column '{self.header[column]}': {error}"
                ) from None
        return values

    def matrix(self, rows: Sequence[Row], columns: Sequence[int]) -> np.ndarray:
        self.refuse_short(rows)
        cells = [(row, column) for row in rows for column in columns]
        return self.values(cells).reshape(len(rows), len(columns))

    def refuse_short(self, rows: Sequence[Row]) -> None:
        """Refuse a row that lacks a cell, as its later values may be under the wrong names."""
        longest = min(max((len(row.cells) for row in self.rows), default=0), len(self.header))
        for row in rows:
            if len(row.cells) < longest and not self.in_sheet:
                raise InputError(
                    f"{self.source}, row {row.number}: it has {len(row.cells)} of the {longest} "
                    "cells that other rows have, so its values may be under the wrong names. Mark "
                    "each empty cell with a delimiter, as CSV does, or with NaN. If the row is "
                    "only a remark, start it with #."
                )


def table_from_columns(data: Any, source: str, most_rows: int) -> Table:
    """A DataFrame, or a mapping of names to sequences, seen as a table."""
    if not hasattr(data, "items"):
        raise InputError(f"{source}: expected a DataFrame or a dict of columns.")
    named = [(str(name).strip(), _as_list(column)) for name, column in data.items()]
    if len(named) > limits.COLUMNS:
        raise too_wide(source)
    # Keep a text index as an unnamed column: it may label a row as a summary, such as "mean".
    if hasattr(data, "iloc") and any(isinstance(label, str) for label in data.index):
        named.append(("", list(map(str, data.index))))
    length = max((len(column) for _, column in named), default=0)
    refuse_over(length, most_rows, source)
    rows = [
        Row(index + 1, [column[index] if index < len(column) else None for _, column in named])
        for index in range(length)
    ]
    filled = [row for row in rows if not all(map(numbers.is_blank, row.cells))]
    return Table(source, [name for name, _ in named], filled)


def require_same_order(columns: Any, source: str) -> None:
    """We pair values by position, where pandas would pair them by index."""
    indexes = [column.index for _, column in columns.items() if hasattr(column, "iloc")]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError(
            f"{source}: the columns have different indexes, so their rows may not belong "
            "together. Join them in one DataFrame."
        )


def _as_list(column: Any) -> list[Any]:
    cells = np.ma.atleast_1d(np.ma.asarray(column, dtype=object)).tolist()
    return [None if str(cell) == "<NA>" else cell for cell in cells]


def refuse_over(count: int, most: int, source: str) -> None:
    if count > most:
        raise InputError(f"{source}: it has more rows than the limit of {most:,}. Use fewer.")
