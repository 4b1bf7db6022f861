"""SplitMix64 (Steele, Lea and Flood 2014), as a kind of key that `jax.random` takes.

On a CPU, every use of JAX's own generator becomes a loop of ten small programs, each of which must
be compiled. This one fuses into whatever uses its bits. It needs 64-bit integers.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl

from bayes_pf.numerics.runtime import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def fast_key(raw: Array) -> jax.Array:
    """A SplitMix key, from one row of `raw_keys`."""
    return jax.random.wrap_key_data(jnp.asarray(raw), impl=_SPLITMIX)


def _mix(z: jax.Array) -> jax.Array:
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


def _words(key: jax.Array, places: jax.Array) -> jax.Array:
    low, high = key.astype("uint64")
    return _mix((high << 32 | low) + (places + 1) * _GOLDEN)


def _places(shape: tuple[int, ...]) -> jax.Array:
    return jnp.arange(math.prod(shape), dtype="uint64").reshape(shape)


def _as_keys(words: jax.Array) -> jax.Array:
    return jnp.stack([words, words >> 32], axis=-1).astype("uint32")


# `split` and `fold_in` take new keys from places 2⁶¹ and 2⁶² onward in the stream, far beyond those
# that `random_bits` uses.
_SPLITMIX = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _as_keys(_mix(seed.astype("uint64"))),
    split=lambda key, shape: _as_keys(_words(key, _places(shape) + 2**61)),
    fold_in=lambda key, number: _as_keys(_words(key, jnp.uint64(number) + 2**62)),
    random_bits=lambda key, width, shape: _words(key, _places(shape)).astype(f"uint{width}"),
    name="splitmix64",
    tag="smx",
)
