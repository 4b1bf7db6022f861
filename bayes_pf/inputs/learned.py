"""What is known of one input after its measurements."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_pf.inputs.marginals import SCORES, Marginal
from bayes_pf.samplers.driver import spread_over

Draws = dict[str, np.ndarray]  # each of shape (chains, draws)

BATCH_SHARE = "batch share"  # the share of the variance that lies between batches
_TYPICAL_DRAWS = 128


class Tails(NamedTuple):
    """Weighted draws of an input's distribution, which reach far into its posterior's tails."""

    marginal: Marginal  # with a row for each draw, chain after chain
    weights: np.ndarray  # (chains, draws); each chain's sum to 1
    log_scatter: np.ndarray | None = None


@dataclass(frozen=True)
class Learned:
    parameters: Draws  # under the names and in the units that users see
    marginal: Marginal  # with a row for each of those draws, chain after chain
    chains: Draws  # the draws in the order of sampling, for the checks of convergence
    # Roughly each draw's log coefficient of variation; None unless the values keep one sign.
    log_scatter: np.ndarray | None = None
    weights: dict[str, float] = field(default_factory=dict)  # of each family, if there are several
    # Those from the input's own measurements alone. Only a mean of Pf needs them, so they are made
    # on demand.
    tails: Callable[[], Tails] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.parameters.values())).shape

    @property
    def likeliest_family(self) -> str | None:
        """The family with the largest weight; None if there was no choice of families."""
        return max(self.weights, key=lambda name: self.weights[name], default=None)

    def spread_over(self, count: int) -> np.ndarray:
        """The rows, in `marginal`, of `count` evenly spaced draws."""
        return spread_over(np.arange(np.prod(self.shape)).reshape(self.shape), count)

    def reordered(self, rows: np.ndarray) -> "Learned":
        """A copy made of the draws at `rows`, which are flat indices of shape (chains, draws)."""
        return replace(
            self,
            parameters={name: draws.ravel()[rows] for name, draws in self.parameters.items()},
            marginal=self.marginal.rows(rows.ravel()),
            log_scatter=None if self.log_scatter is None else self.log_scatter.ravel()[rows],
        )

    def typical_quantiles(self, scores: np.ndarray = SCORES) -> np.ndarray:
        return np.median(self.marginal(self.spread_over(_TYPICAL_DRAWS), scores), axis=0)

    def typical_scores(self, values: ArrayLike) -> np.ndarray:
        """The normal scores of any values, under the typical quantiles."""
        return np.interp(np.asarray(values), self.typical_quantiles(), SCORES)
