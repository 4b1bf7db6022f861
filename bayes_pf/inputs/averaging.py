"""Bayesian model averaging: mix an input's posteriors under several families by their evidence."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.learned import BATCH_SHARE, Learned
from bayes_pf.inputs.marginals import Marginal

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

    def quantiles(rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
        table = np.empty((len(rows), scores.shape[-1]))
        for number, fit in enumerate(posteriors):
            is_chosen = chosen[rows] == number
            table[is_chosen] = fit.marginal(
                rows[is_chosen], scores[is_chosen] if scores.ndim == 2 else scores
            )
        return table

    def mixed(draws: list[np.ndarray | None]) -> np.ndarray | None:
        known = [drawn for drawn in draws if drawn is not None]
        return np.choose(chosen.reshape(shape), known) if len(known) == len(draws) else None

    points = quantiles(np.arange(count), special.ndtri(list(_POINTS.values())))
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
    return Learned(parameters, Marginal(quantiles), chains, scatter, by_name)
