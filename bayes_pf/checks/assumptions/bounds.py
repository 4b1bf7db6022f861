"""The posterior of Pf under a change, from far fewer draws than the study's own.

Each stands in for one of the study's draws: it has that one's simulator, and inputs of the same
rank. So the study's own Pf shows where to draw densely, which is near the bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayes_pf.checks.assumptions.baseline import Baseline
from bayes_pf.checks.doubts import rise
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import InputPosterior
from bayes_pf.numerics.runtime import Array
from bayes_pf.reliability.change import Change

_DRAWS_BEYOND_BOUND = 6.4  # were they spread evenly
_CLOSE = 5.0  # a bound within this factor of the target is close to it
_MORE_IF_CLOSE = 6  # and then gets this many times the draws


class WeightedDraws(NamedTuple):
    """In the order of their Pf."""

    pf: np.ndarray
    is_upper_limit: np.ndarray
    levels: np.ndarray  # the posterior probability under each

    def quantiles(self, levels: Array) -> Array:
        return np.exp(np.interp(levels, self.levels, np.log(np.maximum(self.pf, 1e-300))))

    def is_upper_limit_at(self, level: float) -> bool:
        return bool(self.is_upper_limit[np.abs(self.levels - level).argmin()])


class Otherwise(NamedTuple):
    """What a change does to Pf."""

    added: np.ndarray  # to the study's draws, from their lowest to their highest
    bound: float  # with any crashed region that counts as failure
    is_upper_limit: bool  # whether that bound is only an upper limit


def otherwise(baseline: Baseline, change: Change) -> Otherwise:
    target, credibility = baseline.criterion
    count = min(round(_DRAWS_BEYOND_BOUND / min(1 - credibility, 0.05)), len(baseline.pf))
    draws = _stratified(baseline, change, count)
    if (
        target
        and 1 / _CLOSE < baseline.with_crashes(draws.quantiles(credibility)) / target < _CLOSE
    ):
        draws = _stratified(baseline, change, min(_MORE_IF_CLOSE * count, 2 * len(baseline.pf)))
    pf = draws.quantiles(np.linspace(0, 1, len(baseline.pf)))
    bound = baseline.with_crashes(baseline.criterion.bound(pf))
    return Otherwise(rise(baseline.pf, pf), bound, draws.is_upper_limit_at(credibility))


def with_inputs(baseline: Baseline, posterior: InputPosterior) -> Otherwise:
    """Under another posterior of the inputs."""
    return otherwise(baseline, Change(inputs=_matched(baseline, posterior)))


def _stratified(baseline: Baseline, change: Change, count: int) -> WeightedDraws:
    from_top = (np.arange(count) + 0.5) / count
    ranks, repeats = np.unique((from_top**2 * len(baseline.pf)).astype(int), return_inverse=True)
    pf, is_upper_limit = baseline.estimate(change, np.argsort(-baseline.pf, kind="stable")[ranks])
    order = np.argsort(pf)
    weights = np.bincount(repeats, from_top)[order] / from_top.sum()
    return WeightedDraws(pf[order], is_upper_limit[order], weights.cumsum() - weights / 2)


def _matched(baseline: Baseline, posterior: InputPosterior) -> Marginals:
    """The trial's draws, reordered. Inputs whose draws depend on one another move as one."""
    names = list(baseline.study.inputs)
    old = baseline.inputs.learned
    new = posterior.draws(len(baseline.pf))
    changed = [name for name, learned in posterior.learned.items() if learned is not old[name]]
    coupled = [name for name in changed if name in posterior.coupled | baseline.inputs.coupled]
    each = list(new.each)
    copula = new.copula
    for block in filter(None, [coupled, *([name] for name in changed if name not in coupled)]):
        rows = np.empty(len(baseline.pf), int)
        rows[_by_risk(baseline, baseline.marginals, block)] = _by_risk(baseline, new, block)
        for place in map(names.index, block):
            each[place] = each[place].rows(rows)
        if copula and posterior.pairs and posterior.pairs.learned.keys() <= set(block):
            copula = copula.rows(rows)
    return Marginals(each, copula)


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
