"""Check the table of runs against the runs' folders, which are the authoritative record."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.rule.rule import Rule
from bayes_pf.solver.attempts import Attempt, latest_attempts
from bayes_pf.solver.program import Program
from bayes_pf.solver.readout import Readout
from bayes_pf.study.outcomes import RunOutcome, RunOutcomes
from bayes_pf.study.schema import RunsFile
from bayes_pf.study.simulated_rows import SimulatedRow, entries_in, stale_rows
from bayes_pf.study.traces import readout_from
from bayes_pf.tables import numbers
from bayes_pf.tables.meaning.own_rows import own_rows
from bayes_pf.tables.table import Table

_SAME = 1e-6  # a relative tolerance, as a spreadsheet may save fewer digits than we wrote


def home_of(table: Path) -> Path:
    """The folder that holds the folders of this table's runs."""
    return table.with_name(f"{table.stem}-folders")


def attempts_beside(table: Table | None, home: Path) -> dict[int, Attempt]:
    """Each run's latest attempt, unless the table names a later one whose folder was deleted."""
    return latest_attempts(home, [row.folder for row in own_rows(table).values()] if table else [])


@dataclass(frozen=True)
class Audit:
    """A comparison of the table of runs with what the folders of these attempts hold."""

    program: Program
    rule: Rule
    attempts: Mapping[int, Attempt]  # by the number of each run
    table: Table | None
    keeps_readouts: bool  # whether to save readouts in the folders; only `simulate` may

    @classmethod
    def of_folders_beside(
        cls, table: Table, keys: RunsFile, program: Program, rule: Rule
    ) -> "Audit":
        """A read-only audit of the folders that lie beside the table's file."""
        attempts = attempts_beside(table, home_of(keys.path_from(program.source.parent)))
        return cls(program, rule, attempts, table, keeps_readouts=False)

    @cached_property
    def entries(self) -> dict[int, SimulatedRow]:
        if not self.table:
            return {}
        return entries_in(self.table, self.program.names, self.program.outputs)

    @cached_property
    def readouts(self) -> dict[int, Readout]:
        """By run number, the readout of each attempt that has ended and can still be read."""
        readouts = {}
        for run, attempt in self.attempts.items():
            entry = self.entries.get(run)
            is_entered = entry and entry.marks.folder == attempt.folder.name
            if entry and is_entered and attempt.is_gone(self.program.reader, entry.is_sound):
                continue
            if readout := attempt.readout(self.program.reader, keep=self.keeps_readouts):
                readouts[run] = readout
        return readouts

    @cached_property
    def outcomes(self) -> dict[int, RunOutcome]:
        inputs = {
            run: numbers.rough_values_by_name(entry.inputs) for run, entry in self.entries.items()
        }
        inputs |= {run: attempt.inputs for run, attempt in self.attempts.items()}
        judged = RunOutcomes(self.program.reader, self.rule, self._traces | self.readouts, inputs)
        return {run: judged.of(run) for run in self.readouts}

    @property
    def missing(self) -> list[int]:
        """The runs that have no row."""
        return [run for run in self.outcomes if run not in self.entries]

    @cached_property
    def differing(self) -> list[int]:
        """The runs whose rows are not what their folders say."""
        entered = (run for run in self.outcomes if run in self.entries)
        return [run for run in entered if self._changed_cells(run) or self._has_other_marks(run)]

    @cached_property
    def shuffled_columns(self) -> list[str]:
        """The columns in which a run's value is in another row, as after sorting one alone."""
        if not self.table:
            return []
        wanted = [*self.program.names, *self.program.outputs]
        lost: dict[str, list[float]] = {}
        for run in self.outcomes.keys() & self.entries.keys():
            for name, value in self._lost_values(run).items():
                lost.setdefault(name, []).append(value)
        shuffled = []
        for name, values in lost.items():
            column = self.table.find(name, wanted)
            cells = [] if column is None else [row.cell(column) for row in self.table.rows]
            if any(_is_same(cell, value) for value in values[:20] for cell in cells):
                shuffled.append(name)
        return shuffled

    def is_by_hand(self, run: int) -> bool:
        """Whether the user filled in this crashed run's outputs. Such values are kept."""
        entry = self.entries.get(run)
        if not entry or not entry.is_by_hand:
            return False
        return not self.shuffled_columns and not self._has_lost_crash

    def warnings(self) -> Iterator[ResultWarning]:
        assert self.table is not None
        source = self.table.source
        stale = list(stale_rows(self.table, self.program))
        yield from stale
        if any(warning.withholds for warning in stale):  # its remedy also covers those below
            return
        if self.missing:
            folders = listed(self.attempts[run].folder.name for run in self.missing)
            yield Warn.UNLIKE_FOLDERS("missing", source=source, folders=folders)
        if self.differing:
            rows = listed(sorted(self.entries[run].row for run in self.differing))
            yield Warn.UNLIKE_FOLDERS(source=source, rows=rows)

    def about_rows_by_hand(self) -> list[str]:
        rows = sorted(entry.row for run, entry in self.entries.items() if self.is_by_hand(run))
        if not rows or not self.table:
            return []
        return [
            f"{self.table.source}, row {listed(rows)}: the run crashed, but its outputs were "
            "filled in by hand, so it counts as sound."
        ]

    def notes(self) -> dict[int, str]:
        """Each row's note, rebuilt from its folder, as tables from release 0.2.0 have no notes."""
        entered = (run for run in self.outcomes if run in self.entries and not self.is_by_hand(run))
        return {self.entries[run].row: self.outcomes[run].note for run in entered}

    @cached_property
    def _traces(self) -> dict[int, Readout]:
        """Readouts rebuilt from the table, for the sound runs whose folders cannot be read."""
        sound = {
            run: entry
            for run, entry in self.entries.items()
            if entry.is_complete and not entry.marks.crash
        }
        # Rows from release 0.2.0 do not list the words of failure in their logs. So a row that
        # lists none is assumed to have had those of the other sound runs.
        kept = (self.readouts[run] for run in sound.keys() & self.readouts.keys())
        usual = {phrase: "" for readout in kept for phrase in readout.words_of_failure}
        traces = {}
        for run, entry in sound.items():
            if run not in self.readouts:
                trace = readout_from(entry.marks.note, numbers.rough_values_by_name(entry.outputs))
                words = trace.words_of_failure or usual
                traces[run] = trace.model_copy(update={"words_of_failure": words})
        return traces

    @cached_property
    def _has_lost_crash(self) -> bool:
        """Whether a crashed run's row has neither its reason nor any output.

        The reason may have moved to a sound run's row, which would then look filled in by hand.
        """
        crashed = (run for run, outcome in self.outcomes.items() if outcome.crash)
        entries = (self.entries[run] for run in crashed if run in self.entries)
        return any(not entry.marks.crash and not entry.outputs for entry in entries)

    def _recorded(self, run: int) -> dict[str, float]:
        inputs = self.attempts[run].inputs
        named = {name: inputs[name] for name in self.program.names if name in inputs}
        return named | dict(self.outcomes[run].values)

    def _lost_values(self, run: int) -> dict[str, float]:
        """The values in the run's folder that are missing or different in its row."""
        entry = self.entries[run]
        if entry.marks.folder != self.attempts[run].folder.name:
            return {}
        cells = entry.inputs | entry.outputs
        recorded = self._recorded(run)
        if entry.marks.crash:
            recorded = {name: value for name, value in recorded.items() if name in entry.inputs}
        return {
            name: value for name, value in recorded.items() if not _is_same(cells.get(name), value)
        }

    def _changed_cells(self, run: int) -> bool:
        entry = self.entries[run]
        outcome = self.outcomes[run]
        if self._lost_values(run):
            return True
        # A crashed run's row counts for the same, whichever of its outputs it shows.
        if self.is_by_hand(run) or (outcome.crash and not entry.outputs):
            return False
        return not _are_same(entry.outputs, outcome.values, self.program.outputs)

    def _has_other_marks(self, run: int) -> bool:
        marks = self.entries[run].marks
        if self.is_by_hand(run):
            return False
        is_crashed = bool(self.outcomes[run].crash)
        return marks.folder != self.attempts[run].folder.name or bool(marks.crash) != is_crashed


def _are_same(
    cells: Mapping[str, object], values: Mapping[str, float], names: Sequence[str]
) -> bool:
    filled = (name for name in names if name in cells or name in values)
    return all(_is_same(cells.get(name), values.get(name, math.nan)) for name in filled)


def _is_same(cell: object, value: float) -> bool:
    written = numbers.rough_value(cell)
    return written is not None and math.isclose(written, value, rel_tol=_SAME)
