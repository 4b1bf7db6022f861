"""Make a Study from a file, or from arrays and DataFrames. Both take the same path."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pf import limits
from bayes_pf.errors import InputError
from bayes_pf.files.keys import find_file, read_toml, validate
from bayes_pf.files.text import sha256_of
from bayes_pf.solver.program import Program
from bayes_pf.study.blanks import refuse_blanks
from bayes_pf.study.column_names import refuse_unread_parameters, require_some_vary
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.documentation import (
    documentation_of,
    files_read,
    stated_quantities,
    study_file,
    with_implied_units,
)
from bayes_pf.study.load_errors import errors_of, split_off_tables, tables_named_in
from bayes_pf.study.measurements import read_measurements, unmeasured
from bayes_pf.study.run_folders import Audit
from bayes_pf.study.runs import Runs, merge_repeats, no_runs
from bayes_pf.study.runs_table import read_runs, unsimulated_columns
from bayes_pf.study.schema import StudyFile
from bayes_pf.study.solver_checks import about_program
from bayes_pf.study.statement import USUAL_OUTPUT, Statement
from bayes_pf.study.study import Study, checked
from bayes_pf.tables.keys import TableFile
from bayes_pf.tables.meaning.lab_columns import wanted_measurements
from bayes_pf.tables.meaning.mixed_units import mixed_units
from bayes_pf.tables.meaning.reading import Reading
from bayes_pf.tables.meaning.summary_rows import refuse_labelled_summaries
from bayes_pf.tables.read import read_table
from bayes_pf.tables.table import Table, require_same_order, table_from_columns
from bayes_pf.tables.wanted import Wanted


def load_study(path: str | Path, *, runs_required: bool = True) -> Study:
    """Read a study from its file, with the tables that it names. This runs no code from them.

    Args:
        path: The TOML file, or the folder that holds `study.toml`.
        runs_required: If false, the file of runs may be yet to be written.

    Returns:
        The study, checked and immutable.

    Raises:
        InputError: A key or a table cannot be used. The message names the row or the key.
    """
    return read_study(path, runs_required=runs_required)[0]


def read_study(path: str | Path, *, runs_required: bool = True) -> tuple[Study, list[Reading]]:
    """The study, and what was taken from each of its tables."""
    file, statement = _statement_at(path)
    spec = statement.keys
    is_unwritten = not _has_table_of_runs(spec, file)
    if (
        runs_required
        and is_unwritten
        and spec.runs
        and spec.simulator
        and spec.simulator.has_program
    ):
        raise InputError(
            f"{file.parent / spec.runs.file}: there are no runs yet. Make them with "
            f"'bayes-pf simulate {path} --budget N'."
        )
    return _with_tables(statement, reads_runs=runs_required or not is_unwritten)


def read_study_file(path: str | Path) -> tuple[Path, Statement, Study]:
    """The file, its keys, and the study without its runs, whose table may not match it yet."""
    file, statement = _statement_at(path)
    return file, statement, _with_tables(statement, reads_runs=False)[0]


def read_tables_again(statement: Statement) -> Study:
    """Reload the tables by the keys as they were read, ignoring later edits to the study file."""
    has_runs = _has_table_of_runs(statement.keys, Path(statement.source))
    return _with_tables(statement, reads_runs=has_runs)[0]


def _statement_at(path: str | Path) -> tuple[Path, Statement]:
    file = find_file(path, "study.toml")
    refuse_blanks(keys := read_toml(file), file)
    return file, Statement.of(keys, str(file), sha256_of(file))


def _with_tables(statement: Statement, *, reads_runs: bool) -> tuple[Study, list[Reading]]:
    spec = statement.keys
    file = Path(statement.source)
    runs = lab = None
    # The names are checked first: a table's header is found by them, so a wrong one hides it.
    statement.check_names()
    if spec.runs and reads_runs:
        wanted = Wanted([[*statement.columns(), *statement.outputs]])
        runs = read_table(spec.runs, file.parent, wanted, limits.RUNS)
    if spec.measurements:
        wanted = wanted_measurements(spec.measurements, unmeasured(spec.inputs), list(spec.inputs))
        lab = read_table(spec.measurements, file.parent, wanted, limits.MEASUREMENTS)
    if runs and lab:  # one workbook may hold both
        runs, lab = _without_rival(runs, lab), _without_rival(lab, runs)
    return _assemble(statement, runs, lab, tables_named_in(statement, runs, file.parent))


def build_study(
    *,
    inputs: Mapping[str, Any],
    failure: Mapping[str, Any] | None = None,
    runs: Any = None,
    output: Any = "output",
    measurements: Any = None,
    method: Mapping[str, Any] | None = None,
    title: str = "",
    missing: str = "refuse",
    measurement_keys: Mapping[str, Any] | None = None,
    correlations: Sequence[Mapping[str, Any]] = (),
    outputs: Sequence[str] | Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    derived: Mapping[str, Any] | None = None,
    run_inputs: Sequence[str] | None = None,
    requirements: Sequence[Mapping[str, Any]] = (),
    design: Mapping[str, Any] | None = None,
    model_error: Mapping[str, Mapping[str, Any]] | None = None,
    fidelity: Mapping[str, Any] | None = None,
    ignore: Sequence[str] = (),
    author: str = "",
    checker: str = "",
    intended_use: str = "",
    justify: Mapping[str, str] | None = None,
    output_keys: Mapping[str, Mapping[str, str]] | None = None,
    run_source: str = "",
) -> Study:
    """Make a study in Python. It gets the same checks as one from a file.

    Args:
        inputs: Each input's keys by its name, as under `[inputs]`. A frozen distribution of
            SciPy's may stand in place of the keys, or of the `family` among them.
        failure: The keys of `[failure]`.
        runs: A DataFrame, a dict of columns, or an array with a column for each of
            `run_inputs`, or else for each simulated input.
        output: The name of the output's column; or its values, of shape (runs,).
        measurements: A long or wide DataFrame, or a dict of each input's values.
        method: The keys of `[method]`.
        title: The title of the report.
        missing: "drop" leaves out the runs that lack an output, and gives Pf both ways.
        measurement_keys: The keys of `[measurements]`, such as `where` or `paired`, without `file`.
        correlations: The keys of each `[[correlations]]`.
        outputs: In place of `output`, the names of several columns; or a dict of their values.
        parameters: Each parameter's number or keys by its name, as under `[parameters]`.
        derived: Each formula by its name, as under `[derived]`.
        run_inputs: The names that the simulator reads, in order, as `inputs` under `[runs]`.
        requirements: In place of `failure`, the keys of each `[[requirements]]`.
        design: The keys of `[design]`, which ask for the cheapest design that meets every target.
        model_error: By an output's name, the keys of `[model_error.OUTPUT]`. In place of `file`,
            `tests` may be a DataFrame or a dict of columns.
        fidelity: The keys of `[fidelity]`. The level is the last of the simulator's columns,
            unless `run_inputs` places it.
        ignore: Other columns of `runs` that say nothing of how a run was made.
        author: Who made the study.
        checker: Who is to check it.
        intended_use: The decision that the result is to support.
        justify: The author's reasons by the kind of assumption, as under `[justify]`.
        output_keys: Each output's unit, description and source by its name, as under `[outputs]`.
        run_source: What made the runs, as `source` under `[runs]`.

    Returns:
        The study, checked and immutable.

    Raises:
        InputError: A key or a table cannot be used. The message names the row or the key.
    """
    named, given_apart = _outputs_given(output, outputs)
    keys: dict[str, Any] = {
        "title": title,
        "inputs": inputs,
        "failure": failure,
        "method": method or {},
    }
    keys |= {"parameters": parameters or {}, "derived": derived or {}}
    keys |= {"correlations": correlations, "requirements": requirements, "design": design}
    keys["runs"] = {"file": "", **named, "missing": missing, "inputs": run_inputs}
    keys["runs"] |= {"ignore": ignore, "source": run_source}
    keys |= {"author": author, "checker": checker, "intended_use": intended_use}
    keys |= {"justify": justify or {}, "outputs": output_keys or {}}
    keys["fidelity"] = fidelity
    keys["model_error"], tests = split_off_tables(model_error or {})
    keys["measurements"] = {**(measurement_keys or {}), "file": ""}
    if runs is None and run_inputs is None and named == {"output": USUAL_OUTPUT}:
        del keys["runs"]
    statement = Statement.of(keys, "study")
    spec = statement.keys
    if measurement_keys and measurements is None:
        raise InputError("measurement_keys: they describe a table. Pass measurements as well.")
    if runs is None and given_apart:
        raise InputError("output: its values need their runs. Pass runs as well.")
    statement.check_names()
    if runs is not None:
        if not hasattr(runs, "items"):
            require_some_vary(statement.columns(), statement.vocabulary, "study")
        runs = table_of_runs(runs, statement.columns(), given_apart)
    if measurements is not None:
        if spec.measurements and spec.measurements.paired and hasattr(measurements, "items"):
            require_same_order(measurements, "measurements")
        measurements = table_from_columns(measurements, "measurements", limits.MEASUREMENTS)
    tests |= tables_named_in(statement, runs, Path(), given=tests)
    return _assemble(statement, runs, measurements, tests)[0]


def table_of_runs(runs: Any, names: Sequence[str], outputs: Mapping[str, Any]) -> Table:
    """Runs that are given in Python, with any `outputs` that are given apart from them."""
    columns = named_columns(runs, names, "runs")
    columns = {**columns, **outputs} if outputs else columns
    require_same_order(columns, "runs")
    return table_from_columns(columns, "runs", limits.RUNS)


def read_points(points: Any, names: Sequence[str], decimal: str | None = None) -> np.ndarray:
    """(points, inputs) from a table's path, a DataFrame, a dict of columns or an array."""
    if isinstance(points, str | Path):
        spec = validate(TableFile, {"file": str(points), "decimal": decimal}, "points")
        table = read_table(spec, Path(), Wanted([names]), limits.POINTS)
    else:
        table = table_from_columns(named_columns(points, names, "points"), "points", limits.POINTS)
    columns = table.columns(names)
    refuse_labelled_summaries(table, columns)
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


