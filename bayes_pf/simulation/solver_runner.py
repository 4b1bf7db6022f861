"""A study's runs on its own solver: started, watched, tried again, and entered in the table."""

import re
import time
from collections import Counter

import numpy as np

from bayes_pf.catalogue import Warn
from bayes_pf.errors import InputError, counted
from bayes_pf.numerics.progress import say
from bayes_pf.simulation.hopeless import why_hopeless
from bayes_pf.simulation.hosts import ThisMachine
from bayes_pf.simulation.ledger import fill_table
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.solver import supervisor
from bayes_pf.solver.attempts import Attempt, folder_name, number_of, run_folders
from bayes_pf.solver.logs import end_of_log
from bayes_pf.study.known_warnings import warnings_of
from bayes_pf.study.outcomes import RunOutcome

_MOST_CUT_SHORT = 2  # restarts of a run that is stopped from outside, as by a cluster's time limit
_POLL = 0.02  # seconds
_RETRY_WAIT = 5.0  # seconds
_WAIT_FOR_LICENCE = 30.0
_LICENCE = re.compile(r"licen[cs]e|flexlm|flexnet", re.IGNORECASE)
# Warnings that are printed at once, as the user may want to act before more runs are made.
_TOLD_AT_ONCE = (Warn.WHICH_VALUE, Warn.LEFT_RUNNING, Warn.SHIFTED_FIELDS, Warn.DAKOTA_ORDER)


