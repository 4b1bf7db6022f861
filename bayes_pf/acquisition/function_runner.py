"""Runs of a simulator that Python can call, each saved to a CSV file as it ends."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pf import limits
from bayes_pf.acquisition.steps import Purpose
from bayes_pf.acquisition.tails import TAIL_RUNS, has_level_output
from bayes_pf.errors import InputError, listed
from bayes_pf.files import storage
from bayes_pf.solver.call import in_order
from bayes_pf.study.fittable import runnable
from bayes_pf.study.runs import is_repeat
from bayes_pf.study.runs_table import read_runs
from bayes_pf.study.study import Study, rule_at_runs, with_runs
from bayes_pf.tables.keys import TableFile
from bayes_pf.tables.numbers import is_missing
from bayes_pf.tables.read import read_table
from bayes_pf.tables.wanted import Wanted

SimulatorFunction = Callable[[np.ndarray], Any]


class FunctionRunner:
    """The `Runner` of `add_runs`. It calls the simulator for one point at a time."""

    slots = 1

    def __init__(self, study: Study, simulator: SimulatorFunction, log: Path | None = None) -> None:
        self._simulator = simulator
        self._log = log
        self.study = _resume(study, log) if log else study
        self.pending: list[np.ndarray] = []
        # The file does not say why its runs were made. Counting them as the first design lets an
        # unfinished design go on, and keeps them from confirming a reason to stop.
        self.purposes: list[str] = [Purpose.DESIGN] * (len(self.study.runs) - len(study.runs))

    def start(self, point: np.ndarray, purpose: str) -> bool:
        if has_level_output(self.study) and self.purposes.count(Purpose.PROBE) >= TAIL_RUNS:
            runnable(self.study)  # raises an error, as the output is constant even in the tails
        if is_repeat(self.study.runs, point):  # a repeat would not count against the budget
            return False
        self.pending.append(point)
        self.purposes.append(purpose)
        return True

    def wait(self) -> None:
        point = self.pending.pop()
        names = self.study.runs.output_names
        returned = in_order(self._simulator(point[None].copy()), names)
        outputs = returned if returned.shape == (len(names),) else np.full(len(names), np.nan)
        if self._log:
            _append(self._log, point, outputs)
        if not np.isfinite(outputs).all():
            for_each = f" for each of {listed(names)}" if len(names) > 1 else ""
            raise InputError(
                f"the simulator gave {returned} at {point.tolist()}, where one finite number is "
                f"needed{for_each}. A run that crashes may be one that fails, so we stop. Mend the "
                "simulator, or set bounds on the inputs."
            )
        self.study = with_runs(self.study, point[None], outputs)


def _append(log: Path, point: np.ndarray, outputs: np.ndarray) -> None:
    cells = [output if np.isfinite(output) else "" for output in outputs]
    row = storage.csv_text([[*point, *cells]])
    storage.replace_file(log, log.read_bytes().rstrip(b"\r\n") + b"\n" + row.encode())


def _resume(study: Study, log: Path) -> Study:
    """Take in the runs that the file holds, or else start it with the study's own."""
    outputs = study.runs.output_names
    header = [*study.names, *outputs]
    own_runs = np.hstack([study.runs.points, study.runs.values])
    if not log.exists():
        storage.replace_file(log, storage.csv_text([header, *own_runs]).encode())
        return study
    if log.is_dir() or not log.read_bytes().startswith(storage.csv_text([header]).encode()[:-1]):
        raise InputError(f"{log}: this is not a file of this study's runs. Choose another name.")
    table = read_table(
        TableFile(file=log.name, decimal="."), log.parent, Wanted([header]), limits.RUNS
    )
    added = table.rows[len(own_runs) :]
    for column, name in enumerate(outputs, len(study.names)):
        if crashed := [row.number for row in added if is_missing(row.cell(column))]:
            raise InputError(
                f"{log}, row {crashed[0]}: there is no value of '{name}', as that run "
                "crashed. Fill it in; or, once the simulator is mended, delete the row."
            )
    runs, _ = read_runs(table, study.names, outputs, rule_at_runs(study), drop_missing=False)
    known = {tuple(row) for row in own_runs}
    new = [tuple(row) not in known for row in np.hstack([runs.points, runs.values])]
    return with_runs(study, runs.points[new], runs.values[new])
