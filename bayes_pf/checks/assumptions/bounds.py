"""The posterior of Pf under a change, from far fewer draws than the study's own.

Each new draw stands in for one of the study's: it has the same sample path of the surrogate, and
input distributions of the same rank in risk. So the study's own draws of Pf show which to repeat,
and we take them most densely in the upper tail, where the bound lies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayes_pf.checks.assumptions.baseline import Baseline
from bayes_pf.checks.doubts import rise
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import InputPosterior
from bayes_pf.inputs.predictive import draws_for
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.strata import Strata, WeightedDraws

_DRAWS_BEYOND_BOUND = 6.4  # sets the count: an even sample would have this many past the bound
_DRAWS_OF_MEAN = 128
_CLOSE = 5.0  # a bound within this factor of the target is close to it
_MORE_IF_CLOSE = 6  # a close bound is found again, with this many times the draws


class Otherwise(NamedTuple):
    """What a change does to Pf."""

    added: np.ndarray  # what it adds to each of the study's draws, sorted from lowest to highest
    bound: float  # with any crashed region that counts as failure
    is_upper_limit: bool  # whether that bound is only an upper limit


def otherwise(baseline: Baseline, change: Change) -> Otherwise:
    target, credibility, judge_by = baseline.criterion
    if judge_by == "mean":
        return _of_mean(baseline, change)
    count = min(round(_DRAWS_BEYOND_BOUND / min(1 - credibility, 0.05)), len(baseline.pf))
    draws = _stratified(baseline, change, count)
    if (
        target
        and 1 / _CLOSE
        < baseline.with_crashes(float(draws.quantiles(credibility))) / target
        < _CLOSE
    ):
        draws = _stratified(baseline, change, min(_MORE_IF_CLOSE * count, 2 * len(baseline.pf)))
    pf = draws.quantiles(np.linspace(0, 1, len(baseline.pf)))
    bound = baseline.with_crashes(baseline.criterion.bound(pf))
    return Otherwise(rise(baseline.pf, pf), bound, draws.is_upper_limit_at(credibility))


def with_inputs(baseline: Baseline, posterior: InputPosterior) -> Otherwise:
    """What Pf becomes under another posterior of the inputs."""
    if baseline.criterion.by == "mean":
        inputs = draws_for(baseline.study, posterior, len(baseline.pf), baseline.seed)
        return otherwise(baseline, Change(inputs=inputs))
    return otherwise(baseline, Change(inputs=_matched(baseline, posterior)))


def _of_mean(baseline: Baseline, change: Change) -> Otherwise:
    """Every draw estimates the same mean, so an even sample will do, and each gains as much."""
    count = len(baseline.pf)
    target = baseline.criterion.target or 0
    for wanted in (_DRAWS_OF_MEAN, _MORE_IF_CLOSE * _DRAWS_OF_MEAN):
        rows = np.linspace(0, count - 1, min(wanted, count)).astype(int)
        pf, is_upper_limit = baseline.estimate(change, rows)
        mean = baseline.with_crashes(pf.mean())
        if not target / _CLOSE < mean < target * _CLOSE:
            break
    added = np.full(count, pf.mean() - baseline.bound)
    return Otherwise(added, mean, bool(pf @ is_upper_limit > pf.sum() / 2))


def _stratified(baseline: Baseline, change: Change, count: int) -> WeightedDraws:
    """Pf under the change in up to `count` outer draws, most of them ones with a high Pf."""
    strata = Strata.towards_the_top(baseline.pf, count)
    pf, is_upper_limit = baseline.estimate(change, strata.rows)
    return WeightedDraws.of(pf, is_upper_limit, strata.weights)


def _matched(baseline: Baseline, posterior: InputPosterior) -> Marginals:
    """The trial's draws of the inputs, reordered to have the same ranks in risk as the study's.

    Inputs whose draws depend on one another are reordered together.
    """
    names = list(baseline.study.inputs)
    old = baseline.inputs.learned
    new = posterior.draws(len(baseline.pf))
    changed = [name for name, learned in posterior.learned.items() if learned is not old[name]]
    coupled = [name for name in changed if name in posterior.coupled | baseline.inputs.coupled]
    marginals = list(new.each)
    copula = new.copula
    for block in filter(None, [coupled, *([name] for name in changed if name not in coupled)]):
        rows = np.empty(len(baseline.pf), int)
        rows[_by_risk(baseline, baseline.marginals, block)] = _by_risk(baseline, new, block)
        for place in map(names.index, block):
            marginals[place] = marginals[place].rows(rows)
        if copula and posterior.pairs and posterior.pairs.learned.keys() <= set(block):
            copula = copula.rows(rows)
    return Marginals(marginals, copula)


def _by_risk(baseline: Baseline, marginals: Marginals, names: Sequence[str]) -> np.ndarray:
    """The draws, in the order of how far these inputs' failing tails reach."""
    rows = np.arange(len(baseline.pf))
    risk = np.zeros(len(baseline.pf))
    for name in names:
        importance, side = baseline.roles[name]
        marginal = marginals.each[list(baseline.study.inputs).index(name)]
        low, high = marginal(rows, np.array([-3.0, 3.0])).T
        ranks = stats.rankdata(high * (side >= 0) - low * (side <= 0))
        risk += importance * special.ndtri((ranks - 0.5) / len(rows))
    return np.argsort(risk)
