"""The kernels that the driver can run, behind one interface: start a chain, advance it a block."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from numpyro.infer import NUTS

from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers import metropolis
from bayes_pf.samplers.target import TRACING, Target


class Block(NamedTuple):
    """What each step of a block left behind."""

    position: Array
    accepted: Array
    evaluations: Array  # of the density, or of its gradient; NaN where a kernel does not say
    diverged: Array


class Kernel(Protocol):
    @property
    def block(self) -> int: ...

    def start(self, target: Target, key: Array, position: Array, tuning: Any) -> Any: ...

    def advance(
        self, target: Target, key: Array, state: Any, done: Array, tuning: Any
    ) -> tuple[Any, Block]: ...


@dataclass(frozen=True)
class Metropolis:
    delayed: bool = False
    block: int = 500

    def start(self, target: Target, key: Array, position: Array, tuning: Any) -> Any:
        # The first step fills the density in, which saves compiling the model a second time.
        return metropolis.init(position, lambda _: jnp.array(-jnp.inf, position.dtype), tuning)

    def advance(
        self, target: Target, key: Array, state: Any, done: Array, tuning: Any
    ) -> tuple[Any, Block]:
        def one_step(state: metropolis.State, noise: metropolis.Noise) -> tuple[Any, Block]:
            state, info = metropolis.move(noise, state, target.log_density, tuning)
            return state, Block(state.position, info.accepted, info.evaluations, False)

        noise = metropolis.draw_noise(key, (self.block,), target.dims, self.delayed)
        # The very first step proposes the start itself, to learn its density.
        first = done + jnp.arange(self.block) == 0
        noise = noise._replace(normal=jnp.where(first[:, None, None], 0.0, noise.normal))
        # One counter for all chains keeps the refresh a real branch under vmap.
        return jax.lax.scan(one_step, state._replace(iteration=done), noise)


@dataclass(frozen=True)
class FromNumPyro:
    """Any kernel of NumPyro's. `make` builds it from a model."""

    make: Callable[..., Any] = NUTS
    warmup: int = 500
    block: int = 50

    def start(self, target: Target, key: Array, position: Array, tuning: Any) -> Any:
        return self._prepare(target, key, position)[1]

    def advance(
        self, target: Target, key: Array, state: Any, done: Array, tuning: Any
    ) -> tuple[Any, Block]:
        # NumPyro's kernels learn their model in `init`; the compiler drops its unused state.
        kernel, _ = self._prepare(target, key, jnp.zeros(target.dims))

        def one_step(state: Any, _: None) -> tuple[Any, Block]:
            state = kernel.sample(state, target.args, {})
            return state, Block(
                target.flatten(getattr(state, kernel.sample_field)),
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


KERNELS: dict[str, Kernel] = {
    "am": Metropolis(),
    "dram": Metropolis(delayed=True),
    "nuts": FromNumPyro(),
}
