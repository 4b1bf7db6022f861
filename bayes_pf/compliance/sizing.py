"""The fewest runs, over all of a tree's endings, that would meet its target."""

import numpy as np

from bayes_pf.compliance.binomial import MOST_TRIALS, beta_shapes, runs_needed
from bayes_pf.compliance.rollup import Rollup
from bayes_pf.compliance.schema import Count
from bayes_pf.numerics.seeds import stream
from bayes_pf.result.tree_summary import Sizing


def size_runs(rollup: Rollup, target: float, credibility: float) -> list[Sizing]:
    """For each ending whose `later` is a count, its trials if its events stay as they are.

    The trials are None where no number of runs would do.
    """
    later = {name: rollup.sites[name, "later"] for name in rollup.endings}
    counts = {site.identity: site.value for site in later.values() if isinstance(site.value, Count)}
    if not counts:
        return []
    # Three standard errors over the credibility, so that another seed still finds the target met.
    level = min(credibility + 3 * np.sqrt(credibility * (1 - credibility) / rollup.draws), 1.0)
    trials = _cheapest(rollup, counts, target, level)
    return [
        Sizing(
            ending=" and ".join(name for name, site in later.items() if site.identity == identity),
            events=count.events,
            trials=None if trials is None else int(trials[at]),
            brute_force=runs_needed(target, count.events, confidence=credibility),
        )
        for at, (identity, count) in enumerate(counts.items())
    ]


def _cheapest(
    rollup: Rollup, counts: dict[str, Count], target: float, level: float
) -> np.ndarray | None:
    # After n runs, a rare event's probability is G/n with G a Gamma draw. So the total is
    # fixed + Σ weight/n, and by Lagrange each n goes as the root of its weight at the bound.
    fixed, weights = np.zeros(rollup.draws), np.zeros((len(counts), rollup.draws))
    for name, ending in zip(rollup.endings, rollup.each(), strict=True):
        identity = rollup.sites[name, "later"].identity
        fixed += ending._replace(later=0.0).adds if identity in counts else ending.adds
        if identity in counts:
            shape = beta_shapes(counts[identity].events, MOST_TRIALS, rollup.prior)[0]
            gamma = stream(rollup.seed, identity).standard_gamma(shape, rollup.draws)
            weights[list(counts).index(identity)] += ending.reached * (1 - ending.first) * gamma
    if np.quantile(fixed, level) >= target:
        return None
    split = np.sqrt(weights.mean(axis=1)) + 1e-150
    for _ in range(12):
        needed = (1 / split) @ weights / np.maximum(target - fixed, 1e-100)
        around = [level - (1 - level) / 2, level, (1 + level) / 2]
        low, scale, high = np.quantile(needed, around, method="higher")
        trials = scale * split
        at_bound = weights[:, (low <= needed) & (needed <= high)].mean(axis=1)
        split = np.sqrt(split * np.sqrt(at_bound)) + 1e-150
    trials = np.ceil(np.maximum(trials, [count.events + 1 for count in counts.values()]))
    while trials.max() < MOST_TRIALS:
        if np.quantile(_with_trials(rollup, counts, trials).total(), level) <= target:
            return trials
        trials = np.ceil(1.005 * trials)
    return None


def _with_trials(rollup: Rollup, counts: dict[str, Count], trials: np.ndarray) -> Rollup:
    sized = {k: v.changed(trials=int(n)) for (k, v), n in zip(counts.items(), trials, strict=True)}
    sites = {
        place: site._replace(value=sized.get(site.identity, site.value))
        for place, site in rollup.sites.items()
    }
    return rollup._replace(sites=sites)
