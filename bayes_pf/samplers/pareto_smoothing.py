"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024).

ArviZ has it too, but takes longer to import than a verdict takes to reach.
"""

import numpy as np
from scipy import special, stats

_FEWEST_IN_TAIL = 5
_PRIOR_DRAWS = 10  # the weight of the prior that draws the shape k towards ½


def smooth_weights(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Smoothed weights for each row of (cases, draws), which sum to 1, and each row's shape k.

    The weights are unreliable where k is over 0.7. It is infinite where no tail could be fitted.
    """
    weights, shapes = zip(*map(_smoothed, log_weights), strict=True)
    return np.array(weights), np.array(shapes)


@np.errstate(all="ignore")
def _smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    weights = np.exp(log_weights - log_weights.max())
    order = np.argsort(weights)
    longest_tail = int(np.ceil(min(len(weights) / 5, 3 * len(weights) ** 0.5)))
    cutoff = max(weights[order[-longest_tail - 1]], np.finfo(float).tiny)
    tail = order[weights[order] > cutoff]
    shape, scale = _fit(weights[tail] - cutoff) if len(tail) >= _FEWEST_IN_TAIL else (np.nan, 1)
    if not np.isfinite(shape):
        return weights / weights.sum(), np.inf
    levels = (np.arange(len(tail)) + 0.5) / len(tail)
    weights[tail] = np.minimum(cutoff + stats.genpareto.ppf(levels, shape, scale=scale), 1)
    return weights / weights.sum(), shape


def _fit(excesses: np.ndarray) -> tuple[float, float]:
    """A generalised Pareto's shape and scale, from sorted excesses (Zhang and Stephens 2009)."""
    count = len(excesses)
    nodes = 30 + int(count**0.5)
    quartile = excesses[int(count / 4 + 0.5) - 1]
    # Their parameter θ is −shape/scale. This grid follows its prior, so the likelihood weights it.
    grid = 1 / excesses[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-grid[:, None] * excesses).mean(axis=1)
    theta = special.softmax(count * (np.log(-grid / shapes) - shapes - 1)) @ grid
    shape = np.log1p(-theta * excesses).mean()
    return (count * shape + _PRIOR_DRAWS / 2) / (count + _PRIOR_DRAWS), -shape / theta
