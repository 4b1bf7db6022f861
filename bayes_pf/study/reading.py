"""What was taken from a study's tables, and what was left out of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayes_pf.errors import Doubt, listed
from bayes_pf.files.grids import Row
from bayes_pf.files.table import Table


class Column(NamedTuple):
    """The values of one input, or of the output, and where they stand."""

    name: str
    table: Table
    at: int
    rows: list[Row]
    values: np.ndarray
    labels: Sequence[str] = ()  # in a long table, the ways in which its name is written


@dataclass
class Reading:
    table: Table
    columns: list[Column] = field(default_factory=list)
    left_out: list[tuple[Row, str]] = field(default_factory=list)  # rows of data, and why
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


def possible_summaries(table: Table, equals: dict[int, str]) -> Iterator[Doubt]:
    if equals:
        rows = listed(f"row {number} equals {what}" for number, what in sorted(equals.items()))
        yield Doubt(
            "summary-row",
            f"{table.source}: {rows} of the rows above. It was read as data. If it is a summary, "
            "delete it. If it is real, move it to the top, or give each row a label such as A1.",
            withholds=True,
        )


def unread_tables(table: Table) -> Iterator[Doubt]:
    if table.rivals:
        yield Doubt(
            "unread-table",
            f"{listed(table.rivals)} seems to hold more of the same data, but only "
            f'{table.source} was read. Put it all in one table, or choose one with sheet = "…".',
            withholds=True,
        )
