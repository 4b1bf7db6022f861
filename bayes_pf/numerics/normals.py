"""Random numbers for compiled programs, where they would otherwise be most of the cost."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from bayes_pf.numerics.polynomials import Polynomial
from bayes_pf.numerics.runtime import Array

# The normal score of a tail mass p, as a function of (−2 log p)^¼. It is good to 3e-7.
_SCORE = Polynomial.through(
    lambda root: -special.ndtri_exp(-(root**4) / 2),
    degree=8,
    low=(2 * np.log(2)) ** 0.25,
    high=(66 * np.log(2)) ** 0.25,
)


def raw_keys(rng: np.random.Generator, count: int) -> np.ndarray:
    """JAX keys as (count, 2) integers. Made on the host, they cost no compilation."""
    return rng.integers(2**32, size=(count, 2), dtype=np.uint32)


def as_key(raw: Array) -> jax.Array:
    """A key of JAX's default kind, which other libraries' models and kernels may need."""
    return jax.random.wrap_key_data(jnp.asarray(raw), impl="threefry2x32")


def cheap_normal(key: Array, shape: tuple[int, ...]) -> Array:
    """Normals in single precision, for the steps of chains and the weights of sums."""
    count = math.prod(shape)
    if jax.enable_x64.value:  # the generator makes 64 bits as fast as 32
        words = jax.random.bits(key, (-(-count // 2),))
        bits = jnp.concatenate([words.astype("uint32"), (words >> 32).astype("uint32")])
    else:
        bits = jax.random.bits(key, (count,))
    return normal_scores(bits)[:count].reshape(shape)


def normal_scores(bits: Array) -> Array:
    """Normals from 32 random bits each: one for the side, and 31 for a tail out to 6.3 sd."""
    mass = ((bits & 0x7FFFFFFF).astype("int32").astype("float32") + 0.5) * 2.0**-32
    size = _SCORE(jnp.sqrt(jnp.sqrt(-2 * jnp.log(mass))))
    return jnp.where(bits >> 31 == 1, -size, size).astype(float)
