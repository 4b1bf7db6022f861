"""Lab measurements, read from their table with all that its other columns say of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf import limits
from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.input_keys import Input
from bayes_pf.study.measured import Measured
from bayes_pf.tables.grids import Row
from bayes_pf.tables.keys import MeasurementsFile, SpecimensFile
from bayes_pf.tables.meaning import lab_rows, qualifiers, summary_rows
from bayes_pf.tables.meaning.lab_columns import NO_VALUE, Layout, Located, layout_of, locate
from bayes_pf.tables.meaning.mixed_units import unit_columns
from bayes_pf.tables.meaning.reading import Column, Reading, possible_summaries
from bayes_pf.tables.names import matches
from bayes_pf.tables.table import Table


class LabData(NamedTuple):
    inputs: dict[str, Input]  # the inputs that are learned from the table, with their data
    specimens: Specimens
    reading: Reading


def unmeasured(inputs: Mapping[str, Input]) -> list[str]:
    """The inputs that are to be learned from the table."""
    return [name for name, spec in inputs.items() if spec.learned and spec.data is None]


def read_measurements(table: Table, keys: MeasurementsFile, inputs: Mapping[str, Input]) -> LabData:
    learned = unmeasured(inputs)
    layout = layout_of(table, keys, learned)
    named = lab_rows.named_columns(table, keys, layout.columns)
    table, passed_over = lab_rows.select(table, keys, layout.value_columns)
    located = locate(table, layout, learned, list(inputs))
    _refuse_unlearnable(table, layout, inputs)
    # A summary row may have its label, such as "mean", in the batch column, so that is searched.
    unlabelled = [place for name, place in named.items() if name != keys.batch_column]
    suspect_rows = summary_rows.refuse_summaries(
        table, located.series, [*layout.columns, *unlabelled], measured=True
    )
    is_wide = layout.label_column is None and len(learned) > 1
    columns = _one_row_a_specimen(table, keys, located.columns)
    measured = _measured(table, keys, columns, is_wide)
    columns = [column._replace(values=measured[column.name].values) for column in columns]
    for column in columns:
        if inputs[column.name].is_positive:
            _require_positive(column, measured[column.name])

    explained = [*layout.columns, *named.values(), *unit_columns(table)]
    pools = [series.rows for series in located.series]
    notes = qualifiers.grouping_note(
        table, pools, [*explained, *_following_batches(table, keys)], numbers_too=True
    )
    # A column that `where` filters on may still group the rows that pass, as several lots do.
    not_groupings = [place for place in explained if place not in map(named.get, keys.where)]
    not_groupings += [named[keys.batch_column]] if keys.batch_column else []
    if keys.batch_column is None:
        notes += qualifiers.single_batch_note(columns, not_groupings)
    if empty := [row.number for row, why in located.left_out if why == NO_VALUE]:
        notes.append(
            f"{table.source}: there is no value in row {listed(empty)}, so it is left out."
        )
    warnings = [
        *_unused(table, located),
        *_flagged(table, columns, measured, layout.columns, unlabelled),
        *_broken(table, located),
        *_uncounted(table, explained),
        *possible_summaries(table, suspect_rows),
    ]
    specimens = Specimens(
        rows={column.name: _specimen_numbers(column) for column in columns} if is_wide else {},
        paired=keys.paired,
        groupings={}
        if keys.batch_column is False
        else qualifiers.groupings(columns, not_groupings),
    )
    return LabData(
        {
            column.name: _with_data(inputs[column.name], column, measured[column.name], keys)
            for column in columns
        },
        specimens,
        Reading(table, columns, [*passed_over, *located.left_out], notes, warnings),
    )


def _following_batches(table: Table, keys: MeasurementsFile) -> list[int]:
    """The columns that only rename the batches, as the day on which each was tested may."""
    if not keys.batch_column:
        return []
    (of_batches,) = table.columns([keys.batch_column])

    def kinds(*places: int) -> int:
        return len({tuple(map(row.cell, places)) for row in table.rows})

    batches = kinds(of_batches)
    places = range(len(table.header))
    return [place for place in places if kinds(place) == batches == kinds(place, of_batches)]


def _refuse_unlearnable(table: Table, layout: Layout, inputs: Mapping[str, Input]) -> None:
    """Refuse data for a SciPy family with no parameters: its standard form would ignore them."""
    label_column = layout.label_column
    labels = table.header
    if label_column is not None:
        labels = list({str(row.cell(label_column)).strip() for row in table.rows})
    for name, spec in inputs.items():
        if not (spec.learned or spec.parameters) and matches(name, labels, list(inputs)):
            raise InputError(
                f"{table.source}: it has measurements of '{name}', but {spec.family} cannot be "
                'learned from data. Give its parameters = { … }, or try family = "auto".'
            )


def _one_row_a_specimen(
    table: Table, keys: MeasurementsFile, columns: Sequence[Column]
) -> list[Column]:
    """Repeat each row as many times as its count says, so that one row is one specimen."""
    counts = [lab_rows.counts(table, column.rows, keys) for column in columns]
    if sum(map(sum, counts)) > limits.MEASUREMENTS:
        raise InputError(
            f"{table.source}: it has more measurements than the limit of "
            f"{limits.MEASUREMENTS:,}. Give well-measured inputs as known."
        )
    return [
        column._replace(
            rows=[column.rows[index] for index in np.repeat(range(len(repeats)), repeats)]
            if repeats
            else []
        )
        for column, repeats in zip(columns, counts, strict=True)
    ]


def _measured(
    table: Table, keys: MeasurementsFile, columns: Sequence[Column], is_wide: bool
) -> dict[str, Measured]:
    cells = [(row, column.place) for column in columns for row in column.rows]
    ends = table.ranges(cells)
    if keys.censored and is_wide:
        raise InputError(
            f"{table.source}: measurements.censored marks whole rows, so it cannot say which of "
            "this table's inputs ran out. Write those values as >700 instead."
        )
    ends = with_run_outs(ends, table, [row for row, _ in cells], keys)
    parts = np.split(ends, np.cumsum([len(column.rows) for column in columns]))
    return {
        column.name: Measured(*ends_of_column.T)
        for column, ends_of_column in zip(columns, parts, strict=False)
    }


def with_run_outs(
    ends: np.ndarray, table: Table, rows: Sequence[Row], keys: SpecimensFile
) -> np.ndarray:
    """These rows' `ends` (rows, 2), with no upper one where `censored` marks a run-out."""
    if not keys.censored:
        return ends
    lower, upper = ends.T
    ran_out = np.array(lab_rows.matching(table, rows, keys.censored.column, keys.censored.values))
    for index in np.flatnonzero(ran_out & (lower < upper) & np.isfinite(upper)).tolist():
        raise InputError(
            f"{table.source}, row {rows[index].number}: it is marked as a run-out, but its "
            "value has an upper end. Correct the mark or the value."
        )
    return np.column_stack([lower, np.where(ran_out, np.inf, upper)])


