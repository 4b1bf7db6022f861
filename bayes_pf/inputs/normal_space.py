"""The simulator's columns in independent normal scores, where a distance is a reliability index."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from bayes_pf.inputs.marginals import SCORES, Marginals
from bayes_pf.study.columns import columns_of
from bayes_pf.study.study import Study

_DRAWS = 64


@dataclass(frozen=True)
class NormalSpace:
    quantiles: np.ndarray  # (columns, nodes), at `SCORES`
    factor: np.ndarray  # (columns, columns): the Cholesky factor of their scores' correlations
    bounds: np.ndarray  # (2, columns): where the simulator may be run

    @classmethod
    def of_draws(cls, study: Study, marginals: Marginals, rows: np.ndarray) -> "NormalSpace":
        """One space that stands for all these outer draws, and errs towards wide tails.

        Each quantile is the draws' lower quartile below the median, and their upper one above it.
        """
        columns = columns_of(study)
        low, high = np.quantile(columns.quantiles(marginals.tables(rows)), [0.25, 0.75], axis=0)
        correlations = np.eye(len(columns.names))
        if marginals.copula:
            correlations = columns.correlations(marginals.copula.correlations(rows).mean(axis=0))
        quantiles = np.asarray(np.where(SCORES < 0, low, high))
        return cls(quantiles, np.linalg.cholesky(correlations), columns.bounds)

    @classmethod
    def typical(cls, study: Study, marginals: Marginals, count: int) -> "NormalSpace":
        return cls.of_draws(study, marginals, np.arange(0, count, max(count // _DRAWS, 1)))

    @property
    def dims(self) -> int:
        return len(self.factor)

    def scores(self, points: np.ndarray, reach: float = np.inf) -> np.ndarray:
        """Independent scores of points (m, columns). Each column's own is first cut to ±`reach`."""
        typical = [
            np.interp(x, table, SCORES) for x, table in zip(points.T, self.quantiles, strict=True)
        ]
        return linalg.solve_triangular(self.factor, np.clip(typical, -reach, reach), lower=True).T

    def points(self, scores: np.ndarray) -> np.ndarray:
        """The points at these independent scores, in the user's units and clipped to `bounds`."""
        pairs = zip(self.factor @ scores.T, self.quantiles, strict=True)
        return np.transpose([np.interp(u, SCORES, table) for u, table in pairs]).clip(*self.bounds)


def radius_of(probability: float) -> float:
    """How far from the origin a plane lies that has this probability beyond it; at least 1."""
    return max(-float(special.ndtri(min(probability, 0.5))), 1.0)
