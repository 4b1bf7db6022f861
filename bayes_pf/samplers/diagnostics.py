"""Convergence diagnostics. ArviZ stays behind this module, as its two lines differ."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_pf.errors import InputError

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz as az

WORST_RHAT = 1.05
FEWEST_EFFECTIVE = 100
_GOOD_RHAT = 1.02
_FEWEST_FOR_GEWEKE = 100


class Convergence(NamedTuple):
    """One value for each parameter. Geweke's z is NaN where the chains are too short for it."""

    rhat: np.ndarray
    ess: np.ndarray
    ess_tail: np.ndarray
    geweke: np.ndarray
    stuck: np.ndarray

    @property
    def converged(self) -> np.ndarray:
        # Written so that a NaN fails.
        return (self.rhat <= WORST_RHAT) & (self.ess >= FEWEST_EFFECTIVE) & ~self.stuck


def diagnose(draws: np.ndarray) -> Convergence:
    """Diagnose draws of shape (chains, draws, parameters)."""
    return Convergence(
        rhat=_rhat(draws),
        ess=ess(draws),
        ess_tail=_estimate(az.ess, draws, method="tail", prob=(0.05, 0.95)),
        geweke=_geweke(draws),
        stuck=_stuck(draws),
    )


def enough(positions: np.ndarray, wanted_ess: int) -> bool:
    """Whether chains of shape (problems, chains, draws, d) may stop."""
    draws = np.concatenate(list(positions), axis=-1)
    return bool(ess(draws).min() >= wanted_ess and _rhat(draws).max() <= _GOOD_RHAT)


def disagree(positions: np.ndarray) -> bool:
    """Whether such chains are so far apart that one more doubling is unlikely to join them."""
    return bool(_rhat(np.concatenate(list(positions), axis=-1)).max() > WORST_RHAT)


def ess(draws: np.ndarray) -> np.ndarray:
    # ArviZ gives a frozen chain a perfect score.
    return np.where(_stuck(draws), 0.0, _estimate(az.ess, draws, method="bulk"))


def mcse(draws: np.ndarray) -> np.ndarray:
    """The Monte Carlo standard error of each parameter's mean."""
    # ArviZ takes a very small range for a constant, so it sees each parameter at unit size.
    size = np.ptp(draws, axis=(0, 1))
    return size * np.nan_to_num(_estimate(az.mcse, draws / np.where(size, size, 1), method="mean"))


def geweke(chain: Any) -> float:
    """Geweke's test: the mean of a chain's first tenth against that of its last half.

    Args:
        chain: One parameter's draws, of shape (draws,) or (chains, draws).

    Returns:
        The z score, which is standard Normal if the chain has converged.

    Raises:
        InputError: The chain has under 100 draws, or more than two axes.
    """
    draws = np.atleast_2d(np.asarray(chain, dtype=float))
    if draws.ndim > 2:
        raise InputError(f"The chain has shape {draws.shape}. Pass one parameter at a time.")
    if draws.shape[1] < _FEWEST_FOR_GEWEKE:
        raise InputError(
            f"The chain is too short for Geweke's test: {draws.shape[1]} draws, where it needs "
            f"{_FEWEST_FOR_GEWEKE}. Run it longer."
        )
    return float(_geweke(draws[..., None])[0])


def smooth_weights(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed importance weights for each row of (cases, draws), and each row's k."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if az.__version__.startswith("0."):
            smoothed, k = az.psislw(np.ascontiguousarray(log_weights))
        else:
            from arviz_stats.base import array_stats

            smoothed, k = array_stats.psislw(-log_weights, axis=-1)
    return np.exp(smoothed), np.nan_to_num(np.asarray(k), nan=np.inf, posinf=np.inf)


def _geweke(draws: np.ndarray) -> np.ndarray:
    length = draws.shape[1]
    if length < _FEWEST_FOR_GEWEKE:
        return np.full(draws.shape[2], np.nan)
    early, late = draws[:, : length // 10], draws[:, length // 2 :]
    gap = early.mean(axis=(0, 1)) - late.mean(axis=(0, 1))
    error = np.hypot(mcse(early), mcse(late))
    return np.divide(gap, error, out=np.full_like(gap, np.nan), where=error > 0)


def _rhat(draws: np.ndarray) -> np.ndarray:
    if len(draws) == 1:  # ArviZ wants two chains; a lone one's halves serve
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, -half:]])
    return _estimate(az.rhat, draws)


def _stuck(draws: np.ndarray) -> np.ndarray:
    moves = (np.diff(draws, axis=1) != 0).mean(axis=1)
    return (moves < 0.005).any(axis=0) | ~np.isfinite(draws).all(axis=(0, 1))


def _estimate(estimator: Any, draws: np.ndarray, **options: Any) -> np.ndarray:
    if draws.shape[1] < 4:
        return np.full(draws.shape[2], np.nan)
    dataset = xr.Dataset({"x": (("chain", "draw", "parameter"), draws)})
    with np.errstate(all="ignore"):
        return np.asarray(estimator(dataset, **options)["x"], dtype=float)
