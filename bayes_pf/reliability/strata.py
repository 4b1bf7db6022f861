"""A weighted sample of the outer draws, which is densest where Pf is highest.

A draw with a high Pf tends to keep it under a change, so such a sample places the new bound
nearly as well as all the draws would.
"""

from typing import NamedTuple

import numpy as np


class Strata(NamedTuple):
    rows: np.ndarray  # the outer draws that were taken
    weights: np.ndarray  # the share of the posterior for which each stands

    @classmethod
    def towards_the_top(cls, pf: np.ndarray, count: int) -> "Strata":
        """Up to `count` of the draws."""
        from_top = (np.arange(count) + 0.5) / count
        # Squaring crowds the ranks at the top. Each weight is then in proportion to their spacing.
        ranks, repeats = np.unique((from_top**2 * len(pf)).astype(int), return_inverse=True)
        weights = np.bincount(repeats, from_top) / from_top.sum()
        return cls(np.argsort(-pf, kind="stable")[ranks], weights)

    @classmethod
    def all_of(cls, count: int) -> "Strata":
        return cls(np.arange(count), np.full(count, 1 / count))

    def among(self, count: int, *, drawn_from: int) -> "Strata":
        """These draws first, and then all that were added by doubling `drawn_from` to `count`."""
        spacing = count // drawn_from
        added = np.flatnonzero(np.arange(count) % spacing)
        weights = np.r_[self.weights / spacing, np.full(len(added), 1 / count)]
        return Strata(np.r_[self.rows * spacing, added], weights)


class WeightedDraws(NamedTuple):
    """Draws of unequal weight, sorted by Pf."""

    pf: np.ndarray
    is_upper_limit: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, pf: np.ndarray, is_upper_limit: np.ndarray, weights: np.ndarray) -> "WeightedDraws":
        order = np.argsort(pf)
        return cls(pf[order], is_upper_limit[order], weights[order])

    @property
    def levels(self) -> np.ndarray:
        """The cumulative posterior probability at each draw."""
        return self.weights.cumsum() - self.weights / 2

    @property
    def mean(self) -> float:
        return float(self.weights @ self.pf)

    @property
    def sd(self) -> float:
        return float(self.weights @ (self.pf - self.mean) ** 2) ** 0.5

    def quantiles(self, levels: np.ndarray | float) -> np.ndarray:
        return np.exp(np.interp(levels, self.levels, np.log(np.maximum(self.pf, 1e-300))))

    def quantile_se(self, level: float) -> float:
        """A quantile's Monte Carlo error, with no credit for the draws' having been stratified."""
        level_se = np.linalg.norm(self.weights * ((self.levels <= level) - level))
        low, high = self.quantiles(np.array([level - level_se, level + level_se]))
        return float(high - low) / 2

    def is_upper_limit_at(self, level: float) -> bool:
        return bool(self.is_upper_limit[np.abs(self.levels - level).argmin()])
