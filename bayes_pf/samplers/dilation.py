"""Weighted draws that reach far into a posterior's tails, where its chains never go.

Stretching the chains' draws about their centre gives draws from a stretched posterior. Its density
is the posterior's own at the unstretched point, with the same unknown constant. So draws from
several such stretches can be weighted exactly, by multiple importance sampling (Veach and Guibas
1995).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_pf.numerics import runtime
from bayes_pf.samplers.driver import Samples
from bayes_pf.samplers.evidence import log_densities
from bayes_pf.samplers.target import constrain_all

_DRAWS = 24_576  # over all the chains
_IN_ALL_DIRECTIONS = 1.5 ** np.arange(6)
# With more dimensions than this, that seldom reaches a draw that is extreme in only one.
_FEW_DIMS = 3
_IN_ONE_DIRECTION = (2.5, 6.0)
_NEGLIGIBLE = -45.0  # the log weight, beside the largest, under which a draw is left out
_CHUNK = 2048


class Dilated(NamedTuple):
    sites: dict[str, np.ndarray]  # each (chains, draws, ...)
    weights: np.ndarray  # (chains, draws); each chain's sum to 1


def dilated(samples: Samples, problem: int) -> Dilated:
    positions = samples.positions[problem]
    chains, length, dims = positions.shape
    target = samples.target.rows(problem)
    centre = np.median(positions, axis=(0, 1))
    factors = np.outer(_IN_ALL_DIRECTIONS, np.ones(dims))
    if dims > _FEW_DIMS:
        factors = np.vstack([factors, *(1 + (by - 1) * np.eye(dims) for by in _IN_ONE_DIRECTION)])
    count = max(_DRAWS // chains // len(factors), 1)
    original = positions[:, np.arange(count) * length // count, None]
    stretched = (centre + factors * (original - centre)).reshape(-1, dims)

    def log_density_under(factor: np.ndarray) -> np.ndarray:
        points = centre + (stretched - centre) / factor
        logs = runtime.map_rows(
            lambda rows: log_densities(target, points[rows]), len(points), _CHUNK
        )
        return np.nan_to_num(logs, nan=-1e300, posinf=-1e300) - np.log(factor).sum()

    by_factor = np.array([log_density_under(factor) for factor in factors])
    log_weights = by_factor[0] - special.logsumexp(by_factor, axis=0)
    is_kept = log_weights > log_weights.max() + _NEGLIGIBLE
    weights = (np.exp(log_weights) * is_kept).reshape(chains, -1)
    # The model may overflow at a draw that is left out, so the centre stands in its place.
    kept = np.where(is_kept[:, None], stretched, centre).reshape(1, chains, -1, dims)
    sites = constrain_all(samples.target.rows(np.array([problem])), kept)
    return Dilated(runtime.take(sites, 0), weights / weights.sum(axis=1, keepdims=True))
