"""What is known of one input after its measurements."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from bayes_pf.inputs.marginals import SCORES, Marginal
from bayes_pf.samplers.driver import spread_over

Draws = dict[str, np.ndarray]  # each of shape (chains, draws)

BATCH_SHARE = "batch share"  # of the variance
_TYPICAL_DRAWS = 128


@dataclass(frozen=True)
class Learned:
    parameters: Draws  # as users know them
    marginal: Marginal  # with a row for each of those draws, chain after chain
    chains: Draws  # what was sampled, in the order in which it was: for the checks of convergence
    log_scatter: np.ndarray | None = None  # of each draw, where the values keep one sign
    weights: dict[str, float] = field(default_factory=dict)  # of each family, if there are several

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.parameters.values())).shape

    @property
    def likeliest_family(self) -> str | None:
        """None where there was no choice."""
        return max(self.weights, key=lambda name: self.weights[name], default=None)

    def spread_over(self, count: int) -> np.ndarray:
        """The rows of so many evenly spaced draws."""
        return spread_over(np.arange(np.prod(self.shape)).reshape(self.shape), count)

    def reordered(self, rows: np.ndarray) -> "Learned":
        """With these of its draws, given as (chains, draws), in place of its own."""
        return replace(
            self,
            parameters={name: x.ravel()[rows] for name, x in self.parameters.items()},
            marginal=self.marginal.rows(rows.ravel()),
            log_scatter=None if self.log_scatter is None else self.log_scatter.ravel()[rows],
        )

    def typical_quantiles(self, scores: np.ndarray = SCORES) -> np.ndarray:
        return np.median(self.marginal(self.spread_over(_TYPICAL_DRAWS), scores), axis=0)

    def typical_scores(self, values: ArrayLike) -> np.ndarray:
        """The normal scores of any values, under the typical quantiles."""
        return np.interp(np.asarray(values), self.typical_quantiles(), SCORES)
