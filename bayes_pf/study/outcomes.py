"""Whether each run of `simulate` is sound, a failure or crashed, judged against the others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_pf.rule.one_run import fails_anyway, is_nearer_failure
from bayes_pf.rule.rule import Rule, threshold_of
from bayes_pf.solver import comparison
from bayes_pf.solver.keys import SimulatorOutput
from bayes_pf.solver.readers.series import Series
from bayes_pf.solver.readout import Reader, Readout
from bayes_pf.study.run_notes import note_text
from bayes_pf.study.traces import trace_of

# An output this many times its usual size is absurd, like the deflection of an unsupported part.
_ABSURD = 1e9

Clauses = dict[int, dict[str, str]]  # what is wrong, in words: by run number, and then by output


class RunOutcome(NamedTuple):
    values: Mapping[str, float]  # the outputs that are accepted
    crash: str = ""  # why it counts as crashed, as a clause
    note: str = ""
    is_worth_retrying: bool = False


@dataclass(frozen=True)
class RunOutcomes:
    reader: Reader
    rule: Rule
    readouts: Mapping[int, Readout]  # by the number of each run
    inputs: Mapping[int, Mapping[str, float]]

    def of(self, run: int) -> RunOutcome:
        readout = self.readouts[run]
        if not _has_outputs(readout):
            return RunOutcome({}, readout.fault, is_worth_retrying=not readout.would_recur)
        absurd, apart, early = (
            clauses.get(run, {}) for clauses in (self._absurd, self._apart, self._early)
        )
        values = {
            name: value for name, value in readout.values.items() if name not in absurd | apart
        }
        faults = [readout.fault, *absurd.values()]
        doubts = [*apart.values(), *early.values(), self._odd_words.get(run)]
        reason = next(filter(None, [*faults, *doubts]), "")
        if not reason:
            return RunOutcome(values, note=self._note(run, values))
        # A suspect run cannot be trusted as safe. But if its outputs show failure, it is kept.
        whole = {name: value for name, value in values.items() if name not in early}
        for kept in (whole, values):
            if kept and fails_anyway(self.rule, {**self.inputs[run], **kept}):
                return RunOutcome(kept, note=self._note(run, kept, reason))
        is_partial = len(whole) < len(self.reader.outputs)
        is_worth_retrying = any(faults) and not readout.would_recur
        return RunOutcome(whole if is_partial else {}, reason, is_worth_retrying=is_worth_retrying)

    def _note(self, run: int, values: Mapping[str, float], doubt: str = "") -> str:
        readout = self.readouts[run]
        ranges = {
            name: (series.lowest, series.highest)
            for name, series in readout.outputs.items()
            if name in values and not series.has_settled and not self._keys(name).take
        }
        return note_text(doubt, readout.left_running, ranges, () if doubt else trace_of(readout))

    def _keys(self, output: str) -> SimulatorOutput:
        return self.reader.keys.outputs.get(output) or SimulatorOutput()

    @cached_property
    def _by_output(self) -> dict[str, dict[int, Series]]:
        usable = {
            run: readout.outputs for run, readout in self.readouts.items() if _has_outputs(readout)
        }
        return {
            name: {run: outputs[name] for run, outputs in usable.items() if name in outputs}
            for name in self.reader.outputs
        }

    @cached_property
    def _absurd(self) -> Clauses:
        thresholds = filter(None, map(threshold_of, self.rule.modes))
        limits = {threshold.name: abs(threshold.limit) for threshold in thresholds}
        clauses: Clauses = {}
        for name, runs in self._by_output.items():
            sizes = [abs(series.value) for series in runs.values()]
            usual = np.quantile(sizes, 0.75, method="lower") if len(sizes) > 3 else 0.0
            most = _ABSURD * (max(limits.get(name, 0.0), usual) or math.inf)
            for run, series in runs.items():
                if abs(series.value) > most and not self._keys(name).between:
                    clauses.setdefault(run, {})[name] = (
                        f"'{name}' is {series.value:g}, which is absurd unless its key between "
                        "allows it"
                    )
        return clauses

    @cached_property
    def _apart(self) -> Clauses:
        """Outliers among the runs. One towards failure may be real, so is kept unless like -999."""
        clauses: Clauses = {}
        for name, runs in self._by_output.items():
            values = [series.value for series in runs.values()]
            apart = comparison.standing_apart(values)
            for run in (run for run, series in runs.items() if series.value in apart):
                value = runs[run].value
                usual = {**self.inputs[run], **self.readouts[run].values, name: np.median(values)}
                if comparison.is_nines(value):
                    remedy = "fill it in by hand"
                elif self._keys(name).between or is_nearer_failure(self.rule, usual, name, value):
                    continue
                else:
                    remedy = "give that output a between"
                clauses.setdefault(run, {})[name] = (
                    f"'{name}' is {value:g}, which stands apart from all other runs (if it is "
                    f"true, {remedy})"
                )
        return clauses

    @cached_property
    def _early(self) -> Clauses:
        clauses: Clauses = {}
        for name, runs in self._by_output.items():
            early = {} if self._keys(name).ends_vary else comparison.ended_early(runs)
            for run, ending in early.items():
                clauses.setdefault(run, {})[name] = (
                    f"the history of '{name}' {ending} (if that is sound, give it ends_vary = true)"
                )
        return clauses

    @cached_property
    def _odd_words(self) -> dict[int, str]:
        words = {
            run: readout.words_of_failure
            for run, readout in self.readouts.items()
            if not readout.fault
        }
        return {
            run: f"{clause}, which other runs lack (if it is harmless, put it under allow)"
            for run, clause in comparison.with_odd_words(words).items()
        }


def _has_outputs(readout: Readout) -> bool:
    return readout.is_partial or not readout.fault
