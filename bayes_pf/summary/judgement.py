"""The parts that a study's summary and a tree's share: Pf, the verdict and the warnings."""

from collections.abc import Collection
from typing import Literal

from pydantic import Field

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.study.criterion import JudgedBy
from bayes_pf.summary.part import Part, Real

Verdict = Literal["met", "not met", "inconclusive"]
Statistic = Literal["lower", "median", "upper", "bound", "mean"]


def verdict_of_all(verdicts: Collection[Verdict]) -> Verdict:
    """A study is met if all its requirements are, and not met if any one is not."""
    if "not met" in verdicts:
        return "not met"
    return "inconclusive" if "inconclusive" in verdicts else "met"


class Pf(Part):
    """The posterior of the failure probability."""

    mean: Real
    """The posterior mean, which a few large draws often dominate."""
    mean_se: Real
    """The mean's Monte Carlo error."""
    draws: int
    """The number of draws."""
    lower: Real
    """The 2.5% point."""
    median: Real
    """The posterior median."""
    upper: Real
    """The 97.5% point."""
    bound: Real
    """The upper bound at the credibility, by which the verdict is usually given."""
    bound_se: Real
    """The bound's Monte Carlo error."""
    upper_limits: list[Statistic] = Field(validation_alias="below", serialization_alias="below")
    """The figures that are only upper limits, as the estimator did not reach failure there."""
    inner_error: float | None = None
    """For a study, the inner estimator's noise in one draw, in powers of ten."""
    branch_draws: int | None = None
    """For a tree with results as branches, the fewest draws of any of them."""


class Outcome(Part):
    """Pf and the verdict under one of several choices."""

    pf: Pf
    """The posterior of Pf under this choice."""
    probability_target_met: float | None
    """The share of the draws at or under the target; null if there is no target."""
    verdict: Verdict
    """The verdict under this choice."""
    warning_codes: list[str]
    """The code of each warning."""
    withheld_by: list[str]
    """The codes of the warnings that rule out "met"."""


class Judgement(Part):
    """Pf against the target, with every warning that bears on it."""

    pf: Pf
    """The posterior of Pf."""
    target: float | None
    """The largest acceptable Pf; null if none was set."""
    credibility: float
    """The probability with which the bound holds."""
    judge_by: JudgedBy = "bound"
    """Which figure of `pf` is held against the target."""
    probability_target_met: float | None
    """The share of the draws at or under the target; null if there is no target."""
    verdict: Verdict
    """It is "met" if that figure is within the target and no warning rules that out."""
    messages: list[str] = Field(validation_alias="warnings", serialization_alias="warnings")
    """Each warning's message. Those that rule out "met" come first."""
    warning_codes: list[str]
    """Each warning's code, in the same order."""
    withheld_by: list[str]
    """The codes of the warnings that rule out "met"."""

    @property
    def judged(self) -> float:
        """The figure that is held against the target."""
        return self.pf.mean if self.judge_by == "mean" else self.pf.bound

    @property
    def warnings(self) -> list[ResultWarning]:
        pairs = zip(self.warning_codes, self.messages, strict=True)
        return [ResultWarning(code, text, code in self.withheld_by) for code, text in pairs]

    @property
    def is_too_close(self) -> bool:
        """Whether only Monte Carlo error rules out "met", so that a little more data would do."""
        is_near = self.target is not None and self.target < 2 * self.judged
        return is_near and self.withheld_by == [Warn.CLOSE_CALL.code]

    def warns(self, warning: Warn) -> bool:
        return warning.code in self.warning_codes


class Heading(Part):
    """What kind of file this is."""

    format: int
    """The version of this layout."""
    generator: str
    """The words by which bayes-pf knows its own files."""
    kind: Literal["study", "tree"]
    """What was analysed."""
    title: str
    """The user's title."""
