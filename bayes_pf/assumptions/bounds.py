"""The posterior of Pf in a trial, from far fewer draws than the study's own.

Each draw of the trial stands in for one of the study's: it has that one's simulator, and inputs of
the same rank. So the study's own Pf shows where to draw densely, which is near the bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayes_pf.assumptions.baseline import Baseline
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import InputPosterior

_DRAWS_BEYOND_BOUND = 6.4  # were they spread evenly
_MORE_IF_CLOSE, _CLOSE = 6, 5.0  # the draws' factor, where the bound is within this of the target


class WeightedDraws(NamedTuple):
    """In the order of their Pf."""

    pf: np.ndarray
    is_ceiling: np.ndarray
    levels: np.ndarray  # the posterior probability under each

    def quantiles(self, levels: float | np.ndarray) -> np.ndarray:
        return np.exp(np.interp(levels, self.levels, np.log(np.maximum(self.pf, 1e-300))))

    def is_ceiling_at(self, level: float) -> bool:
        return bool(self.is_ceiling[np.abs(self.levels - level).argmin()])


def levels_of(pf: np.ndarray) -> np.ndarray:
    """The share of these draws under each, by which other draws are put in their order."""
    return (stats.rankdata(pf, method="ordinal") - 0.5) / len(pf)


def trial_draws(baseline: Baseline, posterior: InputPosterior) -> WeightedDraws:
    failure, marginals = baseline.study.failure, _matched(baseline, posterior)
    count = min(round(_DRAWS_BEYOND_BOUND / min(1 - failure.credibility, 0.05)), len(baseline.pf))
    draws = _stratified(baseline, marginals, count)
    ratio = draws.quantiles(failure.credibility) / (failure.target or np.inf)
    more = min(_MORE_IF_CLOSE * count, 2 * len(baseline.pf))
    return _stratified(baseline, marginals, more) if 1 / _CLOSE < ratio < _CLOSE else draws


def _stratified(baseline: Baseline, marginals: Marginals, count: int) -> WeightedDraws:
    from_top = (np.arange(count) + 0.5) / count
    rows = np.argsort(-baseline.pf, kind="stable")[(from_top**2 * len(baseline.pf)).astype(int)]
    pf, is_ceiling = baseline.estimate(marginals.rows(rows), rows)
    order = np.argsort(pf)
    weights = from_top[order] / from_top.sum()
    return WeightedDraws(pf[order], is_ceiling[order], weights.cumsum() - weights / 2)


def _matched(baseline: Baseline, posterior: InputPosterior) -> Marginals:
    """The trial's draws, reordered. Inputs whose draws depend on one another move as one."""
    names, old = list(baseline.study.inputs), baseline.inputs.learned
    new = posterior.draws(len(baseline.pf))
    changed = [name for name, learned in posterior.learned.items() if learned is not old[name]]
    coupled = [name for name in changed if name in posterior.coupled | baseline.inputs.coupled]
    each, copula = list(new.each), new.copula
    for block in filter(None, [coupled, *([name] for name in changed if name not in coupled)]):
        rows = np.empty(len(baseline.pf), int)
        rows[_by_risk(baseline, baseline.marginals, block)] = _by_risk(baseline, new, block)
        for at in map(names.index, block):
            each[at] = each[at].rows(rows)
        if copula and posterior.pairs and posterior.pairs.learned.keys() <= set(block):
            copula = copula.rows(rows)
    return Marginals(each, copula)


def _by_risk(baseline: Baseline, marginals: Marginals, names: Sequence[str]) -> np.ndarray:
    """The draws, in the order of how far these inputs' failing tails reach."""
    rows, risk = np.arange(len(baseline.pf)), np.zeros(len(baseline.pf))
    for name in names:
        importance, side = baseline.roles[name]
        marginal = marginals.each[list(baseline.study.inputs).index(name)]
        low, high = marginal(rows, np.array([-3.0, 3.0])).T
        ranks = stats.rankdata(high * (side >= 0) - low * (side <= 0))
        risk += importance * special.ndtri((ranks - 0.5) / len(rows))
    return np.argsort(risk)
