"""The simulated inputs in independent normal scores, where a distance is a reliability index."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from bayes_pf.inputs.marginals import SCORES, Marginals
from bayes_pf.study.study import Study, simulated_places

_DRAWS = 64


@dataclass(frozen=True)
class NormalSpace:
    quantiles: np.ndarray  # (inputs, nodes), at `SCORES`
    factor: np.ndarray  # (inputs, inputs): the Cholesky factor of their scores' correlations
    bounds: np.ndarray  # (2, inputs): where the simulator may be run

    @classmethod
    def of_draws(cls, study: Study, marginals: Marginals, rows: np.ndarray) -> "NormalSpace":
        """One for these outer draws. A learned input has the tails of their wider quartile."""
        places = simulated_places(study)
        low, high = np.quantile(marginals.tables(rows)[:, places], [0.25, 0.75], axis=0)
        correlations = np.eye(len(places))
        if marginals.copula:
            correlations = marginals.copula.correlations(rows).mean(axis=0)[np.ix_(places, places)]
        bounds = np.array([study.inputs[name].bounds for name in study.names]).T
        quantiles: Any = np.where(SCORES < 0, low, high)
        return cls(quantiles, np.linalg.cholesky(correlations), bounds)

    @classmethod
    def typical(cls, study: Study, marginals: Marginals, count: int) -> "NormalSpace":
        return cls.of_draws(study, marginals, np.arange(0, count, max(count // _DRAWS, 1)))

    @property
    def dims(self) -> int:
        return len(self.factor)

    def scores(self, points: np.ndarray, reach: float = np.inf) -> np.ndarray:
        """From points (m, inputs) in the user's units. No input's own score passes `reach`."""
        typical = [
            np.interp(x, table, SCORES) for x, table in zip(points.T, self.quantiles, strict=True)
        ]
        return linalg.solve_triangular(self.factor, np.clip(typical, -reach, reach), lower=True).T

    def points(self, scores: np.ndarray) -> np.ndarray:
        """In the user's units, and within her bounds."""
        pairs = zip(self.factor @ scores.T, self.quantiles, strict=True)
        return np.transpose([np.interp(u, SCORES, table) for u, table in pairs]).clip(*self.bounds)


def radius_of(probability: float) -> float:
    """How far from the origin a plane lies that has this probability beyond it; at least 1."""
    return max(-float(special.ndtri(min(probability, 0.5))), 1.0)
