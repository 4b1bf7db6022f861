"""Where a study's runs are kept: its program, the folders of its runs, and its table."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from bayes_pf.errors import InputError
from bayes_pf.files.lock import Busy, locked
from bayes_pf.files.storage import OUTDATED
from bayes_pf.rule.rule import Rule
from bayes_pf.simulation.hosts import ThisMachine
from bayes_pf.simulation.table import RunsTable
from bayes_pf.solver.attempts import Attempt
from bayes_pf.solver.job import ProcessEnd
from bayes_pf.solver.program import Program
from bayes_pf.study.load import read_study_file, read_tables_again
from bayes_pf.study.run_folders import Audit, attempts_beside, home_of
from bayes_pf.study.statement import Statement
from bayes_pf.study.study import (
    Study,
    require_simulator,
    require_study,
    rule_at_runs,
    with_judged_runs,
)


@dataclass(frozen=True)
class Workspace:
    study: Study  # whose runs may be out of date
    program: Program
    table: RunsTable
    rule: Rule  # the rule of failure in the study's file, by which the table is filled in
    _statement: Statement  # the study file's keys when the workspace was made
    _study_folder: os.stat_result  # taken at the same time, to notice if the folder is moved

    @classmethod
    def of(cls, study: Study | str | Path) -> "Workspace":
        """Raises InputError if the study cannot be simulated. It runs and writes nothing."""
        if not isinstance(study, str | Path):
            require_study(study)
            if not Path(study.source).is_file():
                raise InputError(
                    "simulate keeps its runs beside a study's file, and this study has none. Load "
                    "one that has a [simulator]; or, for a Python function, use add_runs."
                )
        path = study.source if isinstance(study, Study) else study
        file, statement, unrun = read_study_file(path)
        keys = statement.keys
        study = study if isinstance(study, Study) else unrun
        require_simulator(study)
        if not keys.simulator or not keys.simulator.has_program or not keys.runs:
            raise InputError(
                f"{file}: simulate needs [simulator], which says how to make a run, and [runs], "
                "which names the outputs and their table. Add what is missing."
            )
        program = Program(keys.simulator, file, study.names, study.runs.output_names)
        program.check()
        table = RunsTable(keys.runs, file.parent, study.names)
        return cls(study, program, table, rule_at_runs(unrun), statement, file.parent.stat())

    @property
    def home(self) -> Path:
        """The folder that holds the runs' folders."""
        return home_of(self.table.path)

    @property
    def outdated(self) -> Path:
        return self.home / OUTDATED

    @contextmanager
    def exclusive(self) -> Iterator[None]:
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

    def require_in_place(self) -> None:
        """Call this before each write, lest it recreate a moved study's folder in its old place."""
        folder = self.program.source.parent
        with suppress(OSError):
            if os.path.samestat(folder.stat(), self._study_folder) and self.home.is_dir():
                return
        raise InputError(
            f"{self.home}: this folder has gone, so no more runs were started. If the study was "
            "moved, run the same command on its new place, and no run will be repeated."
        )

    def audit(self) -> Audit:
        """The table and the folders as they are now."""
        self.require_in_place()
        table = self.table.read()
        attempts = attempts_beside(table, self.home)
        return Audit(self.program, self.rule, attempts, table, keeps_readouts=True)

    def with_runs(self) -> Study:
        """The study with the table's runs as they are now."""
        now = read_tables_again(self._statement)
        read = {"runs": now.runs, "notes": now.notes, "doubts": now.doubts, "must_probe": True}
        read["documentation"] = self.study.documentation.with_runs_of(now.documentation)
        return with_judged_runs(replace(self.study, **read))  # type: ignore[arg-type]

    def start(self, attempt: Attempt, host: ThisMachine) -> None:
        job = self.program.job(attempt.point(self.program.names), attempt.number)
        job.write(attempt.folder)
        host.start(attempt, job, self.program.reader)

    def ending_of(self, attempt: Attempt) -> ProcessEnd:
        """How a finished attempt ended. Raises InputError if it never began, or was interrupted."""
        if not (ending := attempt.ending):
            raise InputError(
                f"{attempt.folder}: this run was stopped from outside before it had ended. Run the "
                "same command again to go on."
            )
        if ending.unstarted:
            attempt.void()
            name, *_ = self.program.keys.command or ["python"]
            raise InputError(
                f"{self.program.source}: simulator.command: '{name}' "
                f"cannot be started ({ending.unstarted}). Install it or give its full path. A "
                "script needs a first line with #!, and to be executable."
            )
        return ending
