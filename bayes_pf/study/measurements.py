"""Lab measurements, read from a long table (input, value) or a wide one (a column an input)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.files import numbers, summaries
from bayes_pf.files.grids import Row
from bayes_pf.files.names import matches, resembles
from bayes_pf.files.table import Table
from bayes_pf.files.wanted import Wanted
from bayes_pf.study import limits, qualifiers
from bayes_pf.study.mixed_units import unit_columns
from bayes_pf.study.reading import Column, Reading, possible_summaries
from bayes_pf.study.unused_columns import unused_columns

_LONG_HEADER = ("input", "value")
_NO_VALUE = "no value"


class _Located(NamedTuple):
    columns: list[Column]  # as yet without their values
    series: list[summaries.Series]
    used: list[int]
    unused: dict[str, bool]  # as a message shows each, and whether it may be a learned input's
    left_out: list[tuple[Row, str]]


def wanted_measurements(learned: Sequence[str], names: Sequence[str]) -> Wanted:
    return Wanted(
        [_LONG_HEADER, learned or names],
        text_columns=() if "input" in learned else ["input"],
        labels=names,
        remedy=(
            "the inputs' names stand down a column, so this is a long table, which needs columns "
            "named 'input' and 'value'. Rename them; or give each input a column of its own."
        ),
        rival_share=0,
    )


def read_measurements(
    table: Table, learned: Sequence[str], names: Sequence[str], positive: Sequence[str]
) -> Reading:
    """A column for each `learned` input. `names` are all inputs; `positive` ones must be over 0."""
    is_long = all(table.find(column) is not None for column in _LONG_HEADER)
    located = (_long if is_long else _wide)(table, learned, names)
    cells = [(row, column.at) for column in located.columns for row in column.rows]
    if len(cells) > limits.MEASUREMENTS:
        raise InputError(
            f"{table.source}: it has more measurements than the limit of "
            f"{limits.MEASUREMENTS:,}. Give well-measured inputs as known."
        )
    equals = summaries.refuse_summaries(table, located.series, located.used, measured=True)
    values = np.split(table.values(cells), np.cumsum([len(one.rows) for one in located.columns]))
    columns = [one._replace(values=own) for one, own in zip(located.columns, values, strict=False)]
    for column in columns:
        if column.name in positive:
            _require_positive(column)
    pools = [series.rows for series in located.series]
    explained = [*located.used, *unit_columns(table)]
    notes = qualifiers.grouping_note(table, pools, explained, numbers_too=True)
    if empty := [row.number for row, why in located.left_out if why == _NO_VALUE]:
        notes.append(
            f"{table.source}: there is no value in row {listed(empty)}, so it is left out."
        )
    warnings = [
        *_unused(table, located),
        *_inexact(table, located),
        *possible_summaries(table, equals),
    ]
    return Reading(table, columns, located.left_out, notes, warnings)


def _long(table: Table, learned: Sequence[str], names: Sequence[str]) -> _Located:
    used = label_column, value_column = table.columns(_LONG_HEADER)
    table.refuse_short([r for r in table.rows if table.spaced or r.cell(value_column) is not None])
    rows_by_label: dict[str, list[Row]] = {}
    left_out = []
    for row in table.rows:
        if numbers.is_padding(row.cell(value_column)):
            left_out.append((row, _NO_VALUE))
        elif numbers.is_blank(label := row.cell(label_column)):
            raise InputError(f"{table.source}, row {row.number}: it names no input. Fill that in.")
        elif isinstance(label, numbers.Formula):
            table.values([(row, label_column)])  # which refuses it
        else:
            rows_by_label.setdefault(str(label).strip(), []).append(row)
    labels = list(rows_by_label)
    owned = {name: [labels[at] for at in matches(name, labels, names)] for name in learned}
    spare = [label for label in labels if not any(label in own for own in owned.values())]
    columns = []
    for name, own in owned.items():
        if not own:
            hint = suggest(name, spare) if spare else "Add some, or give its parameters."
            raise InputError(f"{table.source}: there are no measurements of '{name}'. {hint}")
        rows = sorted(
            (row for label in own for row in rows_by_label[label]), key=lambda r: r.number
        )
        columns.append(Column(name, table, value_column, rows, np.empty(0), own))
    unused = {
        f"'{label}' (row {rows_by_label[label][0].number})": (
            label not in names and resembles(label, learned)
        )
        for label in spare
    }
    unused |= dict(unused_columns(table, {value_column: "value"}, names))
    left_out += [(row, "no learned input") for label in spare for row in rows_by_label[label]]
    series = [
        summaries.Series([r for r in one.rows if numbers.is_number(r.cell(one.at))], [one.at])
        for one in columns
    ]
    return _Located(columns, series, used, unused, left_out)


def _wide(table: Table, learned: Sequence[str], names: Sequence[str]) -> _Located:
    if table.spaced:
        table.refuse_short(table.rows)
    used = table.columns(learned)
    columns = []
    for name, at in zip(learned, used, strict=True):
        rows = [row for row in table.rows if not numbers.is_padding(row.cell(at))]
        columns.append(Column(name, table, at, rows, np.empty(0)))
    unused = dict(unused_columns(table, dict(zip(used, learned, strict=True)), names))
    read = {row.number for column in columns for row in column.rows}
    left_out = [(row, _NO_VALUE) for row in table.rows if row.number not in read]
    return _Located(columns, summaries.by_columns(table, used), used, unused, left_out)


def _require_positive(column: Column) -> None:
    for at in np.flatnonzero(column.values <= 0):
        raise InputError(
            f"{column.table.source}, row {column.rows[at].number}: '{column.name}' is "
            f"{column.values[at]:g}, but its family allows only values over 0. Correct the value, "
            "or choose another family."
        )


def _unused(table: Table, located: _Located) -> Iterator[ResultWarning]:
    if located.unused:
        may_be_learned = any(located.unused.values())
        names = listed(located.unused)
        yield Warn.UNUSED_MEASUREMENTS(source=table.source, names=names, withholds=may_be_learned)
    if table.rivals:
        yield Warn.UNUSED_MEASUREMENTS("second table", others=listed(table.rivals), withholds=True)


def _inexact(table: Table, located: _Located) -> Iterator[ResultWarning]:
    rows = {row.number: row for column in located.columns for row in column.rows}
    if flags := qualifiers.inexact_measurements(table, list(rows.values()), located.used):
        yield Warn.FLAGGED_MEASUREMENTS(source=table.source, flags=qualifiers.described(flags))
