"""The checks of an answer. Each gives its warnings, which the catalogue words."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from bayes_pf.assessment.verdict import unseen_pf
from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.failure.inference import Inference
from bayes_pf.planning.design_point import upper_draws
from bayes_pf.result.surrogate import LeaveOneOut
from bayes_pf.study.study import Study

_FAR_SDS = 3
_ABSURD_SDS = 30
_TOO_SURE = {"estimator": "average", "ranges": "reml", "predictive": "normal", "growth": False}


def about_answer(inference: Inference) -> list[ResultWarning]:
    study = inference.study
    checks = (
        _of_method(study),
        _of_runs(study),
        _of_noise(inference),
        _of_overlap(inference),
        _of_tail(inference),
    )
    return [*study.doubts, *(warning for check in checks for warning in check)]


def about_left_out(check: LeaveOneOut) -> Iterator[ResultWarning]:
    runs = len(check.expected)
    if not check.rmse < 0.95 * check.rmse_of_mean:
        yield Warn.NO_SKILL(error=check.rmse, error_of_mean=check.rmse_of_mean)
    if stats.binom.sf(check.outside - 1, runs, 0.05) < 0.05 and check.outside > 0.08 * runs:
        yield Warn.TOO_NARROW(outside=check.outside, runs=runs)


def _of_method(study: Study) -> Iterator[ResultWarning]:
    if study.method.preset == "paper":
        yield Warn.PAPER_PRESET()
    elif any(getattr(study.method, key) == value for key, value in _TOO_SURE.items()):
        yield Warn.UNCERTAINTY_LEFT_OUT()


def _of_runs(study: Study) -> Iterator[ResultWarning]:
    outputs, failure = study.runs.outputs, study.failure
    runs = len(outputs)
    values, counts = np.unique(
        np.round((outputs - outputs[0]) / np.ptp(outputs), 6), return_counts=True
    )
    if counts.max() > runs / 2:
        common = outputs[0] + values[counts.argmax()] * np.ptp(outputs)
        yield Warn.FLAT_OUTPUT(alike=counts.max(), runs=runs, output=common)
    if runs <= len(study.inputs):
        yield Warn.FEW_RUNS(runs=runs, inputs=len(study.inputs))
    gap = (failure.sign * (failure.limit - outputs)).min() / outputs.std(ddof=1)
    if gap > _FAR_SDS:
        yield Warn.FAR_LIMIT("absurd" if gap > _ABSURD_SDS else None, gap=gap)
    if (failing := (failure.sign * (outputs - failure.limit) > 0).sum()) > 0.9 * runs:
        yield Warn.RUNS_FAIL(failing=failing, runs=runs)


def _of_noise(inference: Inference) -> Iterator[ResultWarning]:
    if inference.pf_with_noise is not None:
        failure = inference.study.failure
        draws = [inference.estimates.pf, inference.pf_with_noise]
        without, bound = np.quantile(draws, failure.credibility, axis=1)
        yield Warn.NOISE_LEFT_OUT(bound=bound, withholds=without <= (failure.target or 1) < bound)


def _of_overlap(inference: Inference) -> Iterator[ResultWarning]:
    study = inference.study
    rows = np.arange(0, len(inference.outer), max(len(inference.outer) // 64, 1))
    usual = np.median(inference.outer.marginals.tables(rows, np.array([-3.0, 3.0])), axis=0)
    for name, (low, high), runs in zip(study.names, usual, study.runs.points.T, strict=True):
        if runs.min() > high or runs.max() < low:
            yield Warn.NO_OVERLAP(
                name=name, low=low, high=high, lowest_run=runs.min(), highest_run=runs.max()
            )


def _of_tail(inference: Inference) -> Iterator[ResultWarning]:
    study, draws = inference.study, inference.estimates
    if draws.invalid.any():
        yield Warn.NOT_A_NUMBER(failed=draws.invalid.sum(), draws=len(draws.pf))
    if draws.unresolved.mean() > 0.5:
        unseen = unseen_pf(len(draws.pf), study.method.inner_points, study.failure.credibility)
        yield Warn.UNSAMPLED_TAIL(unseen=unseen, withholds=(study.failure.target or 1) < unseen)
    points = inference.surrogate.problem.units.user_points(draws.points[upper_draws(draws)])
    low, high = study.runs.points.min(axis=0), study.runs.points.max(axis=0)
    outside = (np.abs(points - (low + high) / 2) > 0.55 * (high - low)).reshape(-1, len(low))
    if len(outside) and (share := outside.any(axis=1).mean()) > 0.5:
        often = outside.mean(axis=0)
        names = [study.names[at] for at in np.argsort(-often) if often[at] >= often.max() / 2]
        yield Warn.OUTSIDE_DESIGN(share=share, inputs=listed(names, 4))
