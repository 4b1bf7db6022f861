"""The surrogate's error in β, and what more runs could leave of it."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from bayes_pf.advice.forecast.lab import even_levels

_REACH = 5.0
_NODES = 2001
# The surrogate errs on the safe side: in docs/calibration.md, the true Pf lies under its median in
# 62% of studies. That is this far in normal scores, and its 5% and 80% points agree.
TRUTH_IS_SAFER = 0.3


@dataclass(frozen=True)
class SurrogateError:
    """It shrinks towards each future's truth in normal scores, so it keeps its own tails."""

    table: np.ndarray  # its quantiles, at even normal scores
    scores: np.ndarray  # of some outer draws' errors
    truths: np.ndarray  # (futures,): the score of the true simulator's
    common: float  # the share of its variance that is the same whatever the inputs' distributions

    @classmethod
    def of(
        cls,
        errors: np.ndarray,
        rows: np.ndarray,
        common: float,
        futures: int,
        rng: np.random.Generator,
    ) -> "SurrogateError":
        scores = special.ndtri((stats.rankdata(errors, "ordinal") - 0.5) / len(errors))
        table = np.interp(np.linspace(-_REACH, _REACH, _NODES), np.sort(scores), np.sort(errors))
        truths = special.ndtri(even_levels(futures, rng)) + TRUTH_IS_SAFER
        table, row_scores, truths = (x.astype("float32") for x in (table, scores[rows], truths))
        return cls(table, row_scores, truths, common)

    def after(self, left_by_runs: float, left_by_tests: float) -> np.ndarray:
        """Shape (futures, rows), from the shares of each one's variance that are left.

        The part that depends on the inputs goes only as far as both are learned.
        """
        learned = float((1 - left_by_runs) * (1 - (1 - self.common) * left_by_tests))
        scores = learned**0.5 * self.truths[:, None] + (1 - learned) ** 0.5 * self.scores
        nodes = (scores + _REACH) * ((_NODES - 1) / (2 * _REACH)) + 0.5
        return self.table.take(nodes.astype("int32"), mode="clip")
