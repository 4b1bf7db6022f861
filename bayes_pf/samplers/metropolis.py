"""Adaptive Metropolis (Haario, Saksman and Tamminen 2001), as pure functions on flat vectors.

With `delayed`, a rejected move gets a second, shorter try: DRAM (Haario et al. 2006).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from bayes_pf.numerics.normals import cheap_normal
from bayes_pf.numerics.runtime import Array, Numbers

LogDensity = Callable[[Array], Array]

_SECOND_TRY = 1 / 3  # the size of DRAM's second proposal, relative to the first
_BEST_ACCEPTANCE = 0.234
# While `log_gain` is under `_COLLAPSED_GAIN`, the covariance forgets faster: the newest state gets
# a weight of up to `_HURRIED_FADE` over the number of steps so far.
_COLLAPSED_GAIN = -1.0
_HURRIED_FADE = 50


class Tuning(NamedTuple):
    """The kernel's settings. They are data, so changing them compiles nothing."""

    adapt_after: Numbers  # t0
    adapt_every: Numbers  # t1
    scale: Numbers  # s_d
    epsilon: Numbers
    first_step: Numbers  # C0 is its square times the identity
    self_tuning: Numbers  # steer the acceptance rate, and let early states fade
    fade: Numbers = 1.0  # with self-tuning, a state weighs as this power of its step number


class State(NamedTuple):
    position: Array  # (d,)
    log_density: Array
    iteration: Array
    mean: Array  # (d,), of the states so far
    covariance: Array  # (d, d)
    factor: Array  # (d, d), the Cholesky factor of the proposal's covariance
    log_gain: Array  # the log of a factor on the step size; it stays 0 without self-tuning


class Info(NamedTuple):
    accepted: Array
    evaluations: Array


class Noise(NamedTuple):
    normal: Array  # (tries, d)
    log_uniform: Array  # (tries,)


def tune(
    dims: int,
    *,
    adapt_after: int,
    adapt_every: int,
    scale: float | None,
    epsilon: float,
    first_step: float | None,
    self_tuning: bool,
) -> Tuning:
    scale = 2.4**2 / dims if scale is None else scale
    first_step = scale**0.5 / 2 if first_step is None else first_step
    return Tuning(adapt_after, adapt_every, scale, epsilon, first_step, self_tuning)


def init(position: Array, log_density: LogDensity, tuning: Tuning) -> State:
    identity = jnp.eye(len(position), dtype=position.dtype)
    return State(
        position=position,
        log_density=_finite(log_density(position)),
        iteration=jnp.zeros((), int),
        mean=position,
        covariance=0 * identity,
        factor=tuning.first_step * identity,
        log_gain=jnp.zeros((), position.dtype),
    )


def step(
    key: Array, state: State, log_density: LogDensity, tuning: Tuning, *, delayed: bool = False
) -> tuple[State, Info]:
    return move(draw_noise(key, (), len(state.position), delayed), state, log_density, tuning)


def draw_noise(key: Array, steps: tuple[int, ...], dims: int, delayed: bool) -> Noise:
    """The random numbers of one step, or of many at once, which is far cheaper."""
    normal_key, uniform_key = jax.random.split(key)
    shape = (*steps, 1 + delayed)
    normal = cheap_normal(normal_key, (*shape, dims))
    return Noise(normal, jnp.log(jax.random.uniform(uniform_key, shape)))


def move(noise: Noise, state: State, log_density: LogDensity, tuning: Tuning) -> tuple[State, Info]:
    """One step, given its random numbers."""

    def propose(normal: Array) -> tuple[Array, Array]:
        position = state.position + jnp.exp(state.log_gain) * (state.factor * normal).sum(axis=1)
        return position, _finite(log_density(position))

    position, density = propose(noise.normal[0])
    accepted = first_accepted = noise.log_uniform[0] < density - state.log_density
    evaluations = jnp.ones((), int)
    if len(noise.normal) == 2:
        second, second_density = propose(_SECOND_TRY * noise.normal[1])
        log_ratio = _second_log_ratio(state.log_density, density, second_density, noise.normal)
        position = jnp.where(first_accepted, position, second)
        density = jnp.where(first_accepted, density, second_density)
        accepted = first_accepted | (noise.log_uniform[1] < log_ratio)
        evaluations = 2 - first_accepted.astype(int)
    state = state._replace(
        position=jnp.where(accepted, position, state.position),
        log_density=jnp.where(accepted, density, state.log_density),
        iteration=state.iteration + 1,
    )
    return _adapt(state, first_accepted, tuning), Info(accepted, evaluations)


def _second_log_ratio(here: Array, first: Array, second: Array, normal: Array) -> Array:
    """The log acceptance ratio of DRAM's second try. The reverse move must reject the first too."""

    def log_rejection(start: Array) -> Array:
        return jnp.log(-jnp.expm1(jnp.minimum(first - start, 0.0)))

    forward = normal[0]
    backward = normal[0] - _SECOND_TRY * normal[1]
    log_proposals = ((forward**2).sum() - (backward**2).sum()) / 2
    return second - here + log_proposals + log_rejection(second) - log_rejection(here)


def _adapt(state: State, accepted: Array, tuning: Tuning) -> State:
    done = state.iteration
    dims = len(state.position)
    # Weighing each state by its step number lets the early ones, far from the mode, fade.
    fade = jnp.where(tuning.self_tuning, tuning.fade, 0.0)
    weight = (1 + fade) / (done + 1 + fade)
    # A collapsed gain means that some direction has narrowed, so the covariance is out of date.
    hurried = jnp.minimum(_HURRIED_FADE / done, 1 / (10 * dims))
    weight = jnp.where(state.log_gain < _COLLAPSED_GAIN, jnp.maximum(weight, hurried), weight)
    offset = state.position - state.mean
    covariance = (1 - weight) * (state.covariance + weight * (offset[:, None] * offset))

    def refreshed() -> Array:
        # A short history spans few directions, so self-tuning leans on the diagonal at first.
        lean = jnp.where(tuning.self_tuning, 1 / (1 + done / (5 * dims**2)) ** 2, 0.0)
        blend = lean * jnp.eye(dims) + (1 - lean)
        proposal = tuning.scale * (blend * covariance + jnp.diag(_floor(covariance, tuning)))
        factor = jax.lax.linalg.cholesky(jnp.asarray(proposal), symmetrize_input=False)
        return jnp.where(jnp.isfinite(factor).all(), factor, state.factor)

    since = done - jnp.maximum(tuning.adapt_after, 1)
    due = (since >= 0) & (since % tuning.adapt_every == 0)
    gain_step = jnp.where(tuning.self_tuning, 2 * (done + 10.0) ** -0.6, 0.0)
    return state._replace(
        mean=state.mean + weight * offset,
        covariance=covariance,
        factor=jax.lax.cond(due, refreshed, lambda: state.factor),
        log_gain=state.log_gain + gain_step * (accepted - _BEST_ACCEPTANCE),
    )


def _floor(covariance: Array, tuning: Tuning) -> Array:
    """What is added to the diagonal: ε, but under self-tuning at most 1% of the variance.

    Where the data pin one parameter more tightly than √ε, ε would shorten the steps of all others.
    """
    variance = jnp.diag(covariance)
    capped = tuning.self_tuning & (variance > 0)
    return jnp.where(capped, jnp.minimum(tuning.epsilon, variance / 100), tuning.epsilon)


def _finite(log_density: Array) -> Array:
    """A point whose density cannot be computed is one that the chain must not visit."""
    return jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)