class SolverRunner:
    """The `Runner` of `simulate`. Its workspace's table must be up to date with the program."""

    def __init__(self, workspace: Workspace, host: ThisMachine, slots: int) -> None:
        self.workspace = workspace
        self.slots = slots
        self._host = host
        self.study = workspace.with_runs()
        self._attempts = dict(workspace.audit().attempts)
        self._open: dict[int, Attempt] = {}  # under way, or waiting for a slot
        self._started: set[int] = set()
        self._cut_short: Counter[int] = Counter()
        self._launched: set[int] = set()  # by this call, and not by an earlier one
        self._retry_at: dict[int, float] = {}
        self._crashes_in_a_row: list[tuple[Attempt, RunOutcome]] = []
        self._untold = {warning.code for warning in _TOLD_AT_ONCE}

    @property
    def pending(self) -> list[np.ndarray]:
        return [np.array(attempt.point(self.study.names)) for attempt in self._open.values()]

    @property
    def purposes(self) -> list[str]:
        return [attempt.purpose for attempt in self._attempts.values()]

    def resume(self, *, retry_crashed: bool) -> None:
        """Take up whatever an earlier call left: under way, ended but not entered, or cut short."""
        entries = self.workspace.table.entries()
        for number, attempt in self._attempts.items():
            entry = entries.get(number)
            is_entered = entry and entry.marks.folder == attempt.folder.name
            if self._host.is_running(attempt) or (attempt.ending and not is_entered):
                self._open[number] = attempt
                self._started.add(number)
            elif not attempt.ending:
                self._reopen(attempt, is_last=attempt.is_last)
            elif entry and not entry.is_sound and retry_crashed:
                self._reopen(attempt, is_last=True)
        if self._open:
            say(f"Taking up {counted(len(self._open), 'run')} from before.")
        self._tell_of_doubts()
        while self._collect():
            pass
        self._fill_slots()

    def start(self, point: np.ndarray, purpose: str) -> bool:
        written = self.workspace.program.as_written(point)
        runs = self.study.runs
        if (np.vstack([runs.points, runs.crashed, *self.pending]) == written).all(axis=1).any():
            return False
        self.workspace.require_in_place()
        folders = [*run_folders(self.workspace.home), *run_folders(self.workspace.outdated)]
        number = 1 + max(
            [0, *self.workspace.table.entries(), *(number_of(folder.name) for folder in folders)]
        )
        inputs = dict(zip(self.study.names, written.tolist(), strict=True))
        arguments = (
            self.workspace.home / folder_name(number),
            inputs,
            purpose,
            self.workspace.program,
        )
        self._open[number] = self._attempts[number] = Attempt.begin(*arguments, is_last=False)
        self._fill_slots()
        return True

    def wait(self) -> None:
        count = len(self._open)
        while len(self._open) == count:
            self._fill_slots()
            if not self._collect():
                time.sleep(_POLL)
        if reason := why_hopeless(self.study, self._crashes_in_a_row, self.workspace.home):
            self.stop()
            raise InputError(reason)
        self._fill_slots()

    def hold_table_to_folders(self) -> None:
        fill_table(self.workspace, self.workspace.audit(), under_way=self._open)

    def stop(self) -> None:
        """End the runs under way. The next call makes them again."""
        self._host.stop(self._under_way)
        self._started.clear()

    def still_running(self) -> int:
        return sum(not attempt.ending for attempt in self._under_way)

    @property
    def _under_way(self) -> list[Attempt]:
        return [self._open[number] for number in self._started]

    def _reopen(self, attempt: Attempt, *, is_last: bool) -> None:
        # An earlier release may have written these numbers with other digits.
        names = self.study.names
        program = self.workspace.program
        written = program.as_written(np.array(attempt.point(names)))
        inputs = dict(zip(names, written.tolist(), strict=True))
        again = Attempt.begin(attempt.folder, inputs, attempt.purpose, program, is_last=is_last)
        self._open[attempt.number] = again

    def _fill_slots(self) -> None:
        """Start waiting runs in the free slots.

        A run that waits for its retry keeps its slot, or a new run might crash for the same cause.
        """
        self.workspace.require_in_place()
        now = time.monotonic()
        waiting = {number for number, moment in self._retry_at.items() if moment > now}
        for number, attempt in self._open.items():
            busy = self._started | waiting
            if number not in busy and len(busy) < self.slots:
                self._started.add(number)
                self._launched.add(number)
                self.workspace.start(attempt, self._host)

    def _collect(self) -> bool:
        """Enter one ended run in the table, or arrange to repeat it. False if none has ended."""
        attempt = next(
            (started for started in self._under_way if not self._host.is_running(started)), None
        )
        if attempt is None:
            return False
        self.workspace.require_in_place()
        number = attempt.number
        self._started.remove(number)
        if not attempt.ending and self._cut_short[number] < _MOST_CUT_SHORT:
            if supervisor.is_full(self.workspace.home):
                raise _full_disk(attempt)
            self._cut_short[number] += 1
            say(f"Run {number} was stopped from outside, and is started again.")
            self._reopen(attempt, is_last=attempt.is_last)
            return True
        self.workspace.ending_of(attempt)
        audit = self.workspace.audit()
        readout = audit.readouts[number]
        outcome = audit.outcomes[number]
        if readout.disk_was_full and (readout.fault or outcome.crash):
            attempt.void()  # a full disk says nothing about the design
            if number in self._launched:
                raise _full_disk(attempt)
            self._reopen(attempt, is_last=attempt.is_last)
        elif outcome.is_worth_retrying and not attempt.is_last:
            self._retry(attempt, outcome)
        else:
            del self._open[number]
            fill_table(self.workspace, audit, under_way=self._open, new=number)
            self._note_end(attempt, outcome)
        return True

    def _retry(self, attempt: Attempt, outcome: RunOutcome) -> None:
        wait = self.workspace.program.keys.retry_wait
        if wait is None:
            wait = _WAIT_FOR_LICENCE if _LICENCE.search(end_of_log(attempt.folder)) else _RETRY_WAIT
        say(f"Run {attempt.number} crashed, and is tried once more in {wait:g} s: {outcome.crash}.")
        self._retry_at[attempt.number] = time.monotonic() + wait
        self._reopen(attempt, is_last=True)

    def _note_end(self, attempt: Attempt, outcome: RunOutcome) -> None:
        words = ", ".join(f"{name} = {value:.6g}" for name, value in outcome.values.items())
        if outcome.crash:
            words = f"crashed, as {outcome.crash}"
            self._crashes_in_a_row.append((attempt, outcome))
        else:
            self._crashes_in_a_row.clear()
            if len(outcome.values) < len(self.workspace.program.outputs):
                words += ", which is failure whatever its other outputs"
        say(f"Run {attempt.number} ({attempt.purpose}): {words}.")
        self.study = self.workspace.with_runs()
        self._tell_of_doubts()

    def _tell_of_doubts(self) -> None:
        for warning in warnings_of(self.study):
            if warning.code in self._untold:
                self._untold.remove(warning.code)
                say(warning.message)


def _full_disk(attempt: Attempt) -> InputError:
    return InputError(
        f"{attempt.folder}: the disk was full (no space left on device), so this run does not "
        "count and no more were started. The runs that had ended are kept. Free some space, and "
        "run the same command again."
    )
