"""Whether a sample could come from a Normal or a Gumbel of any location and scale.

The statistics are Anderson and Darling's, for the whole and for each tail (Sinclair, Spurr and
Ahmad 1990), and how far out each extreme lies. Simulation gives their distributions.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_pf.numerics.seeds import stream

_LARGEST_SAMPLE = 400  # larger samples use this size's null distributions, which have settled
_FEW_SAMPLES = 500  # simulated at first, which is enough unless a p-value is small
_MANY_VALUES = 1_000_000  # the most values, over all samples, simulated for a small p-value
# The p-values under which the most extreme value, or a whole tail, hints at a heavier tail.
_HINT_OF_EXTREME = 0.2
_HINT_OF_TAIL = 0.05


class PValues(NamedTuple):
    whole: float
    lower_tail: float
    upper_tail: float
    lowest: float
    highest: float

    def mirrored(self) -> "PValues":
        return PValues(self.whole, self.upper_tail, self.lower_tail, self.highest, self.lowest)

    def combined(self, side: int) -> float:
        """One p-value, by Bonferroni's rule, with most weight on the `side` that fails."""
        low = (1 - 0.5 * side) / 2
        high = (1 + 0.5 * side) / 2
        weights = [0.25, 0.35 * low, 0.35 * high, 0.4 * low, 0.4 * high]
        return float(min(np.min(np.divide(self, weights)), 1))

    def hint_at_heavier_tail(self, side: int) -> bool:
        """Whether the tail that fails looks unusual, though too little so to prove anything."""
        low = self.lowest < _HINT_OF_EXTREME or self.lower_tail < _HINT_OF_TAIL
        high = self.highest < _HINT_OF_EXTREME or self.upper_tail < _HINT_OF_TAIL
        return (low and side <= 0) or (high and side >= 0)


def p_values(values: np.ndarray, *, gumbel: bool) -> PValues:
    """Test one sample.

    Several rows of `values` are imputations of that sample, and their p-values are averaged.
    """
    guesses = np.atleast_2d(values)
    observed = _statistics(guesses, gumbel)
    count = min(guesses.shape[1], _LARGEST_SAMPLE)
    null = _null(count, gumbel, _FEW_SAMPLES)
    if (null >= np.median(observed, axis=0)).sum(axis=0).min() < 15:
        null = _null(count, gumbel, _MANY_VALUES // max(count, 25))
    under = np.transpose([np.searchsorted(*pair) for pair in zip(null.T, observed.T, strict=True)])
    counted = (len(null) - under + 1) / (len(null) + 1)
    # Past the largest that was simulated, each statistic's tail is no heavier than an exponential.
    top = null[-100:]
    beyond = np.maximum(observed - top[-1], 0) / (top - top[0]).mean(axis=0)
    return PValues(*np.mean(counted * np.exp(-beyond), axis=0))


def p_of_gap(values: np.ndarray) -> float:
    """The p-value of the gap between the two highest values, under an exponential tail."""
    count = int(np.clip(len(values) // 10, 4, 30))
    top = np.sort(values)[: -count - 2 : -1]
    # Scaled by their ranks, an exponential's spacings are independent and alike (Rényi).
    spacings = -np.diff(top) * np.arange(1, count + 1)
    return float((spacings[1:].sum() / spacings.sum()) ** (count - 1)) if spacings.any() else 1.0


@cache
def _null(count: int, gumbel: bool, samples: int) -> np.ndarray:
    """The null distributions, by simulation: one sorted column for each statistic."""
    rng = stream(0, "goodness of fit")
    simulated = (rng.gumbel if gumbel else rng.normal)(size=(samples, count))
    return np.sort(_statistics(simulated, gumbel), axis=0)


def _statistics(samples: np.ndarray, gumbel: bool) -> np.ndarray:
    """The five statistics of each row of `samples`, in the order of the fields of `PValues`."""
    count = samples.shape[1]
    z = np.sort(samples - samples.mean(axis=1, keepdims=True), axis=1)
    z /= z.std(axis=1, keepdims=True)
    if gumbel:
        rate = np.exp(-_at_gumbel_mle(z).clip(-600, 600))
        log_under = -rate
        log_over = np.log(-np.expm1(-rate))
    else:
        log_under = special.log_ndtr(z)
        log_over = special.log_ndtr(-z)
    weights = (2 * np.arange(count) + 1) / count
    lower, upper = (
        2 * np.exp(logs).sum(axis=1) - logs @ weights - 1.5 * count
        for logs in (log_under, log_over[:, ::-1])
    )
    extremes = -np.log(count) - np.array([log_under[:, 0], log_over[:, -1]])
    return np.column_stack([lower + upper, lower, upper, *extremes])


def _at_gumbel_mle(centred: np.ndarray) -> np.ndarray:
    """Standardise each row by its own Gumbel MLE, found by Newton's method for all rows at once."""
    scale = np.full((len(centred), 1), np.sqrt(6) / np.pi)
    for _ in range(30):
        weights = special.softmax(-centred / scale, axis=1)
        mean, square = ((weights * x).sum(axis=1, keepdims=True) for x in (centred, centred**2))
        step = (scale + mean) / (1 + (square - mean**2) / scale**2)
        scale = np.maximum(scale - step, scale / 2)
        if np.abs(step).max() < 1e-4:
            break
    z = centred / scale
    return z + special.logsumexp(-z, axis=1, keepdims=True) - np.log(z.shape[1])
