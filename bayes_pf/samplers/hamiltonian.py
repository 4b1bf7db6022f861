"""NumPyro's NUTS and HMC, with Metropolis steps at the sites where the density has kinks.

A prior with a point mass is flat over a stretch of its site, and the data can put a steep wall on
either side. No one step size suits both, so a gradient would crawl or diverge. Metropolis within
Gibbs moves those sites, and the gradient moves the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import HMC
from numpyro.infer.hmc import HMCState

from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.samplers.block import ChainBlock
from bayes_pf.samplers.target import Target

# Each try draws a step size for each kinked site, evenly in its log. So nothing needs tuning,
# whether the data pin a site down or leave it to its prior, which has an sd of 1.
_SHORTEST_STEP = 0.003
_LONGEST_STEP = 3.0
_USUAL_ACCEPTANCE = 0.8


class State(NamedTuple):
    position: Array
    hmc: HMCState  # of the smooth sites alone. It holds no random key between steps.


@dataclass(frozen=True)
class Hamiltonian:
    make: Callable[..., HMC]
    warmup: int = 200
    block: int = 50
    thin: int = 1  # the steps from one nearly independent draw to the next
    tries: int = 16  # of Metropolis at the kinked sites, before each step
    # The rate to which the step size is tuned. A slow target always gets the usual one.
    acceptance: float = _USUAL_ACCEPTANCE

    def start(self, target: Target, key: Array, position: Array, tuning: Any) -> State:
        # A flat density saves compiling the true one here. Each step finds it afresh.
        kernel = self._kernel(target, lambda smooth: 0 * smooth.sum())
        hmc = kernel.init(fast_key(key), self.warmup, position[~target.is_kinked])
        return State(position, _with_key(hmc, None))

    def advance(
        self, target: Target, key: Array, state: State, done: Array, tuning: Any
    ) -> tuple[State, ChainBlock]:
        smooth = np.flatnonzero(~target.is_kinked)
        tries = self.tries if target.kinked else 0

        def one_step(state: State, key: Array) -> tuple[State, ChainBlock]:
            kinks_key, hmc_key = jax.random.split(key)
            position = jnp.asarray(state.position)
            if tries:
                position = _kinks_moved(target, kinks_key, position, tries)
            kernel = self._kernel(
                target, lambda values: -target.log_density(position.at[smooth].set(values))
            )
            # Only the density and its gradient are kept of this. The rest is compiled away.
            fresh = kernel.init(hmc_key, self.warmup, position[smooth])
            hmc = state.hmc._replace(potential_energy=fresh.potential_energy, z_grad=fresh.z_grad)
            hmc = kernel.sample(_with_key(hmc, hmc_key), (), {})
            position = position.at[smooth].set(hmc.z)
            evaluations = hmc.num_steps + 1 + tries
            record = position, -hmc.potential_energy, hmc.accept_prob, evaluations, hmc.diverging
            return State(position, _with_key(hmc, None)), ChainBlock(*record)

        return jax.lax.scan(one_step, state, jax.random.split(key, self.block))

    def _kernel(self, target: Target, potential: Callable[[Array], Array]) -> HMC:
        acceptance = _USUAL_ACCEPTANCE if target.is_slow else self.acceptance
        return self.make(potential_fn=potential, target_accept_prob=acceptance)


class ShortPathHMC(HMC):
    """NumPyro's HMC with a cap on the leapfrog steps, so a tiny step size cannot stall it."""

    # NumPyro's own length, 2π, would bring a path round to its start on a nearly Normal posterior.
    LENGTH = 2.0
    MOST_STEPS = 32

    def sample(self, state: Any, model_args: Any, model_kwargs: Any) -> Any:
        longest = (self.MOST_STEPS - 0.5) * state.adapt_state.step_size  # it rounds the steps up
        length = jnp.minimum(self.LENGTH, longest).astype(jnp.result_type(state.trajectory_length))
        return super().sample(state._replace(trajectory_length=length), model_args, model_kwargs)


def mala(potential_fn: Callable[[Array], Array], **_: Any) -> HMC:
    """MALA is HMC with one leapfrog step. It has its own rate, Roberts and Rosenthal's (1998)."""
    return HMC(
        potential_fn=potential_fn, num_steps=1, trajectory_length=None, target_accept_prob=0.574
    )


def _kinks_moved(target: Target, key: Array, position: jax.Array, tries: int) -> jax.Array:
    size_key, step_key, accept_key = jax.random.split(key, 3)
    shape = (tries, target.dims)
    log_sizes = jax.random.uniform(size_key, shape, float, *np.log([_SHORTEST_STEP, _LONGEST_STEP]))
    steps = target.is_kinked * jnp.exp(log_sizes) * jax.random.normal(step_key, shape)
    log_uniforms = jnp.log(jax.random.uniform(accept_key, (tries,)))

    def one_try(state: tuple[Any, Any], noise: tuple[Array, Array]) -> tuple[Any, None]:
        position, density = state
        step, log_uniform = noise
        proposed = target.log_density(position + step)
        accepted = jnp.isfinite(proposed) & (log_uniform < proposed - density)
        return (position + accepted * step, jnp.where(accepted, proposed, density)), None

    # The first try proposes the start itself, which saves compiling the density once more.
    noise = steps.at[0].set(0), log_uniforms
    (moved, _), _ = jax.lax.scan(one_try, (position, jnp.array(-jnp.inf, float)), noise)
    return jnp.asarray(moved)


def _with_key(state: HMCState, key: Array | None) -> HMCState:
    return state._replace(rng_key=key, adapt_state=state.adapt_state._replace(rng_key=key))
