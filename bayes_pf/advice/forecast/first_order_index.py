"""An approximation to the inner estimator, cheap enough to be asked millions of times.

It has the form of FORM's reliability index: a margin over a scatter. Each learned input shifts the
margin through its median, and adds to the scatter through the reach of its two tails: their
distances from the median. Five numbers for each input are fitted to the outer draws that an
analysis has already made. An input's "usual" features are their medians over those draws.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from bayes_pf.inputs.marginals import Marginal

_TAIL = 2.5  # the normal score at which a tail's reach is read
_USUAL_WEIGHTS = np.array([0.0, 0.0, 0.5, 0.5])  # the prior mean: scatter in step with the reaches
_USUAL_MISS = 0.5  # in β; the loss is quadratic in smaller residuals, and linear in larger ones
_MOST_LOG = 15.0


def features_of(marginal: Marginal, count: int) -> np.ndarray:
    """Shape (count, 3): each draw's median and its two log reaches, relative to the usual."""
    low, middle, high = marginal(np.arange(count), np.array([-_TAIL, 0.0, _TAIL])).T
    reaches = np.maximum([middle - low, high - middle], 1e-300)
    usual = np.median(reaches, axis=1, keepdims=True)
    shift = np.arcsinh((middle - np.median(middle)) / usual.mean())
    return np.column_stack([shift, *(np.log(reaches) - np.log(usual))]).clip(-_MOST_LOG, _MOST_LOG)


class MarginPart(NamedTuple):
    """What an input takes of the margin, and what it adds to the square of the scatter."""

    shift: np.ndarray
    variance: np.ndarray

    def at(self, index: Any) -> "MarginPart":
        return MarginPart(self.shift[index], self.variance[index])


@dataclass(frozen=True)
class FirstOrderIndex:
    margin: float
    known_variance: float  # from the inputs that are not learned
    log_scatters: np.ndarray  # (inputs,): the log of each input's scatter, at its usual features
    # (inputs, 4): the weight of the median in the margin, then of each feature in the log scatter.
    weights: np.ndarray

    @classmethod
    def fit(
        cls, features: np.ndarray, betas: np.ndarray, is_upper_limit: np.ndarray
    ) -> "FirstOrderIndex":
        """From `features` (inputs, draws, 3). Where Pf `is_upper_limit`, β is a lower limit."""
        even = -0.5 * np.log(len(features) + 1)
        start = np.r_[np.median(betas), even, np.tile([even, *_USUAL_WEIGHTS], len(features))]

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            misfit, gradient = cls.of(flat).misfit(features, betas, is_upper_limit)
            # A weak prior fixes the margin's unit, and the weights of inputs that play no part.
            pull = (flat - start) * np.r_[1, 0.01, np.tile([0.01, 1, 1, 1, 1], len(features))]
            return misfit + pull @ (flat - start) / 2, gradient + pull

        return cls.of(optimize.minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-6).x)

    def parts(self, features: np.ndarray) -> MarginPart:
        """Each array has shape (inputs, draws)."""
        logs = self.log_scatters[:, None] + (features @ self.weights[:, 1:, None])[..., 0]
        return MarginPart(
            self.weights[:, :1] * features[..., 0], np.exp(2 * np.minimum(logs, _MOST_LOG))
        )

    def beta(self, total: MarginPart) -> np.ndarray:
        """The reliability index, from the sum of all the inputs' parts."""
        return (self.margin - total.shift) / np.sqrt(self.known_variance + total.variance)

    def risks(self, parts: MarginPart) -> np.ndarray:
        """Shape (inputs, draws): -β with one input as in that draw, and the others as usual."""
        usual = np.exp(2 * self.log_scatters)[:, None]
        return -self.beta(MarginPart(parts.shift, parts.variance + (usual.sum() - usual)))

    @classmethod
    def of(cls, flat: np.ndarray) -> "FirstOrderIndex":
        """Unpack the flat vector of parameters that the optimiser works on."""
        per_input = flat[2:].reshape(-1, 5)
        return cls(
            float(flat[0]),
            float(np.exp(2 * min(flat[1], _MOST_LOG))),
            per_input[:, 0],
            per_input[:, 1:],
        )

    def misfit(
        self, features: np.ndarray, betas: np.ndarray, is_upper_limit: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The loss and its gradient.

        The gradient is written out, as JAX would take longer to compile this than NumPy to fit it.
        """
        parts = self.parts(features)
        total = MarginPart(*(part.sum(axis=0) for part in parts))
        fitted = self.beta(total)
        variance = self.known_variance + total.variance
        miss = np.where(is_upper_limit, np.minimum(fitted - betas, 0), fitted - betas) / _USUAL_MISS
        costs = np.sqrt(1 + miss**2)
        # Each `by_` array is the derivative of the loss with respect to that quantity.
        by_beta = miss / costs / _USUAL_MISS
        by_margin = by_beta / np.sqrt(variance)
        by_variance = -by_beta * fitted / variance
        by_log = parts.variance * by_variance
        per_input = [
            by_log.sum(axis=1),
            -features[..., 0] @ by_margin,
            (by_log[:, None] @ features)[:, 0],
        ]
        common = [by_margin.sum(), self.known_variance * by_variance.sum()]
        return costs.sum(), np.r_[common, np.column_stack(per_input).ravel()]
