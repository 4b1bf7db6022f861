"""How much farther than its fit an output may go, once it has left the range of the runs.

No run can say whether the curvature that the runs show goes on growing, as it does towards a pole.
So a warped output that is d beyond the runs is moved farther out by size·√d. The size is random, is
0 for an output that the fit explains exactly, and is largest where the output already accelerates.
"""

import jax.numpy as jnp

from bayes_pf.numerics.runtime import Array
from bayes_pf.surrogate.covariance import Form, Hyper, roughness, shares

# The size is in proportion to _PLAIN + _FOR_EACH_BEND·bend. These constants are empirical.
_PLAIN = 0.5
_FOR_EACH_BEND = 0.6
_MOST_BEND = 4.0
_ONSET = 0.01  # keeps the slope finite at the farthest run
# The quadratic's share of the variance counts for at most this many times the roughness, so that an
# exactly quadratic output has no overrun.
_EXACT_QUADRATIC = 400.0


def overrun(form: Form, hyper: Hyper, warped: Array) -> Array:
    side, beyond, size = _beyond_the_runs(form, hyper, warped)
    return warped + side * size * (jnp.sqrt(beyond + _ONSET**2) - _ONSET)


def without_overrun(form: Form, hyper: Hyper, warped: Array) -> Array:
    side, beyond, size = _beyond_the_runs(form, hyper, warped)
    start = size / 2 + _ONSET
    return warped - side * size * (jnp.sqrt(start**2 + beyond) - start)


def _beyond_the_runs(form: Form, hyper: Hyper, warped: Array) -> tuple[Array, Array, Array]:
    """Each value's side (±1), its distance outside the runs' range of 0 to 1, and the size."""
    side = jnp.sign(warped - 0.5)
    rough = roughness(form, hyper)
    quadratic = shares(form, hyper)[2]
    curved = jnp.sqrt(rough + jnp.minimum(quadratic, _EXACT_QUADRATIC * rough))
    bend = jnp.clip(side * hyper.get("bend", 0.0), 0, _MOST_BEND)
    size = jnp.abs(hyper["overrun"]) * curved * (_PLAIN + _FOR_EACH_BEND * bend)
    return side, jnp.maximum(jnp.abs(warped - 0.5) - 0.5, 0), size
