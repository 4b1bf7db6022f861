"""Make a Study from a file, or from arrays and DataFrames. Both take the same path."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pf.errors import Doubt, InputError
from bayes_pf.study import limits
from bayes_pf.study.checks import POSITIVE_FAMILIES
from bayes_pf.study.keys import find_file, read_toml, validate
from bayes_pf.study.layout import read_table
from bayes_pf.study.measurements import LONG_HEADER, mixed_units, read_measurements
from bayes_pf.study.runs import ignored_columns, merge_repeats, no_runs, read_runs
from bayes_pf.study.schema import StudyFile
from bayes_pf.study.study import Study
from bayes_pf.study.tables import Table, TableFile, table_from_columns


def load_study(path: str | Path, *, runs_required: bool = True) -> Study:
    """Read a study from its TOML file, or from the folder that holds `study.toml`.

    With `runs_required=False`, the file of runs may be yet to be written.
    """
    file = find_file(path, "study.toml")
    spec = validate(StudyFile, read_toml(file), file)
    runs = measurements = None
    if spec.runs and (runs_required or not _is_unwritten(file.parent / spec.runs.file)):
        runs = read_table(spec.runs, file.parent, [[*spec.inputs, spec.runs.output]], limits.RUNS)
    if spec.measurements:
        headers = [LONG_HEADER, _unmeasured(spec) or list(spec.inputs)]
        measurements = read_table(
            spec.measurements, file.parent, headers, limits.MEASUREMENTS, list(spec.inputs)
        )
    return _assemble(spec, runs, measurements, str(file))


def build_study(
    *,
    inputs: Mapping[str, Mapping[str, Any]],
    failure: Mapping[str, Any],
    runs: Any = None,
    output: Any = "output",
    measurements: Any = None,
    method: Mapping[str, Any] | None = None,
    title: str = "",
    missing: str = "refuse",
) -> Study:
    """Make a study in Python. `inputs`, `failure` and `method` take the keys of a study file.

    `runs` is a DataFrame or a dict of columns, with `output` the name of one; or an array of shape
    (runs, inputs), with `output` the array of outputs. `measurements` is a long or wide DataFrame,
    or a dict of each input's values.
    """
    name = output if isinstance(output, str) else "output"
    keys = {"title": title, "inputs": inputs, "failure": failure, "method": method or {}}
    keys["runs"] = {"file": "", "output": name, "missing": missing}
    spec = validate(StudyFile, keys, "study")
    if runs is None and not isinstance(output, str):
        raise InputError("output: its values need their runs. Pass runs as well.")
    if runs is not None:
        columns = named_columns(runs, list(spec.inputs), "runs")
        if not isinstance(output, str):
            columns = {**columns, name: output}
        _require_same_order(columns)
        runs = table_from_columns(columns, "runs", limits.RUNS)
    if measurements is not None:
        measurements = table_from_columns(measurements, "measurements", limits.MEASUREMENTS)
    return _assemble(spec, runs, measurements, "study")


def read_points(points: Any, names: Sequence[str], decimal: str | None = None) -> np.ndarray:
    """(points, inputs) from a table's path, a DataFrame, a dict of columns or an array."""
    if isinstance(points, str | Path):
        spec = validate(TableFile, {"file": str(points), "decimal": decimal}, "points")
        table = read_table(spec, Path(), [names], limits.POINTS)
    else:
        table = table_from_columns(named_columns(points, names, "points"), "points", limits.POINTS)
    columns = table.columns(names)
    if not table.rows:
        raise InputError(f"{table.source}: there are no points under the header. Add some.")
    return table.matrix(table.rows, columns)


def named_columns(data: Any, names: Sequence[str], source: str) -> Any:
    if hasattr(data, "items"):
        return data
    array: np.ndarray = np.ma.asarray(data, dtype=object)
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(
            f"{source}: expected an array with a column for each of the {len(names)} inputs, but "
            f"its shape is {array.shape}. Reshape it, or pass a DataFrame."
        )
    return dict(zip(names, array.T, strict=True))


def _require_same_order(columns: Any) -> None:
    """We pair values by position, where pandas would pair them by index."""
    indexes = [column.index for _, column in columns.items() if hasattr(column, "iloc")]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "runs: the columns and the output have different indexes, so their rows may not "
            "belong together. Join them in one DataFrame."
        )


def _is_unwritten(path: Path) -> bool:
    # The shell creates an empty file before `design STUDY > runs.csv` starts.
    return not path.exists() or path.stat().st_size == 0


def _unmeasured(spec: StudyFile) -> list[str]:
    return [name for name, item in spec.inputs.items() if item.learned and item.data is None]


def _assemble(spec: StudyFile, runs_table: Table | None, lab: Table | None, source: str) -> Study:
    names, inputs = list(spec.inputs), dict(spec.inputs)
    notes = [note for table in (runs_table, lab) if table for note in table.notes]
    doubts: list[Doubt] = []
    if lab is not None:
        positive = [name for name in names if inputs[name].family in POSITIVE_FAMILIES]
        values, doubts = read_measurements(lab, _unmeasured(spec), names, positive)
        inputs |= {name: inputs[name].changed(data=data) for name, data in values.items()}
    runs = no_runs(len(names), spec.runs.output if spec.runs else "output", source)
    if runs_table is not None and spec.runs is not None:
        drop = spec.runs.missing == "drop"
        runs, dropped = read_runs(runs_table, names, spec.runs.output, drop_missing=drop)
        runs, merged = merge_repeats(runs)
        notes += merged + ignored_columns(runs_table, [*names, spec.runs.output])
        doubts += dropped
    doubts += mixed_units(runs_table, lab, names)
    study = Study(
        spec.title, inputs, runs, spec.failure, spec.method, source, tuple(notes), tuple(doubts)
    )
    return study._checked()
