"""The surrogate's error in β, and what more runs could leave of it."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from bayes_pf.advice.forecast.lab import even_levels

_REACH = 5.0  # the table of quantiles covers normal scores from minus this to plus this
_NODES = 2001
# The surrogate errs on the safe side: in docs/calibration.md, the true Pf lies under its median in
# 62% of studies. That is a shift of 0.3 in normal scores; the 5% and 80% points show the same.
TRUTH_IS_SAFER = 0.3


@dataclass(frozen=True)
class SurrogateError:
    """The error is shrunk towards each outcome's truth in normal scores, so it keeps its tails."""

    table: np.ndarray  # the error's quantiles, at evenly spaced normal scores
    scores: np.ndarray  # (rows,): the normal score of the error in each chosen outer draw
    truths: np.ndarray  # (outcomes,): the normal score of the true error in each outcome
    common: float  # the share of its variance that is the same whatever the inputs' distributions

    @classmethod
    def of(
        cls,
        errors: np.ndarray,
        rows: np.ndarray,
        common: float,
        outcomes: int,
        rng: np.random.Generator,
    ) -> "SurrogateError":
        scores = special.ndtri((stats.rankdata(errors, "ordinal") - 0.5) / len(errors))
        table = np.interp(np.linspace(-_REACH, _REACH, _NODES), np.sort(scores), np.sort(errors))
        truths = special.ndtri(even_levels(outcomes, rng)) + TRUTH_IS_SAFER
        table, row_scores, truths = (
            array.astype("float32") for array in (table, scores[rows], truths)
        )
        return cls(table, row_scores, truths, common)

    def after(self, left_by_runs: float, left_by_tests: float) -> np.ndarray:
        """The errors (outcomes, rows) after new runs and tests.

        The arguments are the shares of the surrogate's and of the inputs' variance that are left.
        The part of the error that depends on the inputs shrinks only as far as both are learned.
        """
        learned = float((1 - left_by_runs) * (1 - (1 - self.common) * left_by_tests))
        scores = learned**0.5 * self.truths[:, None] + (1 - learned) ** 0.5 * self.scores
        nodes = (scores + _REACH) * ((_NODES - 1) / (2 * _REACH)) + 0.5
        return self.table.take(nodes.astype("int32"), mode="clip")
