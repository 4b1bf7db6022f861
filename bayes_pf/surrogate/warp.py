"""The learned warp of outputs that are scaled to run from 0 to 1, with failure upward.

It is a shifted log, whose `bend` is the log of its slope at 0 over its slope at 1. A positive bend
draws in a long upper tail, and undoes a product or a ratio exactly. On the steep side, where a log
would end, it carries on straight beyond the runs: no output is ever ruled out.
"""

import jax.numpy as jnp

from bayes_pf.numerics.runtime import Array


def warp(outputs: Array, bend: Array) -> Array:
    bend, flip = _size_and_side(bend)
    y = jnp.where(flip, 1 - outputs, outputs) * jnp.expm1(bend)
    warped = (jnp.log1p(jnp.maximum(y, 0)) + jnp.minimum(y, 0)) / bend
    return jnp.where(flip, 1 - warped, warped)


def unwarp(warped: Array, bend: Array) -> Array:
    bend, flip = _size_and_side(bend)
    w = jnp.where(flip, 1 - warped, warped) * bend
    outputs = (jnp.expm1(jnp.clip(w, 0, 200)) + jnp.minimum(w, 0)) / jnp.expm1(bend)
    return jnp.where(flip, 1 - outputs, outputs)


def log_slope(outputs: Array, bend: Array) -> Array:
    """The log of the warp's derivative, for outputs from 0 to 1."""
    bend, flip = _size_and_side(bend)
    y = jnp.where(flip, 1 - outputs, outputs)
    return jnp.log(jnp.expm1(bend) / bend) - jnp.log1p(y * jnp.expm1(bend))


def _size_and_side(bend: Array) -> tuple[Array, Array]:
    return jnp.maximum(jnp.abs(bend), 1e-9), bend < 0
