"""Lab tests that have not been made yet, and the posteriors of an input that they could lead to.

In each future, one draw of the input's distribution is taken as the truth and gives new specimens.
Their likelihood then reweights all the draws. It is read from tables of quantiles, in narrow bins,
so it serves any family and any prior.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from bayes_pf.inputs.marginals import Marginal

MOST_TESTS = 200
_BINS = 96
_SCORES = np.linspace(-7, 7, 57)
_LEAST_CHANCE = 1e-13  # of a bin
_LEAST_LOG_WEIGHT = -30  # a smaller one counts for nothing, and its square is slow to compute
_FEWEST_EFFECTIVE = 15  # draws, for a new posterior to be trusted


@dataclass(frozen=True)
class PlannedTests:
    log_chances: np.ndarray  # (bins, draws)
    specimens: np.ndarray  # (futures, MOST_TESTS): the bin in which each falls
    levels: np.ndarray  # from 0 to 1: the ranks at which each new posterior is wanted
    _found: dict[int, np.ndarray | None] = field(default_factory=dict)

    @classmethod
    def of(
        cls, tables: np.ndarray, levels: np.ndarray, futures: int, rng: np.random.Generator
    ) -> "PlannedTests":
        """From `tables_of` some draws, in the order in which they are to be ranked."""
        edges = np.quantile(tables[:, np.abs(_SCORES) <= 3.5][:, ::4], np.arange(1, _BINS) / _BINS)
        below = special.ndtr([np.interp(edges, table, _SCORES) for table in tables])
        truths = (even_levels(futures, rng) * len(tables)).astype(int)
        specimens = [np.searchsorted(below[truth], rng.random(MOST_TESTS)) for truth in truths]
        chances = np.diff(below, prepend=0, append=1).clip(_LEAST_CHANCE)
        levels = levels.astype("float32")
        return cls(np.log(chances, dtype="float32").T, np.array(specimens), levels)

    def draws_after(self, tests: int) -> np.ndarray | None:
        """Shape (futures, levels). None if the tests would rule out nearly all of the draws."""
        if tests not in self._found:
            counts = np.array(
                [np.bincount(bins[:tests], minlength=_BINS) for bins in self.specimens]
            )
            logs = counts.astype("float32") @ self.log_chances
            weights = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(_LEAST_LOG_WEIGHT))
            weights /= weights.sum(axis=1, keepdims=True)
            draws = [
                np.searchsorted(cumulative, self.levels)
                for cumulative in weights[:, :-1].cumsum(axis=1)
            ]
            is_trusted = np.median(1 / (weights**2).sum(axis=1)) >= _FEWEST_EFFECTIVE
            self._found[tests] = np.array(draws, "int32") if is_trusted else None
        return self._found[tests]


def tables_of(marginal: Marginal, draws: np.ndarray) -> np.ndarray:
    return marginal(draws, _SCORES)


def even_levels(count: int, rng: np.random.Generator) -> np.ndarray:
    """Evenly spread from 0 to 1, in a random order."""
    return (rng.permutation(count) + 0.5) / count
