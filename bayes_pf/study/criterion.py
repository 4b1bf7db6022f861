"""The one criterion by which draws of a probability are held against a target."""

from typing import NamedTuple, Protocol

import numpy as np

_AMPLE = 100  # the target over the bound


class Requirement(Protocol):
    """A study's [failure], a tree's keys, or a result's summary."""

    @property
    def target(self) -> float | None: ...

    @property
    def credibility(self) -> float: ...


class Criterion(NamedTuple):
    """With no target, nothing is met and nothing is missed."""

    target: float | None
    credibility: float

    @classmethod
    def of(cls, requirement: Requirement) -> "Criterion":
        return cls(requirement.target, requirement.credibility)

    def bound(self, pf: np.ndarray) -> float:
        return float(np.quantile(pf, self.credibility))

    def lower_bound(self, pf: np.ndarray) -> float:
        return float(np.quantile(pf, 1 - self.credibility))

    def allows(self, bound: float) -> bool:
        return self.target is not None and bound <= self.target

    def allows_amply(self, bound: float) -> bool:
        """By so much that a better surrogate is not worth its runs."""
        return self.allows(_AMPLE * bound)

    def is_met(self, pf: np.ndarray) -> bool:
        return self.allows(self.bound(pf))

    def is_missed(self, pf: np.ndarray) -> bool:
        return self.target is not None and self.lower_bound(pf) > self.target

    def is_reversed(self, bound: float, otherwise: float) -> bool:
        """Whether a bound meets the target, and would not if it were the other."""
        return self.allows(bound) and otherwise > (self.target or 0)
