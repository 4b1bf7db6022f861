"""A posterior's normalising constant, from its chains (Gelfand and Dey 1994)."""

import jax
import numpy as np
from scipy import special, stats

from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers.driver import Samples, spread_over
from bayes_pf.samplers.target import Target

_DRAWS = 2048
# Only this central share of the fitted Normal is used, as its tails may reach past the posterior's.
_CORE = 0.6


def log_evidence(samples: Samples, problem: int) -> float:
    """The log of the normalising constant Z, or NaN if the chains did not move.

    The posterior mean of any normalised density, divided by our unnormalised one, is 1/Z.
    """
    positions = spread_over(samples.positions[problem], _DRAWS)
    mean = positions.mean(axis=0)
    covariance = np.atleast_2d(np.cov(positions, rowvar=False))
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] < 1e-12:
        return np.nan
    factor = np.linalg.cholesky(covariance)
    squares = (np.linalg.solve(factor, (positions - mean).T) ** 2).sum(axis=0)
    log_normal = -squares / 2 - np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum() - np.log(_CORE)
    log_ratios = log_normal - np.asarray(log_densities(samples.target.rows(problem), positions))
    in_core = squares < stats.chi2.ppf(_CORE, len(mean))
    return float(np.log(_DRAWS) - special.logsumexp(log_ratios[in_core]))


@program
def log_densities(target: Target, positions: Array) -> Array:
    return jax.vmap(target.log_density)(positions)
