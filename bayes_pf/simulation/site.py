"""Where a study's runs are kept: its program, the folders of its runs, and its table."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bayes_pf.errors import InputError
from bayes_pf.files.lock import Busy, locked
from bayes_pf.files.storage import OUTDATED
from bayes_pf.rule.rule import threshold_of
from bayes_pf.simulation.attempts import Attempt
from bayes_pf.simulation.hosts import ThisMachine
from bayes_pf.simulation.table import RunsTable, cells_of
from bayes_pf.solver import supervisor
from bayes_pf.solver.outcome import Outcome, read_outcome
from bayes_pf.solver.program import Program
from bayes_pf.study.load import load_study, read_study_file
from bayes_pf.study.study import Study, checked, require_simulator, require_study, rule_of


@dataclass(frozen=True)
class Site:
    study: Study  # whose runs may be out of date
    program: Program
    table: RunsTable

    @classmethod
    def of(cls, study: Study | str | Path) -> "Site":
        """Raises InputError if the study cannot be simulated. It runs and writes nothing."""
        if not isinstance(study, str | Path):
            require_study(study)
            if not Path(study.source).is_file():
                raise InputError(
                    "simulate keeps its runs beside a study's file, and this study has none. Load "
                    "one that has a [simulator]; or, for a Python function, use add_runs."
                )
        file, keys, unrun = read_study_file(study.source if isinstance(study, Study) else study)
        study = study if isinstance(study, Study) else unrun
        require_simulator(study)
        if not keys.simulator or not keys.simulator.has_program or not keys.runs:
            raise InputError(
                f"{file}: simulate needs [simulator], which says how to make a run, and [runs], "
                "which names the outputs and their table. Add what is missing."
            )
        program = Program(keys.simulator, file, study.names, study.runs.output_names)
        program.check()
        return cls(study, program, RunsTable(keys.runs, file.parent, study.names))

    @property
    def home(self) -> Path:
        """Of the runs' folders."""
        return self.table.path.with_name(f"{self.table.path.stem}-folders")

    @property
    def outdated(self) -> Path:
        return self.home / OUTDATED

    @contextmanager
    def alone(self) -> Iterator[None]:
        try:
            self.home.mkdir(parents=True, exist_ok=True)
            with locked(self.home, wait=False):
                yield
        except Busy:
            raise InputError(
                f"{self.table.path}: another simulate is adding to these runs. Wait for it to end, "
                "or stop it. For more runs at a time, give one of them more --jobs."
            ) from None
        except OSError as error:
            raise InputError(
                f"{error.filename or self.home}: cannot use this ({error.strerror}). The runs that "
                "have ended are kept. Free some space or mend that, and run the same command again."
            ) from None

    def with_runs(self) -> Study:
        """The study with the table's runs as they are now."""
        now = load_study(self.program.source, runs_required=False)
        read = {"runs": now.runs, "notes": now.notes, "doubts": now.doubts, "must_probe": True}
        return checked(replace(self.study, **read))  # type: ignore[arg-type]

    def start(self, attempt: Attempt, host: ThisMachine) -> None:
        job = self.program.job(attempt.point(self.program.names), attempt.number)
        job.write(attempt.folder)
        host.start(attempt, job, self.program.files_read)

    def outcome(self, attempt: Attempt, study: Study) -> Outcome:
        """Of an attempt that is over. Raises InputError if it never began, or was cut short."""
        if not (ending := attempt.ending):
            raise InputError(
                f"{attempt.folder}: this run was stopped from outside before it had ended. Run the "
                "same command again to go on."
            )
        if ending.unstarted:
            (attempt.folder / supervisor.END).unlink()  # so that the next call makes it again
            name, *_ = self.program.keys.command or ["python"]
            raise InputError(
                f"{self.program.source}: simulator.command: '{name}' "
                f"cannot be started ({ending.unstarted}). Install it or give its full path. A "
                "script needs a first line with #!, and to be executable."
            )
        return read_outcome(
            self.program, attempt.folder, ending, attempt.outputs, _usual_sizes(study)
        )

    def enter(self, runs: Iterable[tuple[Attempt, Outcome]]) -> None:
        """In the table, each in place of any earlier row of the same run."""
        rows, outputs = {}, self.program.outputs
        for attempt, outcome in runs:
            read: Sequence[float | str] = outcome.values or [""] * len(outputs)
            values = dict(zip(outputs, read, strict=True))
            given = (attempt.folder.name, self.program.setup, outcome.crash)
            rows[attempt.number] = cells_of(*given, {**attempt.inputs, **values})
        self.table.update(rows)


def _usual_sizes(study: Study) -> dict[str, float]:
    """Each output's limit, or that of most runs if that is larger."""
    limits = {one.name: abs(one.limit) for one in map(threshold_of, rule_of(study).modes) if one}
    return {
        name: max(
            limits.get(name, 0.0), np.quantile(np.abs(values), 0.75) if len(values) > 2 else 0
        )
        for name, values in study.runs.by_output.items()
    }
