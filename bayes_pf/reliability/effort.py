"""How many outer draws to make at first, and how to estimate Pf within each."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.outer_loop import (
    BOTH_ROUTES,
    CLIMBING,
    NARROWING,
    Inner,
    Routes,
    run_inner,
    run_outer_loop,
)
from bayes_pf.reliability.precision import Dependence, Looks, LooksAtMean, LooksAtOnePf
from bayes_pf.study.criterion import Criterion
from bayes_pf.study.method import MOST_RUNS_FOR_CHAINS
from bayes_pf.study.study import Study, is_all_known

MOST_REPEATS = 8
# the share of the posterior variance of log Pf that the estimator's noise may add
_NOISE_SHARE = 0.15
_LEAST_SIGNAL = 0.05**2  # a spread too small to matter: a factor of 1.12
_FEWEST_DRAWS = 512
_FEWEST_BEYOND_BOUND = 20  # draws; a high credibility starts with more, so as to have these
_VERY_MANY_RUNS = 500


class Effort(NamedTuple):
    inner: Inner
    noise: np.ndarray  # the estimator's variance in log10 Pf, estimated once in each pilot draw
    dependence: Dependence
    looks: Looks | None  # None if the study states its number of draws


def first_count(study: Study) -> int:
    """How many outer draws to start with. Each chain gives as many as every other."""
    count = study.method.outer_draws
    if count is None:
        in_the_tail = _FEWEST_BEYOND_BOUND / (1 - study.failure.credibility)
        count = int(np.clip(in_the_tail, _FEWEST_DRAWS, 2.5 * _affordable_searches(study)))
    chains = study.method.chains.count
    return -(-count // chains) * chains


def first_estimates(
    outer: OuterDraws, dependence: Dependence, seed: int, most_repeats: int
) -> tuple[Effort, PfDraws]:
    """Choose the effort from a pilot among these draws, and then estimate Pf in all of them."""
    rows = outer.spread_rows(_pilot_size(outer.study))
    pilot = run_outer_loop(outer, seed, Inner(), rows)
    effort = _effort(outer, rows, np.log10(pilot.pf), dependence, seed, most_repeats)
    if effort.inner != Inner():
        return effort, run_outer_loop(outer, seed, effort.inner, np.arange(len(outer)))
    return effort, in_all_rows(outer, seed, effort.inner, rows, pilot)


def in_all_rows(
    outer: OuterDraws, seed: int, inner: Inner, rows: np.ndarray, known: PfDraws
) -> PfDraws:
    """Pf in all the draws, given that it is `known` in these `rows`."""
    others = np.setdiff1d(np.arange(len(outer)), rows)
    if not len(others):
        return known
    return known.joined(run_outer_loop(outer, seed, inner, others), np.r_[rows, others])


def _effort(
    outer: OuterDraws,
    rows: np.ndarray,
    first: np.ndarray,
    dependence: Dependence,
    seed: int,
    most_repeats: int,
) -> Effort:
    """`first` is log10 Pf in the pilot's `rows`. A second estimate shows the noise of each."""
    study = outer.study
    method = study.method
    rng = stream(seed, "pilot")

    def log_pf(route: Routes) -> np.ndarray:
        return np.log10(run_inner(outer, rng, Inner(routes=route), rows=rows).pf)

    second = log_pf(CLIMBING)
    routes = CLIMBING
    if outer.is_predictive:
        climbed = np.array([first, second])
        narrowed = np.array([log_pf(NARROWING), log_pf(NARROWING)])
        if _narrowing_is_better(climbed, narrowed):
            first, second = narrowed
            routes = NARROWING
    elif method.estimator == "subset":
        narrowed = log_pf(NARROWING)
        # Where the draws are to be pooled, only their mean matters, and not their upper tail.
        credibility = None if is_all_known(study) else study.failure.credibility
        if _climbing_misses(first, second, narrowed, credibility):
            first, second = np.maximum([first, second], [narrowed, log_pf(NARROWING)])
            routes = BOTH_ROUTES
    noise = (first - second) ** 2 / 2
    affordable = _affordable_searches(study)
    repeats = 1
    if method.estimator == "subset" and not (is_all_known(study) or outer.is_predictive):
        # The two runs' covariance is the variance of log10 Pf without the noise.
        wanted = repeats_wanted(noise.mean(), np.cov(first, second)[0, 1])
        repeats = max(min(wanted, most_repeats, affordable // (2 * len(outer))), 1)
    looks = None
    if method.outer_draws is None:
        looks = looks_at(outer, affordable // repeats, dependence)
    return Effort(Inner(repeats, routes), noise / repeats, dependence, looks)


def repeats_wanted(noise: float, signal: float) -> int:
    """From the variances of log10 Pf that one estimate's noise and the posterior each give."""
    return int(
        np.clip(np.ceil(noise / (_NOISE_SHARE * max(signal, _LEAST_SIGNAL))), 1, MOST_REPEATS)
    )


def looks_at(outer: OuterDraws, most_for_precision: int, dependence: Dependence) -> Looks:
    """The looks that start with these draws."""
    kind = LooksAtMean if outer.is_predictive else Looks
    if is_all_known(outer.study):
        kind = LooksAtOnePf
    return kind(len(outer), most_for_precision, Criterion.of(outer.study.failure), dependence)


def _pilot_size(study: Study) -> int:
    most = 128 if len(study.runs) <= _VERY_MANY_RUNS else 32
    stated = study.method.outer_draws
    return most if stated is None else min(most, max(stated // 6, 8))


def _affordable_searches(study: Study) -> int:
    """How many searches for failure a bound's precision is worth. Each is slower with more runs."""
    if len(study.runs) <= MOST_RUNS_FOR_CHAINS:
        return 8192
    return 2048 if len(study.runs) <= _VERY_MANY_RUNS else 512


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


def _narrowing_is_better(climbed: np.ndarray, narrowed: np.ndarray) -> bool:
    """For a mean, from two runs of log10 Pf by each route. The larger of the two would err high.

    The better route is that which finds more failure; or if neither does, the steadier.
    """
    more = (10**narrowed - 10**climbed).mean(axis=0)
    if abs(more.mean()) > 3 * stats.sem(more):
        return bool(more.mean() > 0)
    return bool(np.diff(narrowed, axis=0).var() < np.diff(climbed, axis=0).var())
