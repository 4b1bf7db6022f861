"""The simulator's runs, read from a table."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed
from bayes_pf.files import numbers, summaries
from bayes_pf.files.grids import Row
from bayes_pf.files.table import Table
from bayes_pf.study import qualifiers
from bayes_pf.study.mixed_units import unit_columns
from bayes_pf.study.reading import Column, Reading, possible_summaries, unread_tables
from bayes_pf.study.runs import Runs
from bayes_pf.study.schema import Failure


def read_runs(
    table: Table, names: Sequence[str], output: str, failure: Failure, *, drop_missing: bool
) -> tuple[Runs, Reading]:
    """With `drop_missing`, runs that have no output or are marked as failed are left out."""
    if output in names:
        raise InputError(f"{table.source}: '{output}' is both an input and the output. Rename one.")
    used = table.columns([*names, output])
    equals = summaries.refuse_summaries(
        table, summaries.by_columns(table, used), used, measured=False
    )
    flags = qualifiers.crashed_runs(table, used, _beyond_limit(table, used[-1], failure))
    empty = [row for row in table.rows if numbers.is_missing(row.cell(used[-1]))]
    if empty and not drop_missing:
        _refuse_empty(table, empty, output)
    dropped = {row.number: f"no value of '{output}'" for row in empty}
    if drop_missing:
        dropped |= {row.number: flags.pop(row.number) for row in table.rows if row.number in flags}
    rows = [row for row in table.rows if row.number not in dropped]
    values = table.matrix(rows, used)
    numbered = np.array([row.number for row in rows], dtype=int)
    explained = [*used, *unit_columns(table)]
    reading = Reading(
        table,
        [
            Column(name, table, at, rows, column)
            for name, at, column in zip([*names, output], used, values.T, strict=True)
        ],
        [(row, dropped[row.number]) for row in table.rows if row.number in dropped],
        _ignored_numbers(table, used)
        + qualifiers.grouping_note(table, [rows], explained, numbers_too=False),
        [
            *_crashes(table, list(dropped), flags),
            *possible_summaries(table, equals),
            *unread_tables(table),
        ],
    )
    return Runs(values[:, :-1], values[:, -1], output, numbered, table.source), reading


def _beyond_limit(table: Table, column: int, failure: Failure) -> set[int]:
    outputs = {row.number: numbers.rough_value(row.cell(column)) for row in table.rows}
    known = {number: value for number, value in outputs.items() if value is not None}
    return {number for number, value in known.items() if failure.sign * (value - failure.limit) > 0}


def _refuse_empty(table: Table, empty: list[Row], output: str) -> None:
    # A row with too few cells may have lost any of them, or be no run at all.
    table.refuse_short(empty)
    if len(empty) == len(table.rows):
        raise InputError(
            f"{table.source}: the column '{output}' has no values. Fill in each run's output, and "
            "check that the names stand over their columns."
        )
    raise InputError(
        f"{table.source}, row {listed(row.number for row in empty)}: there is no value of "
        f"'{output}'. A run that crashed may be one that failed, so we do not skip it unasked. "
        'Fill it in, or put missing = "drop" under [runs].'
    )


def _crashes(table: Table, dropped: list[int], flags: qualifiers.Flags) -> Iterator[ResultWarning]:
    if dropped:
        rows = listed(sorted(dropped))
        yield Warn.DROPPED_RUNS(dropped=len(dropped), runs=len(table.rows), rows=rows)
    if flags:
        yield Warn.FAILED_RUNS(source=table.source, flags=qualifiers.described(flags))


def _ignored_numbers(table: Table, used: Sequence[int]) -> list[str]:
    """A note on the other columns that vary, since one may be an input that the study forgot."""
    names = []
    for at, name in enumerate(table.header):
        if at in used:
            continue
        cells = [str(row.cell(at)).strip() for row in table.rows]
        counts_rows = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
        varies = len(set(cells)) > 1 and all(map(numbers.is_number, cells))
        if varies and not counts_rows:
            names.append(f"'{name}'" if name else f"column {at + 1}")
    if not names:
        return []
    return [
        f"{table.source}: ignored {listed(names)}. Any that is an input belongs under [inputs]."
    ]
