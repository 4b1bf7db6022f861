"""The rare-event estimator on a limit-state function itself, with no surrogate."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.buffer_callback import buffer_callback

from bayes_pf import runtime
from bayes_pf.errors import InputError
from bayes_pf.failure.subset import subset_simulation
from bayes_pf.inputs import marginals
from bayes_pf.noise import as_key, raw_keys
from bayes_pf.runtime import Array
from bayes_pf.seeds import stream
from bayes_pf.study.keys import validate
from bayes_pf.study.schema import Input

_FINE_SCORES = np.linspace(-marginals.REACH, marginals.REACH, 8193)
_POINTS = 8192
_FIRST_REPEATS = 16
_MOST_REPEATS = 1024


@dataclass(frozen=True)
class Estimate:
    """A failure probability and its standard error. If `below`, `pf` is only an upper bound."""

    pf: float
    se: float
    below: bool
    invalid: bool  # the function gave NaN somewhere, which was counted as failing

    def __str__(self) -> str:
        text = f"below {self.pf:.2g}" if self.below else f"{self.pf:.3g} ± {self.se:.2g}"
        return text + " (NaN counted as failure)" * self.invalid


@runtime.float64()
def estimate_pf(
    limit_state: Callable[[Any], Any],
    inputs: Mapping[str, Mapping[str, Any]],
    *,
    precision: float = 0.05,
    floor: float = 1e-20,
    seed: int = 0,
) -> Estimate:
    """P(limit_state(x) < 0), for a function from points (m, inputs) to values (m,).

    The function may use JAX or NumPy. `inputs` are known ones, in the keys of a study file.
    Independent runs are added until the standard error is `precision` times the estimate.
    """
    specs = {name: validate(Input, keys, "inputs", name) for name, keys in inputs.items()}
    for name, spec in specs.items():
        if spec.learned:
            raise InputError(f"inputs: {name}: estimate_pf needs its parameters. Give them.")
    table = marginals.Marginals([marginals.known(spec) for spec in specs.values()])
    tables = table.tables([0], _FINE_SCORES)
    simulate = limit_state_program(limit_state, tables[0, :, len(_FINE_SCORES) // 2], _POINTS)
    rng, wanted = stream(seed, "direct"), _FIRST_REPEATS
    found = np.empty((0, 3))
    while len(found) < wanted:
        keys = raw_keys(rng, wanted - len(found))
        more = runtime.map_chunks(lambda key: simulate(tables, key[None], floor), list(keys))
        found = np.vstack([found, np.array(more, dtype=float)[..., 0]])
        pf, below, invalid = found.T
        spread = pf.std(ddof=1) / pf.mean()
        wanted = 0 if below.all() else min(int(np.ceil((spread / precision) ** 2)), _MOST_REPEATS)
    error = pf.mean() * spread / np.sqrt(len(pf))
    # Where only some repeats reached failure, a bound must allow for their noise.
    stated = min(pf.mean() + 2 * error * below.any(), 1.0)
    return Estimate(float(stated), float(error), bool(below.any()), bool(invalid.any()))


def limit_state_program(limit_state: Callable[[Any], Any], usual: np.ndarray, points: int) -> Any:
    """A compiled function from (tables, keys, floor) to each table's (pf, below, invalid).

    The function is first tried at the `usual` point, where its own errors keep their tracebacks.
    """
    dims = len(usual)
    trial = limit_state(np.tile(usual, (dims + 1, 1)))
    if np.shape(trial) != (dims + 1,):
        raise InputError(
            f"limit_state: for points of shape {(dims + 1, dims)} it must return shape "
            f"({dims + 1},), but returned {np.shape(trial)}. Return one value for each row."
        )
    if isinstance(trial, jax.Array) and _is_traceable(limit_state, dims):
        return _program(limit_state, dims, points)
    build = _remembered if isinstance(limit_state, Hashable) else _on_host
    return build(limit_state, dims, points)


def _program(evaluate: Callable[[Array], Array], dims: int, points: int) -> Any:
    def one(table: Array, key: Array, floor: Array) -> tuple[Array, Array, Array]:
        outcome = subset_simulation(
            as_key(key),
            lambda scores: -evaluate(marginals.look_up(table, scores)),
            jnp.zeros(1),
            floor,
            dims=dims,
            points=points,
        )
        return outcome.pf[0], outcome.below[0], outcome.invalid

    return jax.jit(jax.vmap(one, (0, 0, None)))


def _is_traceable(function: Callable[[Any], Any], dims: int) -> bool:
    try:
        jax.eval_shape(function, jax.ShapeDtypeStruct((dims + 1, dims), float))
    except (TypeError, IndexError, AttributeError, ValueError):
        return False
    return True


def _on_host(function: Callable[[Any], Any], dims: int, points: int) -> Any:
    # `jax.pure_callback` would round to float32 on XLA's threads, and deadlocks on one core.
    def fill(_: Any, values: Any, x: Any) -> None:
        np.asarray(values).flat[:] = function(np.asarray(x).reshape(-1, dims).copy())

    def call(x: Array) -> Array:
        result = jax.ShapeDtypeStruct((len(x),), x.dtype)
        return buffer_callback(fill, result, vmap_method="expand_dims")(x)

    program = _program(call, dims, points)
    return lambda *given: program(*jax.device_put(given, jax.devices("cpu")[0]))


# A function that is called back is never frozen into the program, so the program can be reused.
_remembered = lru_cache(maxsize=4)(_on_host)
