"""The paper's negative log-likelihoods of the ranges: its Table 1, and Equations 2 and 3."""

import jax.numpy as jnp

from bayes_pf.runtime import Array
from bayes_pf.surrogate.kriging import Evidence

_LOG_2_PI_E = 1 + 1.8378770664093453


def profile(evidence: Evidence) -> Array:
    n = evidence.runs
    return (n * (_LOG_2_PI_E + jnp.log(evidence.misfit / n)) + evidence.log_det) / 2


def bayes(evidence: Evidence) -> Array:
    """With α and β integrated out, and without the prior of the ranges."""
    log_dets = evidence.log_det + evidence.log_det_trend
    # Outputs that the trend fits exactly leave only rounding in G², which may be 0.
    return (evidence.dof * jnp.log(evidence.misfit + 1e-24) + log_dets) / 2


def reml(evidence: Evidence, basis: Array) -> Array:
    """Differs from `bayes` only by a constant. `basis` is X."""
    constant = evidence.dof * (_LOG_2_PI_E - jnp.log(evidence.dof))
    return bayes(evidence) + (constant - jnp.linalg.slogdet(basis.T @ basis)[1]) / 2


def roughness(theta: Array) -> Array:
    """What penalised REML multiplies by λ."""
    return ((theta - theta.mean()) ** 2).sum()
