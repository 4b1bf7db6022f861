"""The inputs' dependence in each outer draw: a Gaussian copula, stated or learned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_pf.numerics.runtime import Array
from bayes_pf.study.dependence import stated_matrix
from bayes_pf.study.input_keys import Correlation


@dataclass(frozen=True)
class Copula:
    stated: np.ndarray  # (inputs, inputs): the correlations of the normal scores
    paired: Sequence[int] = ()  # the places of the inputs whose correlations are learned
    learned: np.ndarray | None = None  # (draws, paired, paired)

    @classmethod
    def of(cls, correlations: Sequence[Correlation], names: Sequence[str]) -> "Copula | None":
        is_dependent = any(correlation.rank for correlation in correlations)
        return cls(stated_matrix(correlations, names)) if is_dependent else None

    def correlations(self, rows: np.ndarray) -> np.ndarray:
        """The normal scores' correlation matrix in each outer draw: (rows, inputs, inputs)."""
        matrices = np.tile(self.stated, (len(rows), 1, 1))
        if self.learned is not None:
            first, second = np.ix_(self.paired, self.paired)
            matrices[:, first, second] = self.learned[rows]
        return matrices

    def factors(self, rows: np.ndarray) -> np.ndarray:
        """The Cholesky factor of each draw's correlation matrix, which `correlate` takes."""
        return np.linalg.cholesky(self.correlations(rows))

    def rows(self, rows: np.ndarray) -> "Copula":
        return self if self.learned is None else replace(self, learned=self.learned[rows])


def correlate(scores: Array, factor: Array | None) -> Array:
    """The inputs' own normal scores (..., m, inputs), from independent ones."""
    return scores if factor is None else scores @ factor.mT
