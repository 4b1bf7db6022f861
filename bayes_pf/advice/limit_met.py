"""The tightest limit at which today's data would meet the target.

Two sweeps of limits, on a few of the outer draws, close in on it. The verdict's own criterion then
picks it from a sweep on all the draws.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayes_pf.checks.doubts import Doubt, at_worst
from bayes_pf.checks.verdict import unseen_pf
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.inference import Inference
from bayes_pf.reliability.outer_loop import CURVE_LIMITS
from bayes_pf.rule.rule import Threshold
from bayes_pf.study.steps import steps_at
from bayes_pf.study.study import output_threshold, rule_of

# The search runs over "places": the asinh of a limit's distance from the middle of the runs, in
# units of their span. The first sweep goes from under the runs to thousands of spans beyond them.
_FIRST_PLACES = np.linspace(-1, 9, CURVE_LIMITS)
_FEWEST_DRAWS = 64
# Each later sweep covers bounds from this factor over the target to this factor under it.
_WIDE = 300.0  # for the second sweep
_NARROW = 3.0  # for the sweeps on all the draws
_MOST_SWEEPS = 4  # counting only those on all the draws
_CLOSE = 1.5  # the search ends once a limit's bound is under the aim by less than this factor
# We aim at this share of the room that the doubts leave under the target. The rest allows for the
# bound's Monte Carlo error.
_AIM = 0.85


def limit_met(inference: Inference, doubts: Sequence[Doubt]) -> float:
    """NaN unless the rule holds one output against a number, and some limit would do."""
    threshold = output_threshold(inference.study)
    criterion = inference.criterion
    if threshold is None or criterion.target is None or _is_blind(inference):
        return math.nan
    problem = inference.outer.problems[threshold.name]
    # An output's levelling and the doubts about assumptions were both worked out for the study's
    # own limit, and would have to be worked out again for any other.
    if problem.levels_off or any(doubt.kind == "assumption" for doubt in doubts):
        return math.nan
    regions = [doubt for doubt in doubts if doubt.kind == "region"]
    if inference.study.runs.crash_is_failure:
        regions.append(Doubt("region", np.sort(inference.crash_probabilities)))
    room = criterion.target - criterion.bound(at_worst(np.zeros(len(inference.outer)), regions))
    if room <= 0:
        return math.nan
    change = Change(counts_noise=any(doubt.kind == "noise" for doubt in doubts))

    def sweep(places: np.ndarray, draws: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The limits, the draws of Pf at each divided by `_AIM`, and each log(bound / room)."""
        limits = _rounded(problem.units.user_outputs(0.5 + np.sinh(places)))
        rows = inference.outer.spread_rows(draws)
        pf = inference.pf_at_limits(limits, change, rows, floor=room / 1000).T / _AIM
        return limits, pf, np.log([criterion.bound(draws) / room for draws in pf])

    *_, excess = sweep(_FIRST_PLACES, _FEWEST_DRAWS)
    if excess[-1] > 0:
        return math.nan
    places = _around_crossing(_FIRST_PLACES, excess, _WIDE)
    *_, excess = sweep(places, max(len(inference.outer) // 10, _FEWEST_DRAWS))
    limit = math.nan
    for _ in range(_MOST_SWEEPS):
        places = _around_crossing(places, excess, _NARROW)
        if inference.effort.inner.both_routes:  # each limit then costs a search of its own
            places = places[::2]
        limits, pf, excess = sweep(places, len(inference.outer))
        is_met = np.array([criterion.is_met(at_worst(draws, regions)) for draws in pf])
        if is_met[-1]:
            tightest = np.flatnonzero(~is_met).max(initial=-1) + 1
            limit = float(limits[tightest])
            if tightest > 0 and excess[tightest] > -np.log(_CLOSE):
                break
    steps = steps_at(rule_of(inference.study).modes[0], inference.study.runs)
    if steps and math.isfinite(limit):
        limit = steps.halfway_beyond(limit, threshold.sign)
    return _agreeing_with_verdict(limit, threshold, inference, doubts)


def _around_crossing(places: np.ndarray, excess: np.ndarray, factor: float) -> np.ndarray:
    """The next sweep's places: from a bound `factor` over the target to one as far under it."""
    margin = np.maximum.accumulate(-excess)
    reach = np.log(factor)
    width = 2 * np.ptp(places)
    first = places[0] - width * (margin[0] > 0)
    last = places[-1] + width * (margin[-1] < 0)
    start, end = np.interp([-reach, reach], margin, places, left=first, right=last)
    # A sweep that missed the crossing by far is followed by one that begins where it ended.
    return np.linspace(min(start, places[-1]), max(end, places[0]), CURVE_LIMITS)


def _rounded(limits: np.ndarray) -> np.ndarray:
    """Round each limit to as few digits as keep it apart from its neighbours."""
    steps = np.maximum(np.abs(np.gradient(limits)), 1e-300)
    digits = -np.floor(np.log10(steps / 2)).astype(int)
    return np.array(
        [round(float(limit), int(decimals)) for limit, decimals in zip(limits, digits, strict=True)]
    )


def _agreeing_with_verdict(
    limit: float, stated: Threshold, inference: Inference, doubts: Sequence[Doubt]
) -> float:
    """If the study's own limit is met, no looser one is the tightest."""
    is_looser = stated.sign * (limit - stated.limit) > 0
    if is_looser and inference.criterion.is_met(at_worst(inference.answer.pf, doubts)):
        return stated.limit
    return limit


def _is_blind(inference: Inference) -> bool:
    """Whether the paper's average has too few points to see a Pf as small as the target."""
    method = inference.study.method
    criterion = inference.criterion
    unseen = unseen_pf(len(inference.outer), method.inner_points, criterion.credibility)
    return method.estimator == "average" and not criterion.allows(unseen)
