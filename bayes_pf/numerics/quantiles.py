"""The Monte Carlo error of a quantile of some draws."""

import math

import numpy as np
from scipy import special


def binomial_se(level: float, count: float) -> float:
    """The standard error of the share of independent draws that lie under a quantile."""
    return math.sqrt(level * (1 - level) / count)


def quantile_se(draws: np.ndarray, level: float, level_se: float) -> float:
    """A quantile's standard error, from `level_se`, that of the share of draws under it."""
    # A slope over two errors either way is steadier than one over one, and we stop by it.
    levels = np.clip([level - 2 * level_se, level + 2 * level_se], 0, 1)
    return float(level_se * np.ptp(np.quantile(draws, levels)) / (np.ptp(levels) or 1))


def quantile_range(
    draws: np.ndarray, level: float, level_se: float, errors: float = 2
) -> tuple[float, float]:
    """How low and how high the true quantile could be, within so many standard errors."""
    ordered = np.sort(draws)
    low, high = np.quantile(ordered, np.clip(level + errors * level_se * np.array([-1, 1]), 0, 1))
    return float(low), max(float(high), float(quantile_at_most(ordered, level, errors)))


def quantile_at_most(
    ordered: np.ndarray, level: float | np.ndarray, errors: float = 2
) -> np.ndarray:
    """How high the true quantile at each `level` could be, given these independent draws."""
    count = len(ordered)
    reach = errors * np.sqrt(level * (1 - level) / count)
    seen = np.interp((level + reach) * (count - 1), np.arange(count), ordered)
    # With few draws, even the largest may lie under the true quantile, by up to `short` in normal
    # scores. In that case, extrapolate from the largest along a lognormal tail.
    short = special.ndtri(level) - special.ndtri(special.ndtr(-errors) ** (1 / count))
    ranks = np.array([count // 2, int(0.85 * count), count - 1])
    middle, upper, largest = np.log(np.maximum(ordered[ranks], 1e-300))
    log_sd = max(upper - middle, (largest - middle) / special.ndtri(1 - 0.5 / count))
    return np.where(short > 0, np.exp(np.minimum(largest + log_sd * short, 0)), seen)
