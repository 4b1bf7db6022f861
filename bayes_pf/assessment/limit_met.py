"""The tightest limit at which today's data would meet the target.

A coarse sweep of limits brackets it, and shows which outer draws set the bound there. A fine sweep
of those few draws then places it.
"""

import math
from dataclasses import replace

import numpy as np

from bayes_pf.assessment.verdict import unseen_pf
from bayes_pf.failure.inference import Inference
from bayes_pf.failure.outer_loop import CURVE_LIMITS, Inner, pf_at_limits
from bayes_pf.numerics.seeds import stream
from bayes_pf.rule.rule import Threshold
from bayes_pf.study.study import output_threshold

_DRAWS_BEYOND = 19  # the bound, in the coarse sweep
_KEPT = 3.3  # times those, in the fine one
# In scaled outputs: from under the runs, to thousands of times their range beyond them.
_COARSE = 0.5 + np.sinh(np.linspace(-1, 9, CURVE_LIMITS))


def limit_met(inference: Inference) -> float:
    """NaN unless the rule holds one output against a number, and some limit would do."""
    study = inference.study
    threshold, target = output_threshold(study), study.failure.target
    if threshold is None or target is None or _is_blind(inference, target):
        return math.nan
    units, beyond = inference.outer.problems[threshold.name].units, 1 - study.failure.credibility
    count = min(len(inference.outer), round(_DRAWS_BEYOND / min(beyond, 0.05)))
    rows = np.linspace(0, len(inference.outer) - 1, count).astype(int)

    def sweep(rows: np.ndarray, scaled: np.ndarray, inner: Inner) -> np.ndarray:
        return _log_over_target(inference, rows, units.user_outputs(scaled), inner, target)

    coarse = sweep(rows, _COARSE, Inner(routes=inference.effort.inner.routes))
    if not (is_met := np.quantile(coarse, 1 - beyond, axis=0) <= 0)[-1]:
        return math.nan
    first = max(np.flatnonzero(~is_met), default=0) + 1
    kept = min(int(np.ceil(_KEPT * beyond * count)), count)
    rows = rows[np.argsort(-coarse[:, first - 1 : first + 1].sum(axis=1))[:kept]]
    # By chance, the finer estimates may lie over the coarse ones.
    for low, high in zip(_COARSE[first - 1 : -1], _COARSE[first:], strict=True):
        fine = np.linspace(low, high, CURVE_LIMITS)
        level = 1 - beyond * (count - 1) / max(kept - 1, 1)
        bounds = np.quantile(sweep(rows, fine, inference.effort.inner), max(level, 0), axis=0)
        if bounds[-1] <= 0:
            found = np.interp(0, np.maximum.accumulate(bounds[::-1]), fine[::-1])
            return _in_users_units(inference, threshold, float(found), fine[1] - fine[0])
    return math.nan


def _in_users_units(inference: Inference, threshold: Threshold, found: float, step: float) -> float:
    """The verdict has every draw behind it, so in a close call it decides the side."""
    failure, units = inference.study.failure, inference.outer.problems[threshold.name].units
    is_within = np.quantile(inference.with_crashes.pf, failure.credibility) <= (failure.target or 0)
    if not is_within:
        found = max(found, float(units.scale_outputs(threshold.limit)) + step / 2)
    limit = _rounded_looser(*units.user_outputs(np.array([found, found + step / 4])))
    is_looser = threshold.sign * (limit - threshold.limit) > 0
    return threshold.limit if is_within and is_looser else limit


def _rounded_looser(limit: float, looser: float) -> float:
    """A round number between the two."""
    digits = -math.floor(math.log10(abs(looser - limit) or 1.0))
    outward = math.ceil if looser > limit else math.floor
    return round(outward(limit * 10.0**digits) / 10.0**digits, digits)


def _log_over_target(
    inference: Inference, rows: np.ndarray, limits: np.ndarray, inner: Inner, target: float
) -> np.ndarray:
    """Shape (rows, limits). Crashes count as failure, and so does noise that may be real."""
    method, outer = inference.study.method, inference.outer.paired(rows, rows)
    outer = replace(outer, counts_noise=method.noise in (True, "real"))
    method = method.changed(floor=float(np.clip(target / 1000, method.floor, 1e-3)))
    rng = stream(inference.seed, "limit met")
    pf = pf_at_limits(outer, rng, inner, limits, method) + inference.crash_probabilities[rows, None]
    return np.log(np.maximum(pf / target, 1e-3))


def _is_blind(inference: Inference, target: float) -> bool:
    """Whether the paper's average has too few points to see a Pf as small as the target."""
    method, credibility = inference.study.method, inference.study.failure.credibility
    unseen = unseen_pf(len(inference.outer), method.inner_points, credibility)
    return method.estimator == "average" and target < unseen
