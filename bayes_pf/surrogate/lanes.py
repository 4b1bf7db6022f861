"""`kriging.fit(...).evidence` for many chains at once, with the chains along the vector lanes.

LAPACK factorises small matrices one by one, and mostly waits on its own overhead. Here only the
lower triangle is formed, and Cholesky's loop is unrolled with the chains as the last axis. It runs
about twice as fast, but takes seconds to compile and has no gradient, so it serves long
Metropolis runs on few runs with a constant trend.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.surrogate import covariance, kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.training import Training

MOST_RUNS = 32
FEWEST_STEPS = 500_000


def evidence(form: Form, training: Training, hyper: Hyper) -> kriging.Evidence:
    @jax.custom_batching.custom_vmap
    def one_chain(training: Training, hyper: Hyper) -> kriging.Evidence:
        return kriging.fit(form, training, hyper).evidence

    @one_chain.def_vmap
    def all_chains(lanes: int, batched: Any, training: Training, hyper: Hyper) -> Any:
        # Chains share their runs, but each may leave out its own.
        used = training.used.T if batched[0].used else training.used[:, None]
        found = _evidence(form, training._replace(used=used), hyper)
        found = jax.tree.map(lambda value: jnp.broadcast_to(value, (lanes,)), found)
        return found, jax.tree.map(lambda _: True, found)

    return one_chain(training, hyper)


def _evidence(form: Form, training: Training, hyper: Hyper) -> kriging.Evidence:
    used, runs = training.used, len(training.used)
    columns, rows = np.triu_indices(runs)
    left, right = training.points[rows], training.points[columns]
    weights = jnp.exp(-2 * hyper["theta"].T)
    share = jax.vmap(covariance.shares, (None, 0), 1)(form, hyper)
    linear = (left * right) @ (weights / weights.sum(axis=0))
    envelope = jax.vmap(covariance.envelope, (None, 0, None), 1)(form, hyper, training.points)
    envelopes = envelope[rows] * envelope[columns]
    packed = covariance.combine(form, share, (left - right) ** 2 @ weights, linear, envelopes)
    packed = packed * (used[rows] * used[columns])
    extra = jnp.where(used > 0, kriging.nugget(form, training, hyper), 1.0)

    # Two more rows, X and Z, come out of the factorisation whitened.
    outputs = jax.vmap(kriging.warped, (None, 0, None), 1)(form, hyper, training.outputs)
    border = jnp.stack(jnp.broadcast_arrays(used, used * outputs), axis=1)
    factor = jnp.zeros((runs, runs + 2, weights.shape[1]))  # transposed: a row for each column
    starts = np.concatenate([[0], np.cumsum(np.arange(runs, 0, -1))])
    packed = packed + jnp.where((rows == columns)[:, None], extra[rows], 0.0)
    for j in range(runs):
        column = jnp.concatenate([packed[starts[j] : starts[j + 1]], border[j]])
        column = column - (factor[:j, j:] * factor[:j, j : j + 1]).sum(axis=0)
        factor = factor.at[j, j:].set(column * jax.lax.rsqrt(column[0]))

    basis, white = factor[:, runs], factor[:, runs + 1]
    information = (basis**2).sum(axis=0)
    residual = white - basis * (basis * white).sum(axis=0) / information
    return kriging.Evidence(
        runs=used.sum(axis=0),
        dof=used.sum(axis=0) - 1,
        log_det=2 * jnp.log(factor[np.arange(runs), np.arange(runs)].prod(axis=0)),
        log_det_trend=jnp.log(information),
        misfit=(residual**2).sum(axis=0),
    )
