"""A formula's true Pf, by importance sampling that uses none of the library's code."""

import numpy as np
from scipy import special, stats

from benchmarks.problems import Problem, frozen

_SCORES = np.linspace(-9, 9, 3601)
_STEPS, _PILOT, _POINTS = 8, 10_000, 200_000


def shifted_truth(problem: Problem) -> dict:
    """The cross-entropy method moves a Normal, which never narrows, onto the failure region."""
    rng, dims = np.random.default_rng(0), len(problem.marginals)
    tables = [
        np.where(_SCORES < 0, one.ppf(special.ndtr(_SCORES)), one.isf(special.ndtr(-_SCORES)))
        for one in map(frozen, problem.marginals)
    ]

    def sample(mean, sd, count):
        normal = rng.standard_normal((dims, count))
        scores = mean[:, None] + sd[:, None] * normal
        points = np.transpose(
            [np.interp(u, _SCORES, x) for u, x in zip(scores, tables, strict=True)]
        )
        weights = sd.prod() * np.exp((normal**2 - scores**2).sum(axis=0) / 2)
        return scores, weights, problem.limit_state(points)

    mean, sd = np.zeros(dims), np.ones(dims)
    for _ in range(_STEPS):
        scores, weights, margins = sample(mean, sd, _PILOT)
        weights *= margins <= max(np.quantile(margins, 0.1), 0)
        mean = np.average(scores, axis=1, weights=weights)
        sd = np.average((scores - mean[:, None]) ** 2, axis=1, weights=weights).clip(1) ** 0.5
    _, weights, margins = sample(mean, sd, _POINTS)
    return {"pf": np.mean(weights * (margins < 0)), "se": stats.sem(weights * (margins < 0))}
