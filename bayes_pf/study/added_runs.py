"""A study with more runs, which are given in Python and read as any table of runs is."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_pf import limits
from bayes_pf.errors import InputError, suggest
from bayes_pf.study.column_names import refuse_unread_parameters
from bayes_pf.study.load import table_of_runs
from bayes_pf.study.runs import Runs, merge_repeats
from bayes_pf.study.runs_table import read_runs, unsimulated_columns
from bayes_pf.study.study import (
    Study,
    changed_in_python,
    checked,
    require_simulator,
    rule_at_runs,
    vocabulary_of,
)
from bayes_pf.tables.meaning.lab_rows import label_of
from bayes_pf.tables.meaning.mixed_units import mixed_units
from bayes_pf.tables.meaning.reading import Reading
from bayes_pf.tables.table import Table, refuse_over

_MISSING = ("refuse", "drop")


def with_added_runs(study: Study, runs: Any, outputs: Any, missing: str) -> Study:
    require_simulator(study)
    if missing not in _MISSING:
        raise InputError(f"missing: '{missing}' is not an option. {suggest(missing, _MISSING)}")
    table = _numbered_after(table_of_runs(runs, study.names, _by_name(study, outputs)), study.runs)
    refuse_unread_parameters(table, vocabulary_of(study), study.names)
    added, reading = read_runs(
        table,
        study.names,
        study.runs.output_names,
        rule_at_runs(study),
        drop_missing=missing == "drop",
    )
    added = replace(added, groups={**_sole_labels(table, reading), **added.groups})
    joined, merged = merge_repeats(_joined(study.runs, added))
    refuse_over(joined.made, limits.RUNS, "runs")
    read = study.definitions.reached_from(study.names)
    units = {name: study.documentation.unit(name) for name in study.documentation.quantities}
    doubts = [
        *reading.warnings,
        *unsimulated_columns(reading, [name for name in study.inputs if name not in read]),
        *mixed_units(reading.columns, units),
    ]
    notes = (*study.notes, *reading.notes, *merged)
    study = replace(study, runs=joined, notes=notes, doubts=(*study.doubts, *doubts))
    return checked(changed_in_python(study, "the runs"))


def _by_name(study: Study, outputs: Any) -> dict[str, Any]:
    names = study.runs.output_names
    if outputs is None:
        return {}
    if hasattr(outputs, "columns") or (hasattr(outputs, "keys") and not hasattr(outputs, "iloc")):
        return dict(outputs.items())
    values: np.ndarray = np.ma.asarray(outputs, dtype=object)
    if len(names) == 1 and values.ndim == 1:
        return {names[0]: outputs}
    if values.shape[1:] != (len(names),):
        raise InputError(
            f"outputs: expected a column for each of the {len(names)} outputs, but their shape is "
            f"{values.shape}. Reshape them, or pass a dict from each name to its values."
        )
    return dict(zip(names, values.T, strict=True))


def _sole_labels(table: Table, reading: Reading) -> dict[str, dict[int, str]]:
    """Another column with one value, such as a mesh, may set these runs apart from the earlier."""
    read = {column.place for column in reading.columns}
    labels = {
        name: {row.number: label_of(row.cell(place)) for row in table.rows}
        for place, name in enumerate(table.header)
        if name and place not in read
    }
    return {name: own for name, own in labels.items() if len(set(own.values())) == 1}


def _numbered_after(table: Table, runs: Runs) -> Table:
    last = max(int(runs.rows.max(initial=0)), runs.made, *(note.row for note in runs.notes))
    return replace(table, rows=[row._replace(number=last + row.number) for row in table.rows])


def _joined(old: Runs, new: Runs) -> Runs:
    groups = {
        column: {**old.groups.get(column, {}), **new.groups.get(column, {})}
        for column in {**old.groups, **new.groups}
    }
    return replace(
        old,
        points=np.vstack([old.points, new.points]),
        values=np.vstack([old.values, new.values]),
        rows=np.append(old.rows, new.rows),
        crashed=np.vstack([old.crashed, new.crashed]),
        unplaced=old.unplaced + new.unplaced,
        notes=(*old.notes, *new.notes),
        groups=groups,
    )
