"""Adaptive Metropolis as a kernel of `numpyro.infer.MCMC`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from numpyro.infer import init_to_uniform
from numpyro.infer.mcmc import MCMCKernel
from numpyro.infer.util import initialize_model
from numpyro.util import identity, is_prng_key

from bayes_pf.errors import InputError, require_between, require_count
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers import metropolis

_WARMUP_FADE = 7.0  # `Tuning.fade` during the warm-up, which forgets early states quickly


class KernelState(NamedTuple):
    z: Any
    chain: metropolis.State
    accept_prob: Array
    mean_accept_prob: Array
    rng_key: Array

    @property
    def potential_energy(self) -> Array:
        """For `MCMC.run(extra_fields=…)`, under the name that NUTS gives it."""
        return -self.chain.log_density


class AdaptiveMetropolis(MCMCKernel):
    """Adaptive Metropolis for any NumPyro model, as a kernel of `numpyro.infer.MCMC`.

    The length, the burn-in and the thinning are `MCMC`'s own arguments. Its `extra_fields` may be
    "potential_energy", "accept_prob" and "mean_accept_prob".

    Args:
        model: A NumPyro model.
        potential_fn: In place of a model, minus the log density of unconstrained parameters.
        adapt_after: The steps before the proposal adapts, the paper's t0.
        adapt_every: The steps between its updates, the paper's t1.
        scale: The factor s_d on the covariance of all past states; by default, 2.4²/d.
        epsilon: What is added to that covariance's diagonal.
        first_step: The proposal's standard deviation until it adapts.
        self_tuning: Whether to steer the acceptance rate too, and let early states fade.
        delayed_rejection: Whether a rejected move gets a second, shorter try, which is DRAM.
        init_strategy: One of NumPyro's ways to find a start.

    Raises:
        InputError: Not exactly one of `model` and `potential_fn` is given, or a setting is wrong.
    """

    sample_field = "z"

    def __init__(
        self,
        model: Callable[..., Any] | None = None,
        *,
        potential_fn: Callable[[Any], Array] | None = None,
        adapt_after: int = 500,
        adapt_every: int = 10,
        scale: float | None = None,
        epsilon: float = 1e-12,
        first_step: float | None = None,
        self_tuning: bool = True,
        delayed_rejection: bool = False,
        init_strategy: Callable[..., Any] = init_to_uniform,
    ) -> None:
        if (model is None) == (potential_fn is None):
            raise InputError("Give exactly one of `model` and `potential_fn`.")
        require_count(adapt_after, "adapt_after", 2**31 - 1, fewest=0)
        require_count(adapt_every, "adapt_every", 2**31 - 1)
        for name, size in {"scale": scale, "first_step": first_step}.items():
            require_between(1 if size is None else size, name, 0, float("inf"))
        self.model = model
        self._potential: Callable[..., Any] = partial(_whatever_the_arguments, potential_fn)
        self._postprocess: Callable[..., Any] = partial(_whatever_the_arguments, identity)
        self._warmup = 0
        self._delayed = delayed_rejection
        self._init_strategy = init_strategy
        self._settings: dict[str, Any] = {
            "adapt_after": adapt_after,
            "adapt_every": adapt_every,
            "scale": scale,
            "epsilon": epsilon,
            "first_step": first_step,
            "self_tuning": self_tuning,
        }

    def get_diagnostics_str(self, state: KernelState) -> str:
        return f"acceptance {state.mean_accept_prob:.2f}"

    def postprocess_fn(self, model_args: Any, model_kwargs: Any) -> Callable[..., Any]:
        return self._postprocess(*model_args, **(model_kwargs or {}))

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> KernelState:
        self._warmup = num_warmup
        one_chain = is_prng_key(rng_key)
        if one_chain:
            rng_key, model_key = jax.random.split(rng_key)
        else:
            rng_key, model_key = jax.vmap(jax.random.split, out_axes=1)(rng_key)
        if self.model is not None:
            initial, self._potential, self._postprocess, _ = initialize_model(
                model_key,
                self.model,
                init_strategy=self._init_strategy,
                dynamic_args=True,
                model_args=model_args,
                model_kwargs=model_kwargs,
                validate_grad=False,
            )
            init_params = initial.z if init_params is None else init_params
        elif init_params is None:
            raise InputError("With `potential_fn`, pass `init_params` to `MCMC.run`.")

        def start(key: Array, z: Any) -> KernelState:
            z = jax.tree.map(_as_float, z)  # a start of 0 would round every step to a whole number
            position, _, log_density, tuning = self._flatten(z, model_args, model_kwargs)
            chain = metropolis.init(position, log_density, tuning)
            return KernelState(z, chain, 0 * chain.log_gain, 0 * chain.log_gain, key)

        return (start if one_chain else jax.vmap(start))(rng_key, init_params)

    def sample(self, state: KernelState, model_args: Any, model_kwargs: Any) -> KernelState:
        def advance(state: KernelState, iteration: Array) -> KernelState:
            _, unravel, log_density, tuning = self._flatten(state.z, model_args, model_kwargs)
            # NumPyro may start far from the mode, so the warm-up must forget its early states.
            tuning = tuning._replace(fade=jnp.where(iteration < self._warmup, _WARMUP_FADE, 1.0))
            key, step_key = jax.random.split(state.rng_key)
            chain = state.chain._replace(iteration=iteration)
            chain, info = metropolis.step(
                step_key, chain, log_density, tuning, delayed=self._delayed
            )
            accepted = info.accepted.astype(state.accept_prob.dtype)
            rate = state.mean_accept_prob + (accepted - state.mean_accept_prob) / chain.iteration
            return KernelState(unravel(chain.position), chain, accepted, rate, key)

        if is_prng_key(state.rng_key):
            return advance(state, state.chain.iteration)
        # All chains share one step counter. With one each, vmap would turn the conditional update
        # of the proposal into a Cholesky factorisation at every step.
        return jax.vmap(advance, in_axes=(0, None))(state, state.chain.iteration[0])

    def _flatten(self, z: Any, model_args: Any, model_kwargs: Any) -> tuple[Any, ...]:
        position, unravel = ravel_pytree(z)
        potential = self._potential(*model_args, **(model_kwargs or {}))
        tuning = metropolis.tune(len(position), **self._settings)
        return position, unravel, lambda flat: -potential(unravel(flat)), tuning


def _whatever_the_arguments(function: Any, /, *_: Any, **__: Any) -> Any:
    return function


def _as_float(start: Array) -> Array:
    return jnp.asarray(start, jnp.result_type(start, float))
