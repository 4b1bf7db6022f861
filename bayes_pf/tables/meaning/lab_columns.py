"""Where each input's measurements stand: in a long table (input, value), or in a wide one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Row
from bayes_pf.tables.keys import MeasurementsFile
from bayes_pf.tables.meaning import summary_rows
from bayes_pf.tables.meaning.reading import Column
from bayes_pf.tables.meaning.unused_columns import unused_columns
from bayes_pf.tables.names import matches, resembles
from bayes_pf.tables.table import Table
from bayes_pf.tables.wanted import Wanted

NO_VALUE = "no value"


class Layout(NamedTuple):
    label_column: int | None  # the column of the inputs' names in a long table; None if wide
    value_columns: list[int]  # one in a long table; one for each learned input in a wide one

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.label_column, *self.value_columns) if column is not None]


class Located(NamedTuple):
    columns: list[Column]  # their values are not read yet
    series: list[summary_rows.FullRows]
    # Measurements that were not read: how a message names them, and whether they may belong to a
    # learned input.
    unused: dict[str, bool]
    left_out: list[tuple[Row, str]]  # rows, each with the reason


def wanted_measurements(
    keys: MeasurementsFile, learned: Sequence[str], names: Sequence[str]
) -> Wanted:
    label, value = keys.long_header
    wide = [value] if keys.value_column and len(learned) == 1 else learned or names
    return Wanted(
        [keys.long_header] if keys.input_column else [keys.long_header, wide],
        text_columns=() if label in learned else [label],
        labels=names,
        remedy=(
            "the inputs' names stand down a column, so this is a long table, which needs columns "
            f"named '{label}' and '{value}'. Rename them, or give their names as input_column and "
            "value_column; or give each input a column of its own."
        ),
        rival_share=0,
    )


def layout_of(table: Table, keys: MeasurementsFile, learned: Sequence[str]) -> Layout:
    if keys.input_column or all(table.find(name) is not None for name in keys.long_header):
        label_column, value_column = table.columns(keys.long_header)
        return Layout(label_column, [value_column])
    if keys.value_column and len(learned) != 1:
        raise InputError(
            f"{table.source}: value_column names one column for the values of {listed(learned)}. "
            "Name the column that tells them apart, as input_column."
        )
    return Layout(None, table.columns([keys.value_column] if keys.value_column else learned))


def locate(table: Table, layout: Layout, learned: Sequence[str], names: Sequence[str]) -> Located:
    """Find the rows and the column of each `learned` input. `names` lists all the inputs."""
    if layout.label_column is None:
        return _wide(table, layout.value_columns, learned, names)
    return _long(table, layout.label_column, layout.value_columns[0], learned, names)


def _long(
    table: Table, label_column: int, value_column: int, learned: Sequence[str], names: Sequence[str]
) -> Located:
    table.refuse_short(
        [row for row in table.rows if table.spaced or row.cell(value_column) is not None]
    )
    rows_by_label: dict[str, list[Row]] = {}
    left_out = []
    for row in table.rows:
        if numbers.is_padding(row.cell(value_column)):
            left_out.append((row, NO_VALUE))
        elif numbers.is_blank(label := row.cell(label_column)):
            raise InputError(f"{table.source}, row {row.number}: it names no input. Fill that in.")
        elif isinstance(label, numbers.Formula):
            table.values([(row, label_column)])  # raises, as the formula has no stored value
        else:
            rows_by_label.setdefault(str(label).strip(), []).append(row)
    labels = list(rows_by_label)
    owned = {name: [labels[index] for index in matches(name, labels, names)] for name in learned}
    spare = [
        label
        for label in labels
        if not any(label in input_labels for input_labels in owned.values())
    ]
    columns = []
    for name, input_labels in owned.items():
        if not input_labels:
            hint = suggest(name, spare) if spare else "Add some, or give its parameters."
            raise InputError(
                f"{table.source}: there are no measurements of '{name}'. {hint}"
                f"{table.hint_on_encoding}"
            )
        rows = sorted(
            (row for label in input_labels for row in rows_by_label[label]),
            key=lambda row: row.number,
        )
        columns.append(Column(name, table, value_column, rows, np.empty(0), input_labels))
    unused = {
        f"'{label}' (row {rows_by_label[label][0].number})": (
            label not in names and resembles(label, learned)
        )
        for label in spare
    }
    unused |= dict(unused_columns(table, {value_column: table.header[value_column]}, names))
    left_out += [(row, "no learned input") for label in spare for row in rows_by_label[label]]
    series = [
        summary_rows.FullRows(
            [row for row in column.rows if numbers.is_number(row.cell(column.place))],
            [column.place],
        )
        for column in columns
    ]
    return Located(columns, series, unused, left_out)


def _wide(table: Table, used: list[int], learned: Sequence[str], names: Sequence[str]) -> Located:
    if table.spaced:
        table.refuse_short(table.rows)
    columns = []
    for name, place in zip(learned, used, strict=True):
        rows = [row for row in table.rows if not numbers.is_padding(row.cell(place))]
        columns.append(Column(name, table, place, rows, np.empty(0)))
    unused = dict(unused_columns(table, dict(zip(used, learned, strict=True)), names))
    read = {row.number for column in columns for row in column.rows}
    left_out = [(row, NO_VALUE) for row in table.rows if row.number not in read]
    return Located(columns, summary_rows.by_columns(table, used), unused, left_out)
