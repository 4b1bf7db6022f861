"""The one loop: keep every slot busy with the most useful run, until the policy says to stop."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from bayes_pf.acquisition.first_runs import first_design_size, first_runs
from bayes_pf.acquisition.policy import Aim, Policy
from bayes_pf.acquisition.quick_analysis import ROUGH_DRAWS, PfBounds, QuickAnalysis, as_probes
from bayes_pf.acquisition.shell import Shell
from bayes_pf.acquisition.steps import LoopStep, Proposal, Purpose, Start, Wait, in_turn
from bayes_pf.acquisition.tails import LEVEL_RUNS, has_level_output, runs_off_plateau
from bayes_pf.catalogue import Warn
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import InputPosterior, learn_inputs
from bayes_pf.inputs.predictive import draws_for
from bayes_pf.numerics import runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.fittable import held_elsewhere
from bayes_pf.study.refusals import fewest_runs
from bayes_pf.study.study import Study, each_requirement, fitted_names, outputs_in_rule
from bayes_pf.summary.judgement import Judgement, verdict_of_all
from bayes_pf.summary.simulation import Round, Stop
from bayes_pf.surrogate import Surrogate

CLEARED_BY_REFINING = {Warn.TOO_NARROW.code, Warn.BEYOND_RUNS.code, Warn.UNSTEADY_MEAN.code}

# Of one requirement. It is given the inputs' posterior, which no run changes.
FullAnalysis = Callable[[Study, InputPosterior], tuple[Inference, Judgement]]
_ByRequirement = dict[str | None, tuple[Inference, Judgement]]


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
    # The latest round's, for each requirement whose rule has an output.
    policies: list[Policy] = field(default_factory=list, init=False)
    _queue: list[Proposal] = field(default_factory=list, init=False)
    # Whether every run that the latest round proposed had been made before.
    _only_repeats: bool = field(default=False, init=False)
    # By requirement, the full analysis's bounds over the quick one's, when they were last compared.
    # They correct later rounds.
    _corrections: dict[str | None, np.ndarray] = field(default_factory=dict, init=False)
    _drawn: dict[str, Marginals] = field(default_factory=dict, init=False)  # by `judge_by`
    _analysed: dict[int, _ByRequirement] = field(default_factory=dict, init=False)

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
            self.policies = []  # what an earlier surrogate said no longer holds
            return Wait() if self.runner.pending else Start(runs)
        step = self._quick_step()
        if isinstance(step, Start):
            return step
        return Wait() if self.runner.pending else self._last_word(step)

    def _quick_step(self) -> Start | Stop:
        self.policies = list(self._new_policies())
        return self._in_turn([policy.step() for policy in self.policies])

    def _last_word(self, stop: Stop) -> Start | Stop:
        return self._second_opinion(self.analyse) if self.analyse else stop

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
        if any(held_elsewhere(study)):  # a constant was changed, so no run tells of this setting
            points = first_runs(study, first_design_size(study), seed=seed)
            return [Proposal(point, Purpose.DESIGN) for point in points]
        if runs := runs_off_plateau(study, self._inputs(study), seed):
            return runs
        lacking = self._fewest - len(study.runs.having(*outputs_in_rule(study)))
        if lacking <= 0:
            return []
        # So many runs have crashed that the next had better stay near the middle.
        points = first_runs(study, lacking, widen=False, seed=seed)
        return [Proposal(point, Purpose.DESIGN) for point in points]

    def _new_policies(self) -> Iterator[Policy]:
        runner = self.runner
        made = runner.study.runs.made
        free_slots = runner.slots - len(runner.pending)
        earlier: list[Surrogate] = []
        for study in filter(outputs_in_rule, each_requirement(runner.study)):
            name = study.failure.name
            quick = QuickAnalysis.rough(study, self._inputs(study), self.seed + made, earlier)
            earlier += quick.surrogates.values()
            median, bound = quick.bounds.median, quick.bounds.bound
            self.on_round(Round(runs=made, requirement=name, median=median, bound=bound))
            bounds = PfBounds(*np.multiply(quick.bounds, self._corrections.get(name, 1.0)))
            yield Policy(self.aim, quick, bounds, runner.pending, runner.purposes, free_slots)

    def _in_turn(self, steps: Sequence[Start | Stop]) -> Start | Stop:
        return in_turn(steps, stream(self.seed, "turns", self._made))

    def _second_opinion(self, analyse: FullAnalysis) -> Start | Stop:
        """The quick analyses say to stop, but only the full ones give the verdicts."""
        policies = {policy.analysis.study.failure.name: policy for policy in self.policies}
        steps: list[Start | Stop] = []
        for name, (inference, judgement) in self._in_full(analyse).items():
            if judgement.verdict != "inconclusive":
                steps.append(Stop(judgement.verdict))
            elif name in policies:
                steps.append(self._while_open(policies[name], inference, judgement))
            elif judgement.withheld_by and not judgement.is_too_close:
                steps.append(Stop.WARNING)
            else:  # its rule has no output, so no run could help
                steps.append(Stop.LAB_TESTS if inference.inputs.learned else Stop.TOO_CLOSE)
        return self._in_turn(steps)

    def _while_open(
        self, policy: Policy, inference: Inference, judgement: Judgement
    ) -> Start | Stop:
        full = PfBounds.of(inference.study, inference.estimates, inference.crash_probabilities)
        if judgement.is_too_close:  # that is as good as a bound just over the target
            over = 1.01 * (judgement.target or 0)
            full = full._replace(bound=max(full.bound, over), with_crashes=over)
        quick = np.array(policy.analysis.bounds)
        correction = np.divide(full, quick, np.ones(len(quick)), where=quick > 0)
        self._corrections[inference.study.failure.name] = correction
        step = replace(policy, bounds=full).step()
        if step not in (Stop.MET, Stop.NOT_MET):
            return step
        # The bounds allow a verdict, so a warning must be withholding it. More runs can clear only
        # a few warnings.
        runs = []
        if judgement.warns(Warn.UNPROBED_SHELL):
            runs = as_probes(Shell.of(inference), self.runner.slots)
        blocking = set(judgement.withheld_by)
        if not runs and blocking and blocking <= CLEARED_BY_REFINING:
            runs = policy.analysis.refining(max(self.runner.slots, 2))
        return Start(runs) if runs else Stop.WARNING

    def _verdict(self) -> Stop | None:
        if not self.analyse:
            return None
        verdicts = [judgement.verdict for _, judgement in self._in_full(self.analyse).values()]
        return None if "inconclusive" in verdicts else Stop(verdict_of_all(verdicts))

    def _in_full(self, analyse: FullAnalysis) -> _ByRequirement:
        """The full analyses, cached until another run is made."""
        if self._made not in self._analysed:
            studies = each_requirement(self.runner.study)
            by_name = {study.failure.name: analyse(study, self._posterior) for study in studies}
            self._analysed = {self._made: by_name}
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
        names = fitted_names(study)
        return max(fewest_runs(names, study.method), len(names) + 2)

    @cached_property
    def _posterior(self) -> InputPosterior:
        return learn_inputs(self.runner.study, self.seed)

    def _inputs(self, study: Study) -> Marginals:
        """The draws of the inputs for a quick analysis of this requirement."""
        kind = study.failure.judge_by
        if kind not in self._drawn:
            self._drawn[kind] = draws_for(study, self._posterior, ROUGH_DRAWS, self.seed)
        return self._drawn[kind]
