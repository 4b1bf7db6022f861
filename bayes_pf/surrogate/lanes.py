"""`kriging.fit(...).evidence` for many chains at once, one in each of the CPU's vector lanes.

LAPACK factorises small matrices one by one, and most of that time is overhead. Here only the lower
triangle is formed, and Cholesky's loop is unrolled with the chains as the last axis. It runs up to
three times as fast, but takes seconds to compile and has no gradient, so it serves long Metropolis
chains on few runs with a constant trend.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.numerics.runtime import Array
from bayes_pf.surrogate import covariance, kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.training import Training

MOST_RUNS = 32
FEWEST_STEPS = 500_000  # summed over all chains; fewer would not repay the compilation


def width(chains: int, runs: int) -> int:
    """How many chains one call runs. Eight are split over two calls, so a second core has work."""
    # XLA hands a sum of over 4,096 terms to a library, at a cost that wider lanes do not repay.
    if chains >= 32 and (runs / 2 + 1) ** 2 * 16 < 4096:
        return 16
    return 8 if chains > 8 else 4


def evidence(form: Form, training: Training, hyper: Hyper) -> kriging.Evidence:
    @jax.custom_batching.custom_vmap
    def one_chain(training: Training, hyper: Hyper) -> kriging.Evidence:
        return kriging.fit(form, training, hyper).evidence

    @one_chain.def_vmap
    def all_chains(lanes: int, batched: Any, training: Training, hyper: Hyper) -> Any:
        # All chains have the same runs, but in cross-validation each may leave out a different one.
        used = training.used.T if batched[0].used else training.used[:, None]
        evidences = _evidence(form, training._replace(used=used), hyper)
        evidences = jax.tree.map(lambda value: jnp.broadcast_to(value, (lanes,)), evidences)
        return evidences, jax.tree.map(lambda _: True, evidences)

    return one_chain(training, hyper)


def _evidence(form: Form, training: Training, hyper: Hyper) -> kriging.Evidence:
    runs = len(training.used)
    factor = _cholesky(_bordered(form, training, hyper), runs)
    basis = factor[:, runs]
    white = factor[:, runs + 1]
    information = (basis**2).sum(axis=0)
    residual = white - basis * (basis * white).sum(axis=0) / information
    count = training.used.sum(axis=0)
    return kriging.Evidence(
        runs=count,
        dof=count - 1,
        # Jitter keeps each pivot over 1e-6, so their product cannot underflow.
        log_det=2 * jnp.log(factor[np.arange(runs), np.arange(runs)].prod(axis=0)),
        log_det_trend=jnp.log(information),
        misfit=(residual**2).sum(axis=0),
    )


def _bordered(form: Form, training: Training, hyper: Hyper) -> Array:
    """V's lower triangle, column after column, with X and Z as two more rows: (entries, chains)."""
    used = training.used
    runs = len(training.used)
    columns, rows = np.triu_indices(runs, m=runs + 2)
    border = (rows - runs)[:, None]
    diagonal = (rows == columns)[:, None]
    rows = np.where(rows < runs, rows, columns)
    points = jax.vmap(kriging.on_axes, (None, None, 0, None), 2)(
        form, training, hyper, training.points
    )
    # Unless the axes are learned, all chains have the same points.
    inputs = points if form.learned_axes else training.points
    left = inputs[rows]
    right = inputs[columns]
    weights = jnp.exp(-2 * hyper["theta"].T)
    share = jax.vmap(covariance.shares, (None, 0), 1)(form, hyper)
    linear = _weighted(left * right, weights / weights.sum(axis=0))
    squared = _weighted((left - right) ** 2, weights)
    envelope = jax.vmap(covariance.envelope, (None, 0, 2), 1)(form, hyper, points)
    envelopes = envelope[rows] * envelope[columns]
    entries = covariance.combine(form, share, squared, linear, envelopes)
    outputs = jax.vmap(kriging.bent, (None, 0, None), 1)(form, hyper, training.outputs)
    extra = jnp.where(used > 0, kriging.nugget(form, training, hyper), 1.0)
    added = jnp.where(
        border < 0, diagonal * extra[rows], used[rows] * jnp.where(border, outputs[rows], 1)
    )
    return entries * (used[rows] * used[columns] * (border < 0)) + added


def _weighted(terms: Array, weights: Array) -> Array:
    """Each chain's weighted sum over the inputs: one fast product, if the chains share `terms`."""
    return terms @ weights if terms.ndim == 2 else (terms * weights).sum(axis=1)


def _cholesky(packed: Array, runs: int) -> Array:
    """Lᵀ, of shape (runs, runs + 2, chains). Its last two columns are L⁻¹X and L⁻¹Z."""
    factor = jnp.zeros((runs, runs + 2, packed.shape[1]))
    for j, column in enumerate(jnp.split(packed, np.cumsum(np.arange(runs + 2, 3, -1)))):
        column -= (factor[:j, j:] * factor[:j, j : j + 1]).sum(axis=0)
        factor = factor.at[j, j:].set(column * jax.lax.rsqrt(column[0]))
    return factor
