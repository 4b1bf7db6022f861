"""Convergence diagnostics. ArviZ is used only through this module, as 0.x and 1.x differ."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple
from unittest.mock import patch

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy import special

from bayes_pf.errors import InputError
from bayes_pf.numerics.quiet import ignoring

if TYPE_CHECKING:
    import xarray as xr

WORST_RHAT = 1.05
FEWEST_EFFECTIVE = 100
_GOOD_RHAT = 1.02  # chains stop growing only at this R-hat or less
_FEWEST_DRAWS = 4
_AT_A_TIME = 8  # parameters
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
    """Diagnose draws of shape (chains, draws, parameters), as Vehtari et al. (2021) advise."""
    return diagnose_together([draws])


def diagnose_together(several: Iterable[np.ndarray]) -> Convergence:
    """As `diagnose`, for the parameters of several arrays whose chains are of one size."""
    by_group = map(_diagnose, _few_at_a_time(several))
    return Convergence(*map(np.concatenate, zip(*by_group, strict=True)))


def enough(positions: np.ndarray, wanted_ess: int) -> bool:
    """Whether chains of shape (problems, chains, draws, d) may stop."""
    by_group = map(_ess_and_rhat, _few_at_a_time(positions))
    return all(bulk.min() >= wanted_ess and rhat.max() <= _GOOD_RHAT for bulk, rhat in by_group)


def disagree(positions: np.ndarray) -> bool:
    """Whether the chains are so far apart that a greater length is unlikely to join them."""
    return any(_ess_and_rhat(draws)[1].max() > WORST_RHAT for draws in _few_at_a_time(positions))


def ess(draws: np.ndarray) -> np.ndarray:
    bulk = [_effective(_normal_scores(_halves(some))) for some in _few_at_a_time([draws])]
    return np.where(_stuck(draws), 0.0, np.concatenate(bulk))


def mcse(draws: np.ndarray) -> np.ndarray:
    """The Monte Carlo standard error of each parameter's mean."""
    size = np.ptp(draws, axis=(0, 1))  # so that no square underflows
    unit = draws / np.where(size, size, 1)
    return size * np.nan_to_num(unit.std(axis=(0, 1), ddof=1) / np.sqrt(_effective(_halves(unit))))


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


def for_arviz(groups: Mapping[str, "xr.Dataset"]) -> Any:
    """The groups as the installed ArviZ takes them: InferenceData in 0.x, a DataTree in 1.x."""
    import xarray as xr

    is_old_line = arviz().__version__.startswith("0.")
    return arviz().InferenceData(**groups) if is_old_line else xr.DataTree.from_dict(groups)


@cache
def arviz() -> Any:
    """The ArviZ module, imported only when first needed, as it brings matplotlib with it."""
    with ignoring(FutureWarning):
        try:
            return import_module("arviz")
        except OSError:  # ArviZ 0.x writes to the user's cache on import, which may be read-only
            with TemporaryDirectory() as folder, patch("platformdirs.user_cache_dir") as cache_dir:
                cache_dir.return_value = folder
                return import_module("arviz")


def _few_at_a_time(problems: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The parameters of these (chains, draws, d) arrays in groups, as each takes many copies."""
    columns = [column for draws in problems for column in np.moveaxis(draws, -1, 0)]
    for start in range(0, len(columns), _AT_A_TIME):
        yield np.stack(columns[start : start + _AT_A_TIME], axis=-1)


def _diagnose(draws: np.ndarray) -> Convergence:
    ends = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    bulk, rhat = _ess_and_rhat(draws)
    return Convergence(
        rhat=rhat,
        ess=bulk,
        ess_tail=np.minimum(*(_effective(_halves(1.0 * (draws <= end))) for end in ends)),
        geweke=_geweke(draws),
        stuck=_stuck(draws),
    )


def _geweke(draws: np.ndarray) -> np.ndarray:
    length = draws.shape[1]
    if length < _FEWEST_FOR_GEWEKE:
        return np.full(draws.shape[2], np.nan)
    early = draws[:, : length // 10]
    late = draws[:, length // 2 :]
    gap = early.mean(axis=(0, 1)) - late.mean(axis=(0, 1))
    error = np.hypot(mcse(early), mcse(late))
    return np.divide(gap, error, out=np.full_like(gap, np.nan), where=error > 0)


def _ess_and_rhat(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    halves = _halves(draws)
    scores = _normal_scores(halves)
    if draws.shape[1] < _FEWEST_DRAWS:
        return _effective(scores), np.full(draws.shape[2], np.nan)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    rhat = np.maximum(gelman_rubin(scores), gelman_rubin(folded))
    return np.where(_stuck(draws), 0.0, _effective(scores)), rhat


def _halves(draws: np.ndarray) -> np.ndarray:
    """Each half of a chain as a chain of its own, so that a drift shows."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Rank-normalise each parameter. Ties get their mean rank, and one NaN makes all of it NaN."""
    count = draws.shape[0] * draws.shape[1]
    by_half_rank = special.ndtri((np.arange(2 * count + 1) / 2 - 3 / 8).clip(0) / (count + 1 / 4))
    scores = np.full((draws.shape[2], count), np.nan)
    for score, values in zip(scores, draws.reshape(count, draws.shape[2]).T, strict=True):
        if not np.isnan(values).any():
            _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
            score[:] = by_half_rank[2 * ties.cumsum() - ties + 1][places]
    return scores.T.reshape(draws.shape)


def _effective(halves: np.ndarray) -> np.ndarray:
    """ArviZ's ESS to within a few percent, for several parameters at once, which is far quicker."""
    if 2 * halves.shape[1] < _FEWEST_DRAWS:
        return np.full(halves.shape[2], np.nan)
    count = halves.shape[0] * halves.shape[1]
    with np.errstate(all="ignore"):
        time = count / effective_sample_size(halves)
    # Anticorrelated chains can seem to have any ESS, so it is capped at count·log10(count).
    return np.where(np.ptp(halves, axis=(0, 1)) == 0, count, count / time.clip(1 / np.log10(count)))


def _stuck(draws: np.ndarray) -> np.ndarray:
    moves = (np.diff(draws, axis=1) != 0).mean(axis=1)
    return (moves < 0.005).any(axis=0) | ~np.isfinite(draws).all(axis=(0, 1))
