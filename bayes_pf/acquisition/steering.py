"""Which runs to make next on the way to a verdict, and when to stop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_pf.acquisition.survey import Bounds, Proposal, Purpose, Survey
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.simulation import Stop

_PRECISE = np.log(1.1)
_FEWEST_AT_ONCE = 2  # as choosing takes seconds, and a pair is nearly as good as two in turn
_PROBES_AT_ONCE = 3
_RUNS_FOR_EACH = 12  # one run tells less as they grow many, so more are chosen at once


@dataclass(frozen=True)
class Steering:
    survey: Survey
    bounds: Bounds  # the survey's own, or better ones
    pending: Sequence[np.ndarray]  # the runs under way
    purposes: Sequence[str]  # of all runs so far, in order
    slots: int  # how many more can be started

    def step(self) -> Stop | list[Proposal]:
        """Why to stop, or else what to run."""
        target = self.survey.study.failure.target
        if target is None:
            return self._confirmed("precise") if self._is_precise else self._refined([])
        if self.bounds.lowest > target:
            return self._confirmed("not met", rounds=2)  # a smooth surrogate overstates a cliff
        if self.bounds.with_crashes <= target:
            probes = self.survey.probing(max(self._count, _PROBES_AT_ONCE), self.pending)
            return probes or self._confirmed("met")
        if self._crashes_decide(target):
            return self.survey.confining() or "crashes"
        if self._lab_decides(target):
            return self._confirmed("lab tests")
        if self._is_precise:
            return self._confirmed("too close")
        # "Met" would need these anyway, and they find a cliff that the surrogate only suspects.
        count = self._count // 2 if self.bounds.median <= target else 0
        return self._refined(self.survey.probing(count, self.pending) if count else [])

    @property
    def _count(self) -> int:
        return max(self.slots, _FEWEST_AT_ONCE, len(self.survey.study.runs) // _RUNS_FOR_EACH)

    @property
    def _is_precise(self) -> bool:
        return self.survey.disagreement < _PRECISE

    def _crashes_decide(self, target: float) -> bool:
        criterion = Criterion.of(self.survey.study.failure)
        own = criterion.bound(self.survey.surfaces.pf)
        crashes = criterion.bound(self.survey.crash_probabilities)
        return bool(crashes > 0 and own <= target and crashes > (target - own) / 2)

    def _lab_decides(self, target: float) -> bool:
        """Whether neither end of the posterior would pass the target, were the simulator known."""
        if not any(spec.learned for spec in self.survey.study.inputs.values()):
            return False
        ends = np.log([self.bounds.with_crashes / target, target / max(self.bounds.lowest, 1e-300)])
        return self.survey.disagreement < max(ends.min(), _PRECISE)

    def _refined(self, probes: list[Proposal]) -> Stop | list[Proposal]:
        pending = [*self.pending, *(probe.point for probe in probes)]
        return [*self.survey.refining(self._count - len(probes), pending), *probes] or "crashes"

    def _confirmed(self, stop: Stop, rounds: int = 1) -> Stop | list[Proposal]:
        """One look can be luck. The next has been tested by runs at the first's weakest points."""
        if (
            list(self.purposes[-rounds * _FEWEST_AT_ONCE :])
            == [Purpose.CONFIRM] * rounds * _FEWEST_AT_ONCE
        ):
            return stop
        runs = self.survey.refining(_FEWEST_AT_ONCE, self.pending)
        return [run._replace(purpose=Purpose.CONFIRM) for run in runs] or stop
