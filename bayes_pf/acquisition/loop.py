"""Keep every slot busy with the most useful run, until more runs would change nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from bayes_pf.acquisition.first_runs import first_design_size, first_runs
from bayes_pf.acquisition.shell import Shell
from bayes_pf.acquisition.steering import Steering
from bayes_pf.acquisition.survey import ROUGH_DRAWS, Bounds, Proposal, Purpose, Survey, as_probes
from bayes_pf.acquisition.tails import LEVEL_RUNS, has_level_output, runs_off_plateau
from bayes_pf.catalogue import Warn
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.refusals import fewest_runs
from bayes_pf.study.study import Study, outputs_in_rule
from bayes_pf.summary.judgement import Judgement
from bayes_pf.summary.simulation import Round, Stop


class Bench(Protocol):
    """Where runs are made."""

    slots: int

    @property
    def study(self) -> Study:
        """With every run that has ended."""

    @property
    def pending(self) -> Sequence[np.ndarray]:
        """The points of the runs under way."""

    @property
    def purposes(self) -> Sequence[str]:
        """Of every run that a loop has started, in order."""

    def start(self, point: np.ndarray, purpose: str) -> bool:
        """False if that point has been run before."""

    def wait(self) -> None:
        """Until a run has ended."""


@dataclass
class Drive:
    bench: Bench
    budget: int
    seed: int
    analyse: Callable[[Study], tuple[Inference, Judgement]]  # in full; the last call is the answer
    on_round: Callable[[Round], None] = lambda _: None
    _queue: list[Proposal] = field(default_factory=list)
    _correction: np.ndarray | float = 1.0  # the last full analysis's bounds, over its survey's
    _analysed_at: int = -1

    def run(self) -> Stop:
        bench, self._queue = self.bench, self._first_design()
        is_stuck = False  # every proposal has rounded to a point that was run before
        while True:
            has_room = len(bench.pending) < bench.slots and self._made < self.budget
            if has_room and self._queue:
                is_stuck = not bench.start(*self._queue.pop(0)) and is_stuck
                continue
            step = self._next_step() if has_room and not is_stuck else None
            if isinstance(step, list):
                self._queue, is_stuck = step, True
            elif bench.pending:
                self._wait()
                is_stuck = False
            else:
                return step or self._settled() or ("rounding" if has_room else "budget")

    @property
    def _made(self) -> int:
        return self.bench.study.runs.made + len(self.bench.pending)

    @cached_property
    def _inputs(self) -> Marginals:
        return learn_inputs(self.bench.study, self.seed).draws(ROUGH_DRAWS)

    @property
    def _fewest(self) -> int:
        study = self.bench.study
        return max(fewest_runs(study.names, study.method), len(study.names) + 2)

    def _first_design(self) -> list[Proposal]:
        """What is left of it. The user's own runs take its place, if they are enough."""
        study, purposes = self.bench.study, self.bench.purposes
        own = self._made - len(purposes)
        if own >= self._fewest or any(purpose != Purpose.DESIGN for purpose in purposes):
            return []
        size = min(max(first_design_size(study), self.bench.slots), self.budget) - own
        if size <= len(purposes):
            return []
        points = first_runs(study, size, seed=self.seed)[len(purposes) :]
        return [Proposal(point, Purpose.DESIGN) for point in points]

    def _wait(self) -> None:
        crashes = len(self.bench.study.runs.crashed)
        self.bench.wait()
        if len(self.bench.study.runs.crashed) > crashes:  # the rest may lie in the same region
            self._queue = [run for run in self._queue if run.purpose is Purpose.DESIGN]
        if has_level_output(self.bench.study) and len(self.bench.study.runs) >= LEVEL_RUNS:
            self._queue = [run for run in self._queue if run.purpose is not Purpose.DESIGN]

    def _next_step(self) -> Stop | list[Proposal] | None:
        """None, if it depends on the runs under way."""
        bench, study = self.bench, self.bench.study
        if runs := runs_off_plateau(study, self._inputs, self.seed + self._made):
            return None if bench.pending else runs
        if (short := self._fewest - len(study.runs.having(*outputs_in_rule(study)))) > 0:
            if bench.pending:
                return None
            # So many lack an output that the rest had better stay near the middle.
            points = first_runs(study, short, widen=False, seed=self.seed + self._made)
            return [Proposal(point, Purpose.DESIGN) for point in points]
        survey = Survey.rough(study, self._inputs, self.seed + study.runs.made)
        rough = survey.bounds
        bounds = Bounds(*np.multiply(rough, self._correction))
        self.on_round(Round(runs=study.runs.made, median=rough.median, bound=rough.bound))
        step = self._steer(survey, bounds)
        if isinstance(step, list):
            return step
        return None if bench.pending else self._second_opinion(survey, rough)

    def _steer(self, survey: Survey, bounds: Bounds) -> Stop | list[Proposal]:
        bench = self.bench
        free = bench.slots - len(bench.pending)
        return Steering(survey, bounds, bench.pending, bench.purposes, free).step()

    def _second_opinion(self, survey: Survey, rough: Bounds) -> Stop | list[Proposal]:
        """A survey says to stop, but only the full analysis gives the verdict."""
        inference, judgement = self._analysis()
        if judgement.verdict != "inconclusive":
            return judgement.verdict
        bounds = Bounds.of(survey.study, inference.estimates, inference.crash_probabilities)
        self._correction = np.divide(bounds, rough, np.ones(len(rough)), where=np.array(rough) > 0)
        step = self._steer(survey, bounds)
        if step in ("met", "not met"):
            shell = Shell.of(inference) if judgement.warns(Warn.UNPROBED_SHELL) else None
            runs = as_probes(shell, self.bench.slots)
            if not runs and judgement.withheld_by == [Warn.TOO_NARROW.code]:  # which runs can mend
                runs = survey.refining(max(self.bench.slots, 2), [])
            return runs or "warning"
        return step

    def _settled(self) -> Stop | None:
        verdict = self._analysis()[1].verdict
        return None if verdict == "inconclusive" else verdict

    def _analysis(self) -> tuple[Inference, Judgement]:
        if self._analysed_at != self._made:
            self._analysed, self._analysed_at = self.analyse(self.bench.study), self._made
        return self._analysed
