"""How posterior draws of a probability are compared with a target, for studies and trees."""

from typing import Literal, NamedTuple, Protocol

import numpy as np

JudgedBy = Literal["bound", "mean"]

_AMPLE = 100  # a bound this many times smaller than the target meets it amply
# About how many standard errors a bound must clear the target by, at a study's last look.
ERRORS_TO_CLEAR = 2.3


class Requirement(Protocol):
    """A study's [failure], a tree's keys, or a result's summary."""

    @property
    def target(self) -> float | None: ...

    @property
    def credibility(self) -> float: ...

    @property
    def judge_by(self) -> JudgedBy: ...


class CloseCall(NamedTuple):
    """Which of the two bounds Monte Carlo error could put on the other side of the target."""

    bound: bool
    lower_bound: bool


class Criterion(NamedTuple):
    """A target for Pf and the bound's credibility. With no target, nothing is met or missed.

    Judged by the mean, the draws are repeated estimates of it, and it stands for both bounds.
    """

    target: float | None
    credibility: float
    by: JudgedBy = "bound"

    @classmethod
    def of(cls, requirement: Requirement) -> "Criterion":
        return cls(requirement.target, requirement.credibility, requirement.judge_by)

    def bound(self, pf: np.ndarray) -> float:
        return float(pf.mean() if self.by == "mean" else np.quantile(pf, self.credibility))

    def lower_bound(self, pf: np.ndarray) -> float:
        if self.by == "mean":
            return float(pf.mean())
        tail = 1 - self.credibility
        # Draws that may be 0 can fill the tail, and a quantile would interpolate past them.
        return 0.0 if np.mean(pf == 0) > tail else float(np.quantile(pf, tail))

    def allows(self, bound: float) -> bool:
        return self.target is not None and bound <= self.target

    def allows_amply(self, bound: float) -> bool:
        """Whether the bound is so far under the target that more runs are not worth making."""
        return self.allows(_AMPLE * bound)

    def is_met(self, pf: np.ndarray) -> bool:
        return self.allows(self.bound(pf))

    def is_missed(self, pf: np.ndarray) -> bool:
        return self.target is not None and self.lower_bound(pf) > self.target

    def is_reversed(self, bound: float, otherwise: float) -> bool:
        """Whether `bound` meets the target, but the alternative bound `otherwise` does not."""
        return self.allows(bound) and otherwise > (self.target or 0)
