"""What was taken from a study's tables, and what was left out of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.tables.grids import Row
from bayes_pf.tables.table import Table


class Column(NamedTuple):
    """The values of one input, or of the output, and where they stand."""

    name: str
    table: Table
    place: int  # among the table's columns
    rows: list[Row]
    values: np.ndarray
    labels: Sequence[str] = ()  # in a long table, the ways in which its name is written


@dataclass
class Reading:
    table: Table
    columns: list[Column] = field(default_factory=list)
    left_out: list[tuple[Row, str]] = field(default_factory=list)  # rows of data, and why
    notes: list[str] = field(default_factory=list)
    warnings: list[ResultWarning] = field(default_factory=list)


def possible_summaries(table: Table, equals: dict[int, str]) -> Iterator[ResultWarning]:
    """A warning on rows that may not be data. `equals` says why, by row number."""
    if equals:
        rows = listed(f"row {number} {what}" for number, what in sorted(equals.items()))
        yield Warn.SUMMARY_ROW(source=table.source, rows=rows)


def unread_tables(table: Table) -> Iterator[ResultWarning]:
    if table.rivals:
        yield Warn.UNREAD_TABLE(others=listed(table.rivals), source=table.source)
