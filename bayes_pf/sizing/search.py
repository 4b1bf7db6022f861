"""Find the cheapest design on one set of random numbers, and judge it on another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayes_pf.catalogue import Warn
from bayes_pf.checks.assess import Assessed, assess
from bayes_pf.checks.doubts import at_worst
from bayes_pf.inputs.posterior import InputPosterior
from bayes_pf.numerics import progress
from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.inference import infer, infer_each
from bayes_pf.sizing.calibration import calibrated_radius
from bayes_pf.sizing.candidates import Candidate
from bayes_pf.sizing.fitted import Fitted
from bayes_pf.sizing.margins import NEAR
from bayes_pf.sizing.problem import DesignProblem
from bayes_pf.study.study import Study, each_constraint, failures_of, with_judged_runs

_MOST_ROUNDS = 4
_SETTLED = 0.06  # the search ends once no radius that matters moves by more than this
_FAR = 0.3  # if one moves by more, the cheapest design may lie in another region
_BESIDE = 0.05  # of the ranges
_ALIKE = 0.08  # a requirement governs if it has at most this much more β to spare than any other
_DRAWS = 128  # in each of the search's own analyses


@dataclass(frozen=True)
class Choice:
    """A design that the search has settled on, and that is yet to be judged."""

    problem: DesignProblem
    design: Candidate
    is_safest: bool  # no design seems to meet every target, and this comes nearest

    @classmethod
    def of(cls, study: Study, seed: int, inputs: InputPosterior | None = None) -> "Choice":
        """It uses none of the random numbers that an analysis with this seed does.

        A caller that has learned the `inputs` with the `search_seed` passes them.
        """
        with progress.stage("Choosing the design"):
            fitted = Fitted.of(study, search_seed(seed), inputs)
            return cls._solving(DesignProblem(fitted)).calibrated()

    def calibrated(self, rounds: int = _MOST_ROUNDS) -> "Choice":
        """Set the radii by true estimates at this design, and choose again, until that settles."""
        margins = self.problem.margins
        places = range(len(margins)) if rounds == _MOST_ROUNDS else self._near_their_targets()
        moved = max((self._calibrate(place, self._rough(place)) for place in places), default=0)
        new = self._solving(self.problem, [self.design], scans=self.is_safest or moved > _FAR)
        is_settled = moved < _SETTLED and self._is_beside(new)
        if is_settled or rounds == 1 or new.design.values == self.design.values:
            return new
        return new.calibrated(rounds - 1)

    @property
    def study(self) -> Study:
        return with_judged_runs(self.design.study)

    @property
    def governed_by(self) -> list[str]:
        """The requirements and the proof tests that have least to spare, if they have names."""
        margins = self.problem.margins
        spare = [one.spare(self.design) for one in margins]
        pairs = zip((one.study.failure.name for one in margins), spare, strict=True)
        return [name for name, own in pairs if name and own < min(spare) + _ALIKE]

    def _rough(self, place: int) -> Assessed:
        """An analysis of one requirement with few draws, on the search's own random numbers."""
        fitted = self.problem.fitted
        study = each_constraint(self.study)[place].with_method(outer_draws=_DRAWS)
        surrogates = fitted.by_requirement[place]
        inputs = fitted.inputs_at(study)
        return assess(infer(study, fitted.seed, inputs, surrogates, most_repeats=1))

    def judged(self, seed: int) -> "JudgedChoice":
        """Analyse the design as any study would be, with this seed.

        If that finds it too near a target, one safer design is tried, with the same seed. So it is
        the design that changes, and never the luck of the draws.
        """
        first = JudgedChoice(self, list(map(assess, infer_each(self.study, seed))))
        short = [place for place, one in enumerate(first.assessed) if _lacks_margin(one)]
        if any(one.judgement.warns(Warn.BREAKS_TOO_MANY) for one in first.assessed):
            short += range(len(failures_of(self.study)), len(self.problem.margins))
        if self.is_safest or not short:
            return first
        for place in short:
            margins = self.problem.margins[place]
            radius = margins.radius
            is_judged = place < len(first.assessed)
            self._calibrate(place, first.assessed[place] if is_judged else self._rough(place))
            margins.radius = max(margins.radius, radius + _SETTLED / 2 / margins.steepness)
        safer = self._solving(self.problem, [self.design])
        if safer.design.values == self.design.values:
            return first._replace(choice=safer)
        return JudgedChoice(safer, list(map(assess, infer_each(safer.study, seed))))

    @classmethod
    def _solving(
        cls, problem: DesignProblem, guesses: Sequence[Candidate] = (), *, scans: bool = True
    ) -> "Choice":
        cheapest = problem.cheapest(guesses, scans=scans)
        if cheapest is None:
            safest = problem.safest(guesses)
            # The safe designs may be so few that only the way to the safest has found them.
            if (cheapest := problem.cheapest([safest], scans=False)) is None:
                return cls(problem, safest, is_safest=True)
        return cls(problem, problem.where_probed(cheapest), is_safest=False)

    def _calibrate(self, place: int, assessed: Assessed) -> float:
        """Returns how far the radius moved, in true β."""
        margins = self.problem.margins[place]
        old = margins.radius
        margins.radius = calibrated_radius(
            margins, self.design, assessed.inference, assessed.doubts
        )
        return abs(margins.radius - old) * margins.steepness

    def _near_their_targets(self) -> list[int]:
        margins = self.problem.margins
        return [place for place, one in enumerate(margins) if one.spare(self.design) < NEAR]

    def _is_beside(self, other: "Choice") -> bool:
        """Whether the two are so alike that a calibration at one holds at the other."""
        shifts = abs(self.design.vector - other.design.vector)
        return bool((shifts / self.problem.fitted.widths).max() < _BESIDE)


def search_seed(seed: int) -> int:
    return int(stream(seed, "search").integers(2**62))


class JudgedChoice(NamedTuple):
    choice: Choice
    assessed: list[Assessed]  # for each requirement


def _lacks_margin(assessed: Assessed) -> bool:
    """Whether it is for want of a lower Pf that the verdict is not "met"."""
    inference = assessed.inference
    sure = [doubt for doubt in assessed.doubts if doubt.is_sure]
    is_within = inference.criterion.is_met(at_worst(inference.answer.pf, sure))
    return assessed.judgement.is_too_close or not is_within
