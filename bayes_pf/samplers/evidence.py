"""A posterior's normalising constant, from its chains (Gelfand and Dey 1994)."""

import jax
import numpy as np
from scipy import special, stats

from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers.driver import Samples, spread_over
from bayes_pf.samplers.target import Target

_DRAWS = 2048
_CORE = (
    0.6  # the share of a fitted Normal that is used, as its tails may reach past the posterior's
)


def log_evidence(samples: Samples, problem: int) -> float:
    """NaN if the chains did not move. Any normalised density over ours averages 1/Z."""
    positions = spread_over(samples.positions[problem], _DRAWS)
    mean = positions.mean(axis=0)
    covariance = np.atleast_2d(np.cov(positions, rowvar=False))
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] < 1e-12:
        return np.nan
    factor = np.linalg.cholesky(covariance)
    squares = (np.linalg.solve(factor, (positions - mean).T) ** 2).sum(axis=0)
    log_normal = -squares / 2 - np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum() - np.log(_CORE)
    log_ratios = log_normal - np.asarray(_log_densities(samples.target.rows(problem), positions))
    in_core = squares < stats.chi2.ppf(_CORE, len(mean))
    return float(np.log(_DRAWS) - special.logsumexp(log_ratios[in_core]))


@program
def _log_densities(target: Target, positions: Array) -> Array:
    return jax.vmap(target.log_density)(positions)
