"""The paper's Algorithm 3: average the predictive's tail over a sample of the inputs."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from bayes_pf.inputs.marginals import interpolate
from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import normal_scores
from bayes_pf.numerics.programs import hot_program
from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.reliability.compiled_draws import Emulated, OuterDraw
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.surrogate import Coordinates, Predictive

SMALLEST = 1e-300  # the least Pf that is reported, so that its log is finite
_BLOCK = 1024  # the most points that are evaluated at once
_TAIL_REACH = 12.0  # the table of tails runs to this value of log(1 + |z|), on each side
_TAIL_NODES = 2**15 + 1


@cache
def tail_table(predictive: str, dof: int) -> np.ndarray:
    """log P(T > z), at even steps of ±log(1 + |z|). A look-up is far cheaper than Student's cdf."""
    nodes = np.linspace(-_TAIL_REACH, _TAIL_REACH, _TAIL_NODES)
    z = np.sign(nodes) * np.expm1(np.abs(nodes))
    log_tail = stats.norm.logsf(z) if predictive == "normal" else stats.t.logsf(z, dof)
    return np.maximum(log_tail, -800.0)


def tail(table: Array, z: Array) -> Array:
    # XLA vectorises the log only in single precision, which is enough to find a place in the table.
    size = jnp.log(1 + jnp.minimum(jnp.abs(z), 1e30).astype("float32")).astype(float)
    return jnp.exp(interpolate(table, jnp.sign(z) * size, _TAIL_REACH, _TAIL_NODES))


@cache
def sobol_block(points: int, inputs: int) -> np.ndarray:
    """One block of Sobol' points, as 32-bit integers of shape (K, block).

    Each block of each draw XORs these with fresh random bits (a digital shift). That makes every
    point uniform and the draws independent, and costs only K random numbers.
    """
    blocks = -(-points // _BLOCK)
    unit = stats.qmc.Sobol(inputs, bits=32, rng=0).random(_BLOCK)[: -(-points // blocks)]
    return np.ascontiguousarray(unit.T * 2.0**32, np.uint32)


@hot_program
def estimate(
    chunk: OuterDraw,
    emulated: Emulated,
    keys: Array,
    limits: Array,
    table: Array,
    block: Array,
    points: Array,
    *,
    together: int | None,
) -> PfDraws:
    """Each outer draw's Pf at its scaled `limits` (draws, L), from `points` points in blocks."""
    size = block.shape[1]
    problem = runtime.take(emulated.problems, 0)
    columns: Any = emulated.columns

    def of_draw(arguments: tuple[OuterDraw, Array, Array]) -> PfDraws:
        draw, key, limits = arguments
        predictive = Predictive.of(problem, runtime.take(draw.paths, 0), draw.counts_noise)
        # A draw that is not on the curve repeats one limit, which need be evaluated only once.
        wanted = jnp.where((limits == limits[0]).all(), 1, len(limits))
        limits = predictive.warped(limits)
        prepared = columns.prepared(draw.inputs, Coordinates(problem.units), every=1)

        def add_block(number: Array, totals: tuple[jax.Array, ...]) -> tuple[Array, ...]:
            sums, largest, likeliest, invalid = totals
            flips = jax.random.bits(
                jax.random.fold_in(fast_key(key), number), (len(draw.inputs.table),), "uint32"
            )
            scores = normal_scores(block ^ flips[:, None]).T
            mean, error = predictive.at(columns.at(prepared, draw.inputs, scores))
            counted = number * size + jnp.arange(size) < points

            def chances(limit: Array) -> Array:
                chance = tail(table, (limit - mean) / jnp.maximum(error, 1e-100))
                return jnp.where(counted, jnp.where(jnp.isnan(chance), 1.0, chance), 0.0)

            first = chances(limits[0])
            sums = jax.lax.fori_loop(
                1,
                wanted,
                lambda index, partial: partial.at[index].add(chances(limits[index]).sum()),
                sums.at[0].add(first.sum()),
            )
            likeliest = jnp.where(first.max() >= largest, scores[first.argmax()], likeliest)
            invalid |= jnp.isnan(mean + error).any()
            return sums, jnp.maximum(largest, first.max()), likeliest, invalid

        start = (jnp.zeros(len(limits)), 0.0, jnp.zeros(len(draw.inputs.table)), False)
        sums, largest, likeliest, invalid = jax.lax.fori_loop(
            0, -(-points // size), add_block, start
        )
        pf = jnp.clip(sums / points, SMALLEST, 1.0)
        return PfDraws.traced(
            pf=pf[0],
            is_upper_limit=pf[0] <= SMALLEST,
            invalid=invalid,
            curve=pf[1:],
            scores=likeliest[None],
            points=draw.inputs.at(likeliest[None]),
            failing=None,
            unresolved=largest >= sums[0] / 2,
        )

    return jax.lax.map(of_draw, (chunk, keys, limits), batch_size=together)
