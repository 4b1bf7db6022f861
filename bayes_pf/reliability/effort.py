"""How many outer draws to make, and how many estimates of Pf to average within each."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.outer_loop import (
    BOTH_ROUTES,
    CLIMBING,
    NARROWING,
    Inner,
    Routes,
    run_inner,
)
from bayes_pf.study.method import Method
from bayes_pf.study.study import is_all_known

_MOST_REPEATS = 8
# the share of the posterior variance of log Pf that the estimator's noise may add
_NOISE_SHARE = 0.15
_BOUND_ERROR = 0.04  # the Monte Carlo error that the bound may have, in powers of ten
_FEWEST_DRAWS = 512


class Effort(NamedTuple):
    draws: int
    inner: Inner
    noise: np.ndarray  # the estimator's variance in log10 Pf, estimated once in each pilot draw


def pilot_size(method: Method, runs: int) -> int:
    most = 128 if runs <= 500 else 32
    return most if method.outer_draws is None else min(most, max(method.outer_draws // 6, 8))


def plan_effort(pilot: OuterDraws, seed: int) -> Effort:
    """Choose the effort by running the inner estimator twice in each of a few outer draws."""
    study = pilot.study
    rng = stream(seed, "pilot")
    method = study.method
    credibility = study.failure.credibility
    runs = len(study.runs)

    def log_pf(route: Routes) -> np.ndarray:
        return np.log10(run_inner(pilot, rng, Inner(routes=route)).pf)

    first = log_pf(CLIMBING)
    second = log_pf(CLIMBING)
    routes = CLIMBING
    if method.estimator == "subset":
        narrowed = log_pf(NARROWING)
        # Where the draws are to be pooled, only their mean matters, and not their upper tail.
        if _climbing_misses(first, second, narrowed, None if is_all_known(study) else credibility):
            first, second = np.maximum([first, second], [narrowed, log_pf(NARROWING)])
            routes = BOTH_ROUTES
    noise = (first - second) ** 2 / 2
    affordable = _affordable_draws(runs)
    draws = method.outer_draws
    if draws is None:
        # A 95% quantile of N draws has an error of about 2.1 sd/√N. The sd is that of the upper
        # half, where the 90% point lies 1.28 sd over the median.
        upper_sd = np.ptp(np.quantile([first, second], [0.5, 0.9])) / 1.28
        steady = np.clip((2.1 * upper_sd / _BOUND_ERROR) ** 2, _FEWEST_DRAWS, affordable)
        # A high credibility needs more, so that about 20 draws lie beyond the bound.
        draws = int(max(steady, min(20 / (1 - credibility), 5 * affordable)))
    draws = -(-draws // method.chains.count) * method.chains.count
    repeats = 1
    if method.estimator == "subset" and not is_all_known(study):
        # The two runs' covariance is the variance of log10 Pf without the noise. Its floor stands
        # for a spread too small to matter: a factor of 1.12.
        signal = max(np.cov(first, second)[0, 1], 0.05**2)
        wanted = np.ceil(noise.mean() / (_NOISE_SHARE * signal))
        repeats = int(max(min(wanted, _MOST_REPEATS, affordable // draws), 1))
    return Effort(draws, Inner(repeats, routes), noise / repeats)


def _affordable_draws(runs: int) -> int:
    if runs <= 150:
        return 4096
    return 2048 if runs <= 500 else 512


def _climbing_misses(
    first: np.ndarray, second: np.ndarray, narrowed: np.ndarray, credibility: float | None
) -> bool:
    """Whether narrowing finds more failure than two climbs do: on average, or at the bound.

    All three are log10 Pf. With no `credibility`, the mean of Pf stands in for the bound.
    """
    gain = narrowed - (first + second) / 2
    if gain.mean() > max(3 * stats.sem(gain), np.log10(1.2)):
        return True
    if credibility is None:
        more = 10**narrowed - (10**first + 10**second) / 2
        return bool(more.mean() > max(2 * stats.sem(more), 0.05 * np.mean(10**first)))
    bounds = np.quantile(np.maximum(first, [second, narrowed]), credibility, axis=1)
    return bool(np.diff(bounds)[0] > np.log10(2))
