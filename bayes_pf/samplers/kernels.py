"""The kernels that the driver can run, behind one interface: start a chain, advance it a block."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from numpyro.infer import NUTS

from bayes_pf.numerics.normals import as_key
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers import metropolis
from bayes_pf.samplers.block import ChainBlock
from bayes_pf.samplers.hamiltonian import Hamiltonian, ShortPathHMC, mala
from bayes_pf.samplers.target import TRACING, Target


class Kernel(Protocol):
    @property
    def block(self) -> int: ...

    def start(self, target: Target, key: Array, position: Array, tuning: Any) -> Any: ...

    def advance(
        self, target: Target, key: Array, state: Any, done: Array, tuning: Any
    ) -> tuple[Any, ChainBlock]: ...


@dataclass(frozen=True)
class Metropolis:
    delayed: bool = False
    block: int = 500

    def start(self, target: Target, key: Array, position: Array, tuning: Any) -> Any:
        # The first step fills the density in, which saves compiling the model a second time.
        return metropolis.init(position, lambda _: jnp.array(-jnp.inf, position.dtype), tuning)

    def advance(
        self, target: Target, key: Array, state: Any, done: Array, tuning: Any
    ) -> tuple[Any, ChainBlock]:
        def one_step(state: metropolis.State, noise: metropolis.Noise) -> tuple[Any, ChainBlock]:
            state, info = metropolis.move(noise, state, target.log_density, tuning)
            return state, ChainBlock(state.position, state.log_density, *info, False)

        noise = metropolis.draw_noise(key, (self.block,), target.dims, self.delayed)
        # The very first step proposes the start itself, to learn its density.
        first = done + jnp.arange(self.block) == 0
        noise = noise._replace(normal=jnp.where(first[:, None, None], 0.0, noise.normal))
        # All chains share the step counter `done`. With one each, vmap would turn the conditional
        # update of the proposal into a Cholesky factorisation at every step.
        return jax.lax.scan(one_step, state._replace(iteration=done), noise)


@dataclass(frozen=True)
class FromNumPyro:
    """Any kernel of NumPyro's. `make` builds it from a model."""

    make: Callable[..., Any]
    warmup: int = 500
    block: int = 50
    thin: int = 1  # the steps from one nearly independent draw to the next

    def start(self, target: Target, key: Array, position: Array, tuning: Any) -> Any:
        return self._prepare(target, key, position)[1]

    def advance(
        self, target: Target, key: Array, state: Any, done: Array, tuning: Any
    ) -> tuple[Any, ChainBlock]:
        # A NumPyro kernel cannot sample before its `init`. The unused state is compiled away.
        kernel, _ = self._prepare(target, jax.random.key_data(key), jnp.zeros(target.dims))

        def one_step(state: Any, _: None) -> tuple[Any, ChainBlock]:
            state = kernel.sample(state, target.args, {})
            return state, ChainBlock(
                target.flatten(getattr(state, kernel.sample_field)),
                -getattr(state, "potential_energy", jnp.nan),
                getattr(state, "accept_prob", jnp.nan),
                getattr(state, "num_steps", jnp.nan),
                getattr(state, "diverging", False),
            )

        with TRACING:
            return jax.lax.scan(one_step, state, length=self.block)

    def _prepare(self, target: Target, key: Array, position: Array) -> tuple[Any, Any]:
        kernel = self.make(target.model)
        with TRACING:
            return kernel, kernel.init(
                key, self.warmup, target.unflatten(position), target.args, {}
            )


@dataclass(frozen=True)
class BlackJaxTarget:
    """The log density that a BlackJAX algorithm is built on, with its number of dimensions."""

    function: Callable[[Array], Array]
    dims: int

    def __call__(self, position: Array) -> Array:
        return self.function(position)


@dataclass(frozen=True)
class FromBlackJax:
    """Any algorithm of BlackJAX's. `make` builds it from a log density, with its settings."""

    make: Callable[[BlackJaxTarget], Any]
    block: int = 500

    def start(self, target: Target, key: Array, position: Array, tuning: Any) -> Any:
        return self._algorithm(target).init(position, as_key(key))

    def advance(
        self, target: Target, key: Array, state: Any, done: Array, tuning: Any
    ) -> tuple[Any, ChainBlock]:
        algorithm = self._algorithm(target)

        def one_step(state: Any, key: Array) -> tuple[Any, ChainBlock]:
            state, info = algorithm.step(key, state)
            proposals = 1 if hasattr(info, "is_accepted") else jnp.nan
            return state, ChainBlock(
                state.position,
                getattr(state, "logdensity", jnp.nan),
                getattr(info, "acceptance_rate", jnp.nan),
                getattr(info, "num_integration_steps", proposals),
                getattr(info, "is_divergent", False),
            )

        keys = jax.random.split(as_key(jax.random.key_data(key)), self.block)
        return jax.lax.scan(one_step, state, keys)

    def _algorithm(self, target: Target) -> Any:
        return self.make(BlackJaxTarget(target.log_density, target.dims))


KERNELS: dict[str, Kernel] = {
    "am": Metropolis(),
    "dram": Metropolis(delayed=True),
    # A few measurements give a posterior with steep tails, where longer steps now and then diverge.
    "nuts": Hamiltonian(NUTS, acceptance=0.95),
    "hmc": Hamiltonian(ShortPathHMC),
    "mala": Hamiltonian(mala, warmup=1000, block=250, thin=10, tries=3),
}
_override: ContextVar[Kernel | None] = ContextVar("kernel override", default=None)


def kernel_named(name: str) -> Kernel:
    return _override.get() or KERNELS[name]


@contextmanager
def sampling_with(kernel: Kernel) -> Iterator[None]:
    """Within the `with` block, use this kernel in place of the one that the settings name."""
    token = _override.set(kernel)
    try:
        yield
    finally:
        _override.reset(token)