def _with_data(spec: Input, column: Column, measured: Measured, keys: MeasurementsFile) -> Input:
    spec = spec.changed(data=measured.as_data())
    if keys.batch_column:
        return spec.changed(batches=lab_rows.filled(column.table, column.rows, keys.batch_column))
    return spec


def _specimen_numbers(column: Column) -> list[int]:
    """An id for each specimen, alike in every column. A row with a count holds several."""
    rows = np.array([row.number for row in column.rows], dtype=np.int64)
    copies = np.arange(len(rows)) - np.searchsorted(rows, rows)
    return (rows * limits.MEASUREMENTS + copies).tolist()


def _require_positive(column: Column, measured: Measured) -> None:
    for index in np.flatnonzero(measured.upper <= 0):
        raise InputError(
            f"{column.table.source}, row {column.rows[index].number}: '{column.name}' is "
            f"{column.values[index]:g}, but its family allows only values over 0. Correct the "
            "value, or choose another family."
        )


def _unused(table: Table, located: Located) -> Iterator[ResultWarning]:
    if located.unused:
        may_be_learned = any(located.unused.values())
        names = listed(located.unused)
        yield Warn.UNUSED_MEASUREMENTS(source=table.source, names=names, withholds=may_be_learned)
    if table.rivals:
        yield Warn.UNUSED_MEASUREMENTS("second table", others=listed(table.rivals), withholds=True)


def _flagged(
    table: Table,
    columns: Sequence[Column],
    measured: Mapping[str, Measured],
    used: Sequence[int],
    named: Sequence[int],
) -> Iterator[ResultWarning]:
    """Rows that the table marks as censored or invalid, but that were read as exact."""
    rows = {row.number: row for column in columns for row in column.rows}
    flags = qualifiers.inexact_measurements(table, list(rows.values()), used, named)
    for column in columns:
        for index in np.flatnonzero(~measured[column.name].is_exact):
            flags.pop(column.rows[index].number, None)
    if flags:
        yield Warn.FLAGGED_MEASUREMENTS(source=table.source, flags=qualifiers.described(flags))


def _broken(table: Table, located: Located) -> Iterator[ResultWarning]:
    empty = [row for row, why in located.left_out if why == NO_VALUE]
    if flags := qualifiers.broken_without_value(empty):
        described = qualifiers.described(flags)
        yield Warn.FLAGGED_MEASUREMENTS("no value", source=table.source, flags=described)


def _uncounted(table: Table, explained: Sequence[int]) -> Iterator[ResultWarning]:
    for name in qualifiers.count_columns(table, explained):
        yield Warn.UNUSED_COUNTS(source=table.source, column=name)
