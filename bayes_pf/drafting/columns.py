"""Guess what each column of a table holds. The draft shows the guesses, for the user to correct."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bayes_pf.tables import numbers
from bayes_pf.tables.discover import holds_values
from bayes_pf.tables.keys import TableFile
from bayes_pf.tables.layout import lines
from bayes_pf.tables.meaning import qualifiers, status_words
from bayes_pf.tables.meaning.mixed_units import unit_columns
from bayes_pf.tables.meaning.own_rows import own_columns
from bayes_pf.tables.meaning.status_words import plain
from bayes_pf.tables.names import bare, matches, unit, without_unit
from bayes_pf.tables.table import Table

_SERIAL = re.compile(
    r"(?:(?:run|case|job|specimen|sample|coupon|test|design|eval|panel|serial) ?)?"
    r"(?:id|no\.?|nr\.?|number|name|index|#)?|year|month|day|date|status|(?:exit|return) ?code"
)
_NAMES_INPUTS = re.compile(r"input|property|test|quantity|parameter|variable|measure(?:ment)?")
_NAMES_VALUES = re.compile(r"value|result|reading|measure(?:d|ment)")
_RUN_OUT = re.compile(r"cens|run.?out|suspen|surviv|unbroken|durchläufer|^dnf$")
_MOST_GROUPS = 12
_SAYS_BROKEN = re.compile(r"event|broken?|fractured")


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    values: list[float]  # from `numbers.rough_values`, so only a guide

    @property
    def is_code(self) -> bool:
        """Whether the values are just digits that stand for kinds of specimen, such as grades."""
        return len(self.values) > 10 and set(self.values) <= set(range(6))


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table, and the keys that name it."""

    keys: TableFile
    table: Table

    def cells(self, column: int) -> list[object]:
        return [row.cell(column) for row in self.table.rows]

    def labels(self, column: int) -> list[str]:
        """The distinct texts in a column, in the order in which they first appear."""
        return list(
            dict.fromkeys(
                str(cell).strip() for cell in self.cells(column) if not numbers.is_blank(cell)
            )
        )

    @cached_property
    def batch_columns(self) -> list[int]:
        return [
            column
            for column, name in enumerate(self.table.header)
            if qualifiers.names_batches(name)
        ]

    @cached_property
    def count_column(self) -> str | None:
        return next(qualifiers.count_columns(self.table, []), None)

    @cached_property
    def run_outs(self) -> tuple[int, list[str]] | None:
        """The column that marks run-outs, and the labels that do; or None if there is none.

        The list is empty if we cannot tell which labels mean a run-out, as with the codes 0 and 1.
        """
        for column, name in enumerate(self.table.header):
            title = plain(name)
            cells = ["" if numbers.is_blank(cell) else plain(cell) for cell in self.cells(column)]
            marks = status_words.marks_of_inexact_values(title, cells)
            words = set(filter(status_words.tells_of_inexact_value, marks))
            run_outs = {
                word for word in words if _RUN_OUT.search(word) and "left" not in f"{title} {word}"
            }
            if run_outs and marks == words:
                return column, [label for label in self.labels(column) if plain(label) in run_outs]
            if marks and (_RUN_OUT.search(title) or _SAYS_BROKEN.fullmatch(title)):
                return column, []
        return None

    @cached_property
    def value_columns(self) -> list[int]:
        """The numeric columns that hold quantities, and not row numbers, batches or other marks."""
        others = {*self.batch_columns, *own_columns(self.table), *(self.run_outs or ())[:1]}
        return [
            column
            for column, name in enumerate(self.table.header)
            if column not in others
            and name != self.count_column
            and not _SERIAL.fullmatch(plain(name))
            and holds_values(self.cells(column))
            and not (
                column == 0 and len(self.table.rows) > 3 and lines.counts_rows(self.cells(column))
            )
        ]

    @cached_property
    def grouping_columns(self) -> list[int]:
        """The columns that `where` could filter on. Never the run-outs', as those are data too."""
        others = {*self.batch_columns, *unit_columns(self.table)}
        return [
            column
            for column, name in enumerate(self.table.header)
            if column not in others
            and 1
            < len(labels := self.labels(column))
            <= min(_MOST_GROUPS, len(self.table.rows) / 2)
            and name != self.count_column
            and not _SERIAL.fullmatch(plain(name))
            and not status_words.marks_of_inexact_values(plain(name), list(map(plain, labels)))
        ]

    @cached_property
    def columns_of_results(self) -> list[int]:
        """The columns that may hold a long table's values."""
        header = self.table.header
        named = [
            column for column in self.value_columns if _NAMES_VALUES.fullmatch(bare(header[column]))
        ]
        return named or self.value_columns

    def long_columns(self, known: Sequence[str]) -> tuple[int, int] | None:
        """The column of the inputs' names and that of their values, if this is a long table."""
        header = self.table.header
        for column, name in enumerate(header):
            labels = self.labels(column)
            is_named = _NAMES_INPUTS.fullmatch(plain(name)) or any(
                matches(input_name, labels) for input_name in known
            )
            repeats = 0 < len(labels) <= len(self.table.rows) / 2
            if is_named and repeats and self.value_columns and not holds_values(self.cells(column)):
                return column, self.columns_of_results[-1]
        return None

    def quantities(self, long: tuple[int, int] | None = None) -> list[Quantity]:
        """The quantities whose values vary. For a long table, `long` is from `long_columns`."""
        if long is None:
            header = self.table.header
            candidates = [
                (header[column], self.table.unit(column), self.cells(column))
                for column in self.value_columns
            ]
        else:
            rows = [(str(row.cell(long[0])).strip(), row.cell(long[1])) for row in self.table.rows]
            labels = {bare(label): label for label in self.labels(long[0])[::-1]}
            candidates = [
                (label, unit(label), [cell for row_label, cell in rows if bare(row_label) == key])
                for key, label in list(labels.items())[::-1]
            ]
        return [
            Quantity(name_for(title), own_unit, numbers.rough_values(cells))
            for title, own_unit, cells in candidates
            if len({str(cell) for cell in cells if not numbers.is_missing(cell)}) > 1
        ]


def name_for(title: str) -> str:
    """An input's name from a column's title: without its unit, and with _ for spaces."""
    return "_".join(without_unit(title).split()) or title
