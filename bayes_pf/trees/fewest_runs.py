"""The fewest runs, over all of a tree's endings, that would meet its target."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bayes_pf.numerics.seeds import stream
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.tree import Sizing
from bayes_pf.trees.binomial import MOST_TRIALS, beta_shapes, runs_needed
from bayes_pf.trees.rollup import Rollup
from bayes_pf.trees.schema import Count

_NOTABLE_EVENTS = 0.2  # a note is given if the added runs should bring at least this many events


def size_runs(rollup: Rollup, target: float, credibility: float) -> list[Sizing]:
    """The trials needed by each ending whose `later` is a count, if they bring no more events.

    The trials are None where no number of runs is likely to do.
    """
    later = {name: rollup.sites[name, "later"] for name in rollup.endings}
    counts = {site.identity: site.value for site in later.values() if isinstance(site.value, Count)}
    if not counts:
        return []
    # Aim three standard errors over the credibility, so that another seed also meets the target.
    level = min(credibility + 3 * np.sqrt(credibility * (1 - credibility) / rollup.draws), 1.0)
    trials = _cheapest(rollup, counts, target, level)
    can_help = _is_met_at_rates_seen(rollup, counts, Criterion(target, credibility))
    rows = []
    for index, (identity, count) in enumerate(counts.items()):
        needed = math.nan if trials is None else trials[index]
        endings = (name for name, site in later.items() if site.identity == identity)
        rows.append(
            Sizing(
                ending=" and ".join(endings),
                events=count.events,
                trials=int(needed) if can_help and trials is not None else None,
                more_events=np.maximum(needed / count.trials - 1, 0) * count.events,
                brute_force=runs_needed(target, count.events, confidence=credibility),
            )
        )
    return rows


def about_sizing(rows: Sequence[Sizing]) -> list[str]:
    """A note, if runs cannot help, or if the events are unlikely to stay as they are."""
    sentences = []
    if any(row.trials is None for row in rows):
        sentences.append("No number of runs is likely to meet the target.")
    if (more := sum(row.more_events for row in rows)) >= _NOTABLE_EVENTS:
        sentences.append(
            "The runs that would do if they brought no event should, at the rates seen so far, "
            f"bring about {more:,.{int(more < 10)}f}."
        )
    return [" ".join(sentences)] if sentences else []


def _is_met_at_rates_seen(rollup: Rollup, counts: dict[str, Count], criterion: Criterion) -> bool:
    """Whether the target is met with each count fixed at its rate, as after unlimited runs."""
    rates = {identity: count.events / count.trials for identity, count in counts.items()}
    return criterion.is_met(_with_values(rollup, rates).total())


def _cheapest(
    rollup: Rollup, counts: dict[str, Count], target: float, level: float
) -> np.ndarray | None:
    # After n runs, a rare event's probability is G/n with G a Gamma draw. So the total is
    # fixed + Σ weight/n. By Lagrange multipliers, Σ n is least when each n is proportional to the
    # square root of its mean weight among the draws near the bound.
    fixed = np.zeros(rollup.draws)
    weights = np.zeros((len(counts), rollup.draws))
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
    # Which draws are near the bound depends on the split, so iterate, with damping. `needed` is
    # the factor on the split at which each draw's total would just meet the target.
    for _ in range(12):
        needed = (1 / split) @ weights / np.maximum(target - fixed, 1e-100)
        around = [level - (1 - level) / 2, level, (1 + level) / 2]
        low, scale, high = np.quantile(needed, around, method="higher")
        trials = scale * split
        at_bound = weights[:, (low <= needed) & (needed <= high)].mean(axis=1)
        split = np.sqrt(split * np.sqrt(at_bound)) + 1e-150
    trials = np.ceil(np.maximum(trials, [count.events + 1 for count in counts.values()]))
    # G/n is an approximation, so check with the real roll-up, and add runs until it passes.
    while trials.max() < MOST_TRIALS:
        if np.quantile(_with_trials(rollup, counts, trials).total(), level) <= target:
            return trials
        trials = np.ceil(1.005 * trials)
    return None


def _with_trials(rollup: Rollup, counts: dict[str, Count], trials: np.ndarray) -> Rollup:
    sized = {
        identity: count.changed(trials=int(n))
        for (identity, count), n in zip(counts.items(), trials, strict=True)
    }
    return _with_values(rollup, sized)


def _with_values(rollup: Rollup, by_identity: Mapping[str, Count | float]) -> Rollup:
    sites = {
        place: site._replace(value=by_identity.get(site.identity, site.value))
        for place, site in rollup.sites.items()
    }
    return rollup._replace(sites=sites)
