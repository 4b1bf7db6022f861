"""The paper's negative log-likelihood of the ranges, and its penalty: Equations 2 and 3."""

import jax.numpy as jnp

from bayes_pf.numerics.runtime import Array
from bayes_pf.surrogate.kriging import Evidence


def negative_log_likelihood(evidence: Evidence) -> Array:
    """With α and β integrated out. REML's differs by a constant."""
    log_dets = evidence.log_det + evidence.log_det_trend
    # Outputs that the trend fits exactly leave only rounding in G², which may be 0.
    return (evidence.dof * jnp.log(evidence.misfit + 1e-24) + log_dets) / 2


def range_penalty(theta: Array) -> Array:
    """The log ranges' sum of squares about their mean, which penalised REML multiplies by λ."""
    return ((theta - theta.mean()) ** 2).sum()
