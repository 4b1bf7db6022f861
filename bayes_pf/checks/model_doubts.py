"""The doubts that come from the runs, the rule and the estimator, and not from the lab data."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.checks.answer_checks import named
from bayes_pf.checks.assumptions.baseline import Baseline
from bayes_pf.checks.assumptions.bounds import Otherwise, otherwise
from bayes_pf.checks.doubts import Doubt, rise
from bayes_pf.checks.verdict import unsampled_tail
from bayes_pf.errors import counted, listed
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.inference import Inference
from bayes_pf.reliability.poles import past_poles, safe_despite, undefined_columns
from bayes_pf.study.study import Study
from bayes_pf.summary.surrogate import LeaveOneOut

_POLE_DRAWS = 256
_PAIRED_MEAN_FACTOR = 3  # by which the mean might be too low; we have seen it 1.4 times too low
# The region past a pole is notable if its probability is over this share of the bound, or of the
# target if that is larger.
_NOTABLE_PAST_POLE = 0.1


def doubts_on_estimate(inference: Inference) -> list[Doubt]:
    checks = (_of_noise, _of_crashes, _of_poles, _of_unsampled_tail, _of_paired_mean)
    return [doubt for check in checks for doubt in check(inference)]


def of_too_narrow(
    study: Study, left_out: Mapping[str, LeaveOneOut], doubled: Callable[[], Otherwise | None]
) -> Iterator[Doubt]:
    """If too many left-out runs miss their intervals, suppose the surrogate's error is doubled."""
    too_narrow = {
        name: check for name, check in left_out.items() if _is_too_narrow(check, len(left_out))
    }
    if not too_narrow:
        return
    wider = doubled()

    def warning(output: str, **facts: Any) -> ResultWarning:
        check = too_narrow[output]
        facts |= {"outside": check.outside, "runs": len(check.expected)}
        return named(Warn.TOO_NARROW(None if wider else "no paths", **facts), output, study)

    added = wider.added if wider else np.zeros(1)
    yield Doubt("assumption", added, [partial(warning, name) for name in too_narrow])


def of_capped_outputs(inference: Inference, baseline: Baseline) -> Iterator[Doubt]:
    """A plateau short of failure may be the solver's cap, so suppose the output goes past it."""
    problems = inference.outer.problems
    if capped := [f"'{name}'" for name, problem in problems.items() if problem.is_capped]:
        added = otherwise(baseline, Change(lifts_caps=True)).added
        yield Doubt("assumption", added, [partial(Warn.CAPPED_OUTPUT, outputs=listed(capped))])


def with_twice_the_error(inference: Inference, baseline: Baseline) -> Otherwise | None:
    """Pf with every surrogate's error doubled.

    None if there is no surrogate, or under the paper's estimator, which draws no error to double.
    """
    if not inference.surrogates or inference.study.method.estimator == "average":
        return None
    doubled = otherwise(baseline, Change(error_factor=2))
    # Only Monte Carlo noise could put the new bound under the study's own.
    stated = baseline.with_crashes(baseline.bound)
    return doubled._replace(bound=max(doubled.bound, stated))


def _is_too_narrow(check: LeaveOneOut, outputs: int) -> bool:
    runs = len(check.expected)
    by_chance = stats.binom.sf(check.outside - 1, runs, 0.05)
    # Bonferroni's correction keeps the chance of a false alarm at 5% over all the outputs.
    return bool(by_chance < 0.05 / outputs and check.outside > 0.08 * runs)


def _of_noise(inference: Inference) -> Iterator[Doubt]:
    if inference.pf_with_noise is not None:
        added = rise(inference.estimates.pf, inference.pf_with_noise)
        yield Doubt("noise", added, [Warn.NOISE_LEFT_OUT])


def _of_crashes(inference: Inference) -> Iterator[Doubt]:
    runs = inference.study.runs
    if len(runs.crashed) and not runs.crash_is_failure:
        without = inference.criterion.bound(inference.estimates.pf)
        warning = partial(
            Warn.CRASHED_REGION, runs=counted(len(runs.crashed), "run"), without=without
        )
        yield Doubt("region", np.sort(inference.crash_probabilities), [warning])


def _of_poles(inference: Inference) -> Iterator[Doubt]:
    """The doubts from the regions in which a formula misleads, and the rule reads safe."""
    searches = inference.outer.searches
    criterion = inference.criterion
    regions = {None: past_poles(searches), "undefined": undefined_columns(searches)}
    for variant, region in regions.items():
        events = list(region)
        if not (rule := safe_despite(events, searches)):
            continue
        past = inference.pf_under(Change(rule=rule), inference.outer.spread_rows(_POLE_DRAWS))
        added = np.sort(np.where(past.is_upper_limit, 0, past.pf))
        if not added.any():
            continue
        scale = max(criterion.bound(inference.estimates.pf), criterion.target or 0)
        modes = listed(dict.fromkeys(event.quoted for event in events), 3)
        is_notable = criterion.bound(added) > _NOTABLE_PAST_POLE * scale
        yield Doubt("region", added, [partial(Warn.PAST_POLE, variant, modes=modes)], is_notable)


def _of_unsampled_tail(inference: Inference) -> Iterator[Doubt]:
    draws = inference.estimates
    if draws.unresolved.mean() > 0.5:
        yield unsampled_tail(len(draws.pf), inference.study.method.inner_points)


def _of_paired_mean(inference: Inference) -> Iterator[Doubt]:
    """A mean follows only roughly how the errors of paired inputs' parameters go together."""
    if inference.mean_judged is not None and inference.inputs.pairs:
        added = np.full(1, (_PAIRED_MEAN_FACTOR - 1) * inference.mean_judged)
        yield Doubt("assumption", added, [Warn.PAIRED_MEAN])
