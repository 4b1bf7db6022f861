"""The one verdict: from draws of a probability to its summary, against a target."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn, of_mean
from bayes_pf.checks.doubts import Doubt, about_doubts
from bayes_pf.numerics.quantiles import binomial_se, quantile_range, quantile_se
from bayes_pf.study.criterion import CloseCall, Criterion
from bayes_pf.summary.judgement import Judgement, Pf, Statistic, Verdict


def judge(
    draws: np.ndarray,
    is_upper_limit: np.ndarray,
    *,
    criterion: Criterion,
    warnings: Sequence[ResultWarning],
    doubts: Sequence[Doubt] = (),
    mean_se: float,
    least_bound_se: float = 0.0,
    bound_could_be: float = 0.0,
    close_call: CloseCall | None = None,
    inner_error: float | None = None,
    branch_draws: int | None = None,
) -> Judgement:
    """Summarise the draws, gather their warnings, and give the verdict.

    A draw that is only an upper limit counts at that value in the test for "met", and as 0 in the
    test for "not met".
    `bound_could_be` is how high another seed might put the bound, if the draws cannot show that.
    `close_call` is given unless the user chose the number of draws.
    """
    target, credibility, judge_by = criterion
    draws = np.where(np.isnan(draws), 1.0, draws)
    at_most = np.sort(draws)
    at_least = np.sort(np.where(is_upper_limit, 0.0, draws))
    highest = _statistics(draws, criterion)
    lowest = _statistics(at_least, criterion)
    bound_se = quantile_se(at_most, credibility, binomial_se(credibility, len(draws)))
    pf = Pf(
        mean=highest["mean"],
        mean_se=mean_se,
        draws=len(draws),
        lower=highest["lower"],
        median=highest["median"],
        upper=highest["upper"],
        bound=highest["bound"],
        bound_se=max(bound_se, least_bound_se),
        upper_limits=[name for name in highest if lowest[name] < highest[name] / 2],
        inner_error=inner_error,
        branch_draws=branch_draws,
    )
    warnings = [*warnings, *about_doubts(at_most, doubts, criterion)]
    warnings += _about_draws(at_most, criterion)
    if target is not None and close_call:
        warnings += _about_unsettled(close_call, pf, criterion.is_met(at_most))
    elif target is not None:
        warnings += _about_closeness(at_most, pf, target, credibility, bound_could_be)
    warnings.sort(key=lambda warning: not warning.withholds)
    withheld_by = [warning.code for warning in warnings if warning.withholds]
    verdict: Verdict = "inconclusive"
    if criterion.is_met(at_most) and not withheld_by:
        verdict = "met"
    elif criterion.is_missed(at_least) and not (close_call and close_call.lower_bound):
        verdict = "not met"
    return Judgement(
        pf=pf,
        target=target,
        credibility=credibility,
        judge_by=judge_by,
        probability_target_met=None if target is None else float(np.mean(draws <= target)),
        verdict=verdict,
        messages=[warning.message for warning in warnings],
        warning_codes=[warning.code for warning in warnings],
        withheld_by=withheld_by,
    )


def with_posterior(by_mean: Judgement, posterior: Judgement) -> Judgement:
    """A verdict by the mean, with all the other figures of Pf taken from its posterior."""
    upper_limits: list[Statistic] = [name for name in posterior.pf.upper_limits if name != "mean"]
    upper_limits += [name for name in by_mean.pf.upper_limits if name == "mean"]
    mean = {"mean": by_mean.pf.mean, "mean_se": by_mean.pf.mean_se, "upper_limits": upper_limits}
    keys = {
        "pf": posterior.pf.model_copy(update=mean),
        "probability_target_met": posterior.probability_target_met,
        "messages": list(map(of_mean, by_mean.messages)),
    }
    return by_mean.model_copy(update=keys)


def unseen_pf(draws: int, inner_points: int, credibility: Any) -> Any:
    """How large Pf could be with no sampled point failing.

    This is the rule of three, over the points of the draws that lie beyond the bound.
    """
    return 3 / (draws * (1 - credibility) * inner_points)


def unsampled_tail(draws: int, inner_points: int) -> Doubt:
    """The doubt that Pf is as large as the paper's estimator could miss with this many points."""
    levels = np.linspace(0, 1, draws).clip(max=1 - 1 / draws)
    return Doubt("region", unseen_pf(draws, inner_points, levels), [Warn.UNSAMPLED_TAIL])


def _statistics(draws: np.ndarray, criterion: Criterion) -> dict[Statistic, float]:
    lower, median, upper, bound = np.quantile(draws, [0.025, 0.5, 0.975, criterion.credibility])
    return {"lower": lower, "median": median, "upper": upper, "bound": bound, "mean": draws.mean()}


def _about_draws(ordered: np.ndarray, criterion: Criterion) -> Iterator[ResultWarning]:
    count = len(ordered)
    largest = max(count // 100, 1)
    share = ordered[-largest:].sum() / max(ordered.sum(), 1e-300)
    credibility = criterion.credibility
    if criterion.by == "mean":
        if share > 0.5 and not criterion.allows_amply(ordered.mean()):
            yield Warn.UNSTEADY_MEAN(largest=largest, draws=count, share=share)
        return
    if share > 0.5:
        yield Warn.FEW_DRAWS_CARRY_MEAN(largest=largest, draws=count, share=share)
    if (beyond := count * (1 - credibility)) < 5:
        percent = 100 * credibility
        needed = 20 / (1 - credibility)
        yield Warn.TOO_FEW_DRAWS(draws=count, percent=percent, needed=needed, withholds=beyond < 1)


def _about_closeness(
    ordered: np.ndarray, pf: Pf, target: float, credibility: float, bound_could_be: float
) -> Iterator[ResultWarning]:
    """For a number of draws that the user chose. A close call then seldom rules out "met"."""
    low, high = quantile_range(ordered, credibility, binomial_se(credibility, len(ordered)))
    # The error is applied as a factor, so that even a large one cannot make `low` negative.
    factor = 1 + 2 * pf.bound_se / max(pf.bound, 1e-300)
    high = max(high, pf.bound * factor, bound_could_be)
    if min(low, pf.bound / factor) <= target < high:
        yield Warn.CLOSE_CALL(withholds=pf.bound <= target < high / 10)


def _about_unsettled(close_call: CloseCall, pf: Pf, is_met: bool) -> Iterator[ResultWarning]:
    """For a number of draws that we chose. A close call that they left open is no verdict."""
    if close_call.bound:
        variant = "branch" if pf.branch_draws else "unsettled"
        yield Warn.CLOSE_CALL(variant, draws=pf.draws, withholds=is_met)
    elif close_call.lower_bound:
        yield Warn.CLOSE_CALL("lower bound", draws=pf.draws, withholds=False)