def _has_table_of_runs(spec: StudyFile, file: Path) -> bool:
    if spec.runs is None:
        return False
    path = file.parent / spec.runs.file
    # The shell creates an empty file before `design STUDY > runs.csv` starts.
    return path.exists() and path.stat().st_size > 0


def _without_rival(table: Table, other: Table) -> Table:
    """Stop `table` from reporting the sheet of `other` as a competing or unread table."""
    rivals, unread = (
        [source for source in sources if source != other.source]
        for sources in (table.rivals, table.unread)
    )
    return replace(table, rivals=rivals, unread=unread)


def _outputs_given(output: Any, outputs: Any) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """The key of [runs] that names the outputs, and any output values passed separately."""
    if outputs is None:
        is_name = isinstance(output, str)
        return (
            ({"output": output}, {})
            if is_name
            else ({"output": USUAL_OUTPUT}, {USUAL_OUTPUT: output})
        )
    if not isinstance(output, str) or output != USUAL_OUTPUT:
        raise InputError("outputs: it stands in place of output. Pass one of the two.")
    if hasattr(outputs, "columns") or isinstance(outputs, Mapping):
        return {"outputs": list(outputs)}, dict(outputs.items())
    if getattr(outputs, "ndim", 1) > 1:
        raise InputError("outputs: each needs a name. Pass a dict from each name to its values.")
    return {"outputs": outputs}, {}


