"""One trial run, to see what is written for the solver and what is read from it."""

import time
from itertools import count
from pathlib import Path
from typing import Any

from bayes_pf.acquisition.first_runs import middle_point
from bayes_pf.errors import InputError
from bayes_pf.numerics import runtime
from bayes_pf.simulation.hosts import open_host
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.solver import supervisor
from bayes_pf.solver.attempts import Attempt
from bayes_pf.solver.logs import end_of_log
from bayes_pf.solver.readers.series import Series
from bayes_pf.study.known_warnings import warnings_of
from bayes_pf.study.outcomes import RunOutcomes
from bayes_pf.study.run_notes import RunNote, about_notes
from bayes_pf.study.study import Study, outputs_in_rule, rule_at_runs


def check_simulator(study: Study | str | Path, *, scheduler: str | None = None) -> dict[str, Any]:
    """Make one run at the inputs' medians, to see that it can be read. It enters no table.

    Args:
        study: Its file or its folder; or a study from `load_study`.
        scheduler: The address of a Dask scheduler, one of whose workers then makes the run.

    Returns:
        The run's "folder", its "seconds", its "inputs" and "outputs" by their names, and any
        "warnings". For each output, "sources" has the "file", "line" and "text" that it came from,
        and the "count", "lowest" and "highest" of the values that it was taken from.

    Raises:
        InputError: The study cannot be simulated, or the run crashes.
    """
    runtime.spare_the_gpu()
    workspace = Workspace.of(study)
    program = workspace.program
    study = workspace.study
    point = program.as_written(middle_point(study))
    inputs = dict(zip(program.names, point.tolist(), strict=True))
    with workspace.exclusive(), open_host(scheduler) as host:
        folder = next(
            path for n in count(1) if not (path := workspace.home / f"check-{n}").exists()
        )
        attempt = Attempt.begin(folder, inputs, "check", program, is_last=True)
        try:
            workspace.start(attempt, host)
            while host.is_running(attempt):
                time.sleep(0.02)
        finally:
            host.stop([attempt])
        ending = workspace.ending_of(attempt)
        readout = attempt.readout(program.reader, keep=True)
    assert readout is not None
    outcome = RunOutcomes(program.reader, workspace.rule, {0: readout}, {0: inputs}).of(0)
    warnings = [warning.message for warning in warnings_of(study)]
    if fault := readout.fault or outcome.crash:
        ends = f" It ends: {end}" if (end := end_of_log(folder)) else ""
        counts_as = "crashed" if outcome.crash else "a failure, but lacks an output"
        raise InputError(
            f"{folder}: the run counts as {counts_as}, as {fault}. Mend the solver's files, or the "
            f"keys under [simulator]. The log is {supervisor.LOG} in that folder.{ends}"
            + "".join(f"\n{warning}" for warning in warnings)
        )
    note = RunNote(0, outcome.note, {**inputs, **outcome.values})
    warnings += [
        warning.message
        for warning in about_notes([note], outputs_in_rule(study), rule_at_runs(study))
    ]
    warnings += [
        f"The run counts as sound, but {clause}. See that it did not give up."
        for clause in list(dict.fromkeys(readout.words_of_failure.values()))[:3]
    ]
    return {
        "folder": str(folder),
        "seconds": ending.seconds,
        "inputs": inputs,
        "outputs": readout.values,
        "sources": {name: _source(series) for name, series in readout.outputs.items()},
        "warnings": warnings,
    }


def _source(series: Series) -> dict[str, Any]:
    return {
        "file": series.file,
        "line": series.line or None,
        "text": series.text,
        "count": series.matches,
        "lowest": series.lowest,
        "highest": series.highest,
    }
