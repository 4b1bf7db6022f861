"""A study's runs on its own solver: started, watched, tried again, and entered in the table."""

import time
from collections import Counter

import numpy as np

from bayes_pf.errors import InputError, counted
from bayes_pf.numerics.progress import say
from bayes_pf.simulation.attempts import (
    Attempt,
    folder_name,
    latest_attempts,
    number_of,
    run_folders,
)
from bayes_pf.simulation.hosts import ThisMachine
from bayes_pf.simulation.site import Site
from bayes_pf.solver import supervisor
from bayes_pf.solver.outcome import Outcome, end_of_log
from bayes_pf.study.study import outputs_in_rule

_ALL_CRASH, _CRASHES_IN_A_ROW, _ALL_ALIKE = 4, 8, 6  # runs, after which no more are paid for
_MOST_CUT_SHORT = 2  # times for one run, as by the end of a cluster job's time
_POLL = 0.02  # seconds


class Workshop:
    """The `Bench` of `simulate`. Its site's table must be up to date with the program."""

    def __init__(self, site: Site, host: ThisMachine, slots: int) -> None:
        self.site, self.slots, self._host = site, slots, host
        self.study = site.with_runs()
        self._attempts = latest_attempts(site.home)
        self._open: dict[int, Attempt] = {}  # under way, or waiting for a slot
        self._started: set[int] = set()
        self._cut_short: Counter[int] = Counter()
        self._crashes_in_a_row = 0

    @property
    def pending(self) -> list[np.ndarray]:
        return [np.array(attempt.point(self.study.names)) for attempt in self._open.values()]

    @property
    def purposes(self) -> list[str]:
        return [attempt.purpose for attempt in self._attempts.values()]

    def resume(self, *, retry_crashed: bool) -> None:
        """Take up whatever an earlier call left: under way, ended but not entered, or cut short."""
        entries = self.site.table.entries()
        for number, attempt in self._attempts.items():
            entry = entries.get(number)
            is_entered = entry and entry.folder == attempt.folder.name
            if self._host.is_running(attempt) or (attempt.ending and not is_entered):
                self._open[number] = attempt
                self._started.add(number)
            elif not attempt.ending:
                self._reopen(attempt, is_last=attempt.is_last)
            elif entry and not entry.is_sound and retry_crashed:
                self._reopen(attempt, is_last=True)
        if self._open:
            say(f"Taking up {counted(len(self._open), 'run')} from before.")
        while self._collect():
            pass
        self._fill_slots()

    def start(self, point: np.ndarray, purpose: str) -> bool:
        written, runs = self.site.program.as_written(point), self.study.runs
        if (np.vstack([runs.points, runs.crashed, *self.pending]) == written).all(axis=1).any():
            return False
        folders = [*run_folders(self.site.home), *run_folders(self.site.outdated)]
        number = 1 + max([0, *self.site.table.entries(), *(number_of(x.name) for x in folders)])
        inputs = dict(zip(self.study.names, written.tolist(), strict=True))
        given = (self.site.home / folder_name(number), inputs, purpose, self.site.program)
        self._open[number] = self._attempts[number] = Attempt.begin(*given, is_last=False)
        self._fill_slots()
        return True

    def wait(self) -> None:
        count = len(self._open)
        while len(self._open) == count:
            self._fill_slots()
            if not self._collect():
                time.sleep(_POLL)
        self._fill_slots()
        self._require_hope()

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
        given = (attempt.folder, attempt.inputs, attempt.purpose, self.site.program)
        self._open[attempt.number] = Attempt.begin(*given, is_last=is_last)

    def _fill_slots(self) -> None:
        for number, attempt in self._open.items():
            if number not in self._started and len(self._started) < self.slots:
                self._started.add(number)
                self.site.start(attempt, self._host)

    def _collect(self) -> bool:
        """Whether a run had ended."""
        attempt = next((x for x in self._under_way if not self._host.is_running(x)), None)
        if attempt is None:
            return False
        self._started.remove(attempt.number)
        if not attempt.ending and self._cut_short[attempt.number] < _MOST_CUT_SHORT:
            self._cut_short[attempt.number] += 1
            say(f"Run {attempt.number} was stopped from outside, and is started again.")
            self._reopen(attempt, is_last=attempt.is_last)
            return True
        outcome = self.site.outcome(attempt, self.study)
        if outcome.crash and not attempt.is_last:
            say(f"Run {attempt.number} crashed, and is tried once more: {outcome.crash}.")
            self._reopen(attempt, is_last=True)
        else:
            del self._open[attempt.number]
            self._enter(attempt, outcome)
        return True

    def _enter(self, attempt: Attempt, outcome: Outcome) -> None:
        self.site.enter([(attempt, outcome)])
        pairs = zip(self.site.program.outputs, outcome.values, strict=False)
        words = ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
        say(f"Run {attempt.number} ({attempt.purpose}): {words or f'crashed, as {outcome.crash}'}.")
        self._crashes_in_a_row = self._crashes_in_a_row + 1 if outcome.crash else 0
        if outcome.crash:
            self._last_crash = attempt, outcome
        self.study = self.site.with_runs()

    def _require_hope(self) -> None:
        runs = self.study.runs
        if self._crashes_in_a_row >= (_CRASHES_IN_A_ROW if len(runs) else _ALL_CRASH):
            attempt, outcome = self._last_crash
            ends = f" It ends: {end}" if (end := end_of_log(attempt.folder)) else ""
            self.stop()
            raise InputError(
                f"{'The last ' if len(runs) else 'All '}{self._crashes_in_a_row} runs crashed, so "
                f"no more were started. In the last, {outcome.crash}. Mend the simulator, try it "
                "with --check, and go on with --retry-crashed. The log is "
                f"{attempt.folder / supervisor.LOG}.{ends}"
            )
        for name in outputs_in_rule(self.study) if len(runs) >= _ALL_ALIKE else ():
            if not np.ptp(values := runs.by_output[name]):
                self.stop()
                raise InputError(
                    f"{runs.source}: '{name}' is {values[0]:g} in all {len(runs)} runs, so no more "
                    "were started. The solver may have ignored a load or an input, or the pattern "
                    f"may read a constant. Look at the logs in {self.site.home}."
                )