def _runs_in(
    table: Table, statement: Statement, names: list[str], program: Program | None
) -> tuple[Runs, Reading]:
    spec = statement.keys
    assert spec.runs is not None
    outputs = statement.outputs
    rule = statement.rule_at_runs(names)
    refuse_unread_parameters(table, statement.vocabulary, names)
    if spec.fidelity and table.rows and table.find(spec.fidelity.name, names) is None:
        raise InputError(
            f"{table.source}: there is no column '{spec.fidelity.name}', which [fidelity] names. "
            "Add it, with the level at which each run was made."
        )
    expects_crashes = spec.simulator and "on_crash" in spec.simulator.model_fields_set
    drop = spec.runs.missing == "drop" or bool(expects_crashes)
    audit = Audit.of_folders_beside(table, spec.runs, program, rule) if program else None
    notes = audit.notes() if audit else {}
    runs, reading = read_runs(
        table, names, outputs, rule, drop_missing=drop, notes=notes, ignore=spec.runs.ignore
    )
    read = statement.definitions.reached_from(names)
    reading.warnings += unsimulated_columns(
        reading, [name for name in spec.inputs if name not in read]
    )
    if spec.simulator:
        runs = replace(runs, crash_is_failure=spec.simulator.on_crash == "failure")
    if audit:
        reading.warnings += audit.warnings()
        reading.notes += audit.about_rows_by_hand()
    runs, merged = merge_repeats(runs)
    reading.notes += merged
    kept = set(runs.rows.tolist())
    repeats = (row for row in reading.columns[0].rows if row.number not in kept)
    reading.left_out += [(row, "it repeats an earlier run") for row in repeats]
    return runs, reading


def _assemble(
    statement: Statement,
    runs_table: Table | None,
    lab_table: Table | None,
    tables_of_tests: Mapping[str, Table],
) -> tuple[Study, list[Reading]]:
    spec = statement.keys
    source = statement.source
    inputs = dict(spec.inputs)
    outputs = statement.outputs
    readings = []
    names = statement.columns(runs_table)
    require_some_vary(names, statement.vocabulary, source)
    runs = no_runs(len(names), outputs, source)
    program = None
    if spec.simulator and spec.simulator.has_program:
        program = Program(spec.simulator, Path(source), names, outputs)
    if runs_table is not None and spec.runs is not None:
        runs, reading = _runs_in(runs_table, statement, names, program)
        readings.append(reading)
    specimens = Specimens()
    if lab_table is not None and spec.measurements is not None:
        measured, specimens, reading = read_measurements(lab_table, spec.measurements, inputs)
        inputs |= measured
        readings.append(reading)
    errors, of_tests = errors_of(statement, tables_of_tests, names)
    readings += of_tests
    notes = [note for reading in readings for note in (*reading.table.notes, *reading.notes)]
    warnings = [warning for reading in readings for warning in reading.warnings]
    columns = [column for reading in readings for column in reading.columns]
    stated = stated_quantities(spec, outputs, source)
    warnings += mixed_units(columns, {name: keys.unit for name, keys in stated.items()})
    warnings += about_program(program, inputs) if program else ()
    files = study_file(source, statement.sha256)
    files += files_read(spec, runs_table, lab_table, tables_of_tests, program)
    study = statement.study(
        {**inputs, **errors},
        runs,
        notes=tuple(notes),
        doubts=tuple(warnings),
        specimens=specimens,
        must_probe=bool(program or spec.design),
        columns=tuple(names),
        documentation=documentation_of(
            spec, with_implied_units(stated, columns, spec), files, lab_table
        ),
    )
    return checked(study), readings
