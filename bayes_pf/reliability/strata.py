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
