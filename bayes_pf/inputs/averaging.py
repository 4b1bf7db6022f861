"""Bayesian model averaging: mix an input's posteriors under several families by their evidence."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from scipy import special

from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.learned import BATCH_SHARE, Learned, Tails
from bayes_pf.inputs.marginals import mixture

_POINTS = {"1% point": 0.01, "median": 0.5, "99% point": 0.99}


def average(
    fits: Mapping[str, Learned], log_evidence: Mapping[str, float], rng: np.random.Generator
) -> Learned:
    """Give each draw one family, in proportion to the evidence. All fits must have one shape."""
    names = list(fits)
    posteriors = list(fits.values())
    if len(posteriors) == 1 and not FAMILIES[names[0]].free_tails:
        return posteriors[0]
    logs = np.array([log_evidence.get(name, 0.0) for name in names])
    # Stuck chains give NaN evidence. The weights are then equal, so all chains get diagnosed.
    weights = special.softmax(logs if np.isfinite(logs).all() else np.zeros(len(logs)))
    shape = posteriors[0].shape
    count = int(np.prod(posteriors[0].shape))
    chosen = rng.permutation(
        np.searchsorted(weights.cumsum()[:-1], (np.arange(count) + 0.5) / count)
    )

    marginal = mixture([fit.marginal for fit in posteriors], chosen, np.arange(count))

    def mixed(draws: list[np.ndarray | None]) -> np.ndarray | None:
        known = [drawn for drawn in draws if drawn is not None]
        return np.choose(chosen.reshape(shape), known) if len(known) == len(draws) else None

    points = marginal(np.arange(count), special.ndtri(list(_POINTS.values())))
    parameters = dict(zip(_POINTS, points.T.reshape(-1, *shape), strict=True))
    if (share := mixed([fit.parameters.get(BATCH_SHARE) for fit in posteriors])) is not None:
        parameters[BATCH_SHARE] = share
    chains = {
        f"{parameter} ({names[number]})": draws
        for number in np.unique(chosen)
        for parameter, draws in posteriors[number].chains.items()
    }
    scatter = mixed([fit.log_scatter for fit in posteriors])
    by_name = dict(zip(names, weights.tolist(), strict=True))
    tails = cache(lambda: _mixed_tails(posteriors, weights))
    return Learned(parameters, marginal, chains, scatter, by_name, tails)


def _mixed_tails(posteriors: Sequence[Learned], weights: np.ndarray) -> Tails:
    """Every family's side by side, as even a very unlikely one can carry a rare mean."""
    each = [fit.tails() for fit in posteriors if fit.tails]
    rows = [np.arange(tails.weights.size).reshape(tails.weights.shape) for tails in each]
    chosen = np.hstack([np.full_like(own, number) for number, own in enumerate(rows)])
    scatters = [tails.log_scatter for tails in each if tails.log_scatter is not None]
    return Tails(
        mixture([tails.marginal for tails in each], chosen.ravel(), np.hstack(rows).ravel()),
        np.hstack([weight * tails.weights for weight, tails in zip(weights, each, strict=True)]),
        np.hstack(scatters) if len(scatters) == len(each) else None,
    )
