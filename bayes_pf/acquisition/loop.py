"""The one loop: keep every slot busy with the most useful run, until the policy says to stop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from bayes_pf.acquisition.first_runs import first_design_size, first_runs
from bayes_pf.acquisition.policy import Aim, Policy
from bayes_pf.acquisition.quick_analysis import ROUGH_DRAWS, PfBounds, QuickAnalysis, as_probes
from bayes_pf.acquisition.shell import Shell
from bayes_pf.acquisition.steps import LoopStep, Proposal, Purpose, Start, Wait
from bayes_pf.acquisition.tails import LEVEL_RUNS, has_level_output, runs_off_plateau
from bayes_pf.catalogue import Warn
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import InputPosterior, learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.refusals import fewest_runs
from bayes_pf.study.study import Study, outputs_in_rule
from bayes_pf.summary.judgement import Judgement
from bayes_pf.summary.simulation import Round, Stop

# It is given the inputs' posterior, which no run changes.
FullAnalysis = Callable[[Study, InputPosterior], tuple[Inference, Judgement]]


class Runner(Protocol):
    """Makes runs and records them. A loop can resume from its `study` and `purposes` alone."""

    slots: int  # how many runs can be under way at once

    @property
    def study(self) -> Study:
        """The study, with every run that has ended."""

    @property
    def pending(self) -> Sequence[np.ndarray]:
        """The points of the runs under way."""

    @property
    def purposes(self) -> Sequence[str]:
        """The purpose of every run that a loop has started, in order."""

    def start(self, point: np.ndarray, purpose: str) -> bool:
        """Start a run, or return False if that point has been run before."""

    def wait(self) -> None:
        """Block until a run has ended."""


@dataclass
class Loop:
    runner: Runner
    budget: int
    seed: int
    aim: Aim = field(default_factory=Aim)
    # If given, the loop calls this before it stops, and its verdict overrules the quick analysis.
    analyse: FullAnalysis | None = None
    on_round: Callable[[Round], None] = lambda _: None
    policy: Policy | None = field(default=None, init=False)  # the latest round's policy
    _queue: list[Proposal] = field(default_factory=list, init=False)
    # Whether every run that the latest round proposed had been made before.
    _only_repeats: bool = field(default=False, init=False)
    # The full analysis's bounds over the quick one's, when last compared. It corrects later rounds.
    _correction: np.ndarray | float = field(default=1.0, init=False)
    _analysed: dict[int, tuple[Inference, Judgement]] = field(default_factory=dict, init=False)

    def run(self) -> Stop:
        self._queue = self._rest_of_first_design()
        while True:
            self._start_queued()
            match self._next_step():
                case Start(runs):
                    self._queue = list(runs)
                    self._only_repeats = True  # until one of them has started
                case Wait():
                    self._wait()
                case Stop() as reason:
                    return reason

    def _start_queued(self) -> None:
        while self._queue and self._has_room:
            if self.runner.start(*self._queue.pop(0)):
                self._only_repeats = False

    def _wait(self) -> None:
        crashes_before = len(self.runner.study.runs.crashed)
        self.runner.wait()
        self._only_repeats = False
        study = self.runner.study
        if len(study.runs.crashed) > crashes_before:  # the queued runs may lie in the same region
            self._queue = [run for run in self._queue if run.purpose is Purpose.DESIGN]
        # A verdict should take few runs. So if an output has been constant so far, drop the rest of
        # the first design, and look in the tails instead.
        if self.aim.is_verdict and has_level_output(study) and len(study.runs) >= LEVEL_RUNS:
            self._queue = [run for run in self._queue if run.purpose is not Purpose.DESIGN]

    @runtime.float64()  # only here, so that a Python simulator runs with the user's own setting
    def _next_step(self) -> LoopStep:
        if not self._has_room or self._only_repeats:
            if self.runner.pending:
                return Wait()
            return self._verdict() or (Stop.ROUNDING if self._has_room else Stop.BUDGET)
        if runs := self._runs_before_any_surrogate():
            self.policy = None  # what an earlier surrogate said no longer holds
            return Wait() if self.runner.pending else Start(runs)
        self.policy = self._new_policy()
        step = self.policy.step()
        if isinstance(step, Start):
            return step
        if self.runner.pending:
            return Wait()
        return self._second_opinion(self.policy, self.analyse) if self.analyse else step

    def _rest_of_first_design(self) -> list[Proposal]:
        """The points of the first design that have not been run yet.

        There are none if the user supplied enough runs, or if the loop has moved on from the
        design.
        """
        study = self.runner.study
        purposes = self.runner.purposes
        users_runs = self._made - len(purposes)
        if users_runs >= self._fewest or any(purpose != Purpose.DESIGN for purpose in purposes):
            return []
        size = min(max(first_design_size(study), self.runner.slots), self.budget) - users_runs
        if size <= len(purposes):
            return []
        points = first_runs(study, size, seed=self.seed)[len(purposes) :]
        return [Proposal(point, Purpose.DESIGN) for point in points]

    def _runs_before_any_surrogate(self) -> list[Proposal]:
        study = self.runner.study
        seed = self.seed + self._made
        if runs := runs_off_plateau(study, self._inputs, seed):
            return runs
        lacking = self._fewest - len(study.runs.having(*outputs_in_rule(study)))
        if lacking <= 0:
            return []
        # So many runs have crashed that the next had better stay near the middle.
        points = first_runs(study, lacking, widen=False, seed=seed)
        return [Proposal(point, Purpose.DESIGN) for point in points]

    def _new_policy(self) -> Policy:
        runner = self.runner
        made = runner.study.runs.made
        quick = QuickAnalysis.rough(runner.study, self._inputs, self.seed + made)
        self.on_round(Round(runs=made, median=quick.bounds.median, bound=quick.bounds.bound))
        bounds = PfBounds(*np.multiply(quick.bounds, self._correction))
        free_slots = runner.slots - len(runner.pending)
        return Policy(self.aim, quick, bounds, runner.pending, runner.purposes, free_slots)

    def _second_opinion(self, policy: Policy, analyse: FullAnalysis) -> Start | Stop:
        """A quick analysis says to stop, but only the full one gives the verdict."""
        if verdict := self._verdict():
            return verdict
        inference, judgement = self._in_full(analyse)
        full = PfBounds.of(inference.study, inference.estimates, inference.crash_probabilities)
        if judgement.is_too_close:  # that is as good as a bound just over the target
            over = 1.01 * (judgement.target or 0)
            full = full._replace(bound=max(full.bound, over), with_crashes=over)
        quick = np.array(policy.analysis.bounds)
        self._correction = np.divide(full, quick, np.ones(len(quick)), where=quick > 0)
        step = replace(policy, bounds=full).step()
        if step not in (Stop.MET, Stop.NOT_MET):
            return step
        # The bounds allow a verdict, so a warning must be withholding it. More runs can clear only
        # the two warnings below.
        runs = []
        if judgement.warns(Warn.UNPROBED_SHELL):
            runs = as_probes(Shell.of(inference), self.runner.slots)
        if not runs and judgement.withheld_by == [Warn.TOO_NARROW.code]:
            runs = policy.analysis.refining(max(self.runner.slots, 2))
        return Start(runs) if runs else Stop.WARNING

    def _verdict(self) -> Stop | None:
        if not self.analyse:
            return None
        _, judgement = self._in_full(self.analyse)
        return None if judgement.verdict == "inconclusive" else Stop(judgement.verdict)

    def _in_full(self, analyse: FullAnalysis) -> tuple[Inference, Judgement]:
        """The full analysis, cached until another run is made."""
        if self._made not in self._analysed:
            self._analysed = {self._made: analyse(self.runner.study, self._posterior)}
        return self._analysed[self._made]

    @property
    def _made(self) -> int:
        return self.runner.study.runs.made + len(self.runner.pending)

    @property
    def _has_room(self) -> bool:
        return len(self.runner.pending) < self.runner.slots and self._made < self.budget

    @property
    def _fewest(self) -> int:
        """The fewest runs to which a first surrogate is fitted."""
        study = self.runner.study
        return max(fewest_runs(study.names, study.method), len(study.names) + 2)

    @cached_property
    def _posterior(self) -> InputPosterior:
        return learn_inputs(self.runner.study, self.seed)

    @cached_property
    def _inputs(self) -> Marginals:
        return self._posterior.draws(ROUGH_DRAWS)
