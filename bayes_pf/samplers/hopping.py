"""Hops between chains that disagree: independence proposals from a mixture fitted to them all.

A chain that lags joins the others. Where the posterior has several modes, every chain comes to
visit each as often as it should, which a random walk between them would take far too long to do.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers import metropolis
from bayes_pf.samplers.kernels import ChainBlock, Metropolis
from bayes_pf.samplers.target import Target

_DOF = 8  # the Student-t's degrees of freedom; its tails must be heavier than the posterior's


class Mixture(NamedTuple):
    """An equally weighted mixture, with one Student-t fitted to each chain."""

    means: Array  # (chains, d)
    factors: Array  # (chains, d, d)
    inverses: Array
    log_dets: Array

    @classmethod
    def of(cls, draws: np.ndarray) -> "Mixture":
        """Fit to draws (chains, draws, d). Any further leading axes are kept."""
        means = draws.mean(axis=-2)
        centred = draws - means[..., None, :]
        covariances = centred.swapaxes(-1, -2) @ centred / draws.shape[-2]
        identity = np.eye(draws.shape[-1])
        factors = np.linalg.cholesky(covariances * (1 + 1e-9 * identity) + 1e-24 * identity)
        log_dets = np.log(np.diagonal(factors, axis1=-2, axis2=-1)).sum(axis=-1)
        return cls(means, factors, np.linalg.inv(factors), log_dets)

    def draw(self, key: Array, count: int) -> Array:
        part_key, normal_key, scale_key = jax.random.split(key, 3)
        parts = jax.random.randint(part_key, (count,), 0, len(self.means))
        normal = jax.random.normal(normal_key, (count, self.means.shape[1]))
        scale = jnp.sqrt((jax.random.normal(scale_key, (count, _DOF)) ** 2).mean(axis=1))
        offsets = jnp.einsum("cij,nj->cni", self.factors, normal)[parts, jnp.arange(count)]
        return self.means[parts] + offsets / scale[:, None]

    def log_density(self, position: Array) -> Array:
        """Up to a constant."""
        white = (self.inverses * (position - self.means)[:, None]).sum(axis=2)
        tails = (_DOF + len(position)) / 2 * jnp.log1p((white**2).sum(axis=1) / _DOF)
        return jax.nn.logsumexp(-self.log_dets - tails)


class HoppingState(NamedTuple):
    walk: metropolis.State
    mixture: Mixture


@dataclass(frozen=True)
class Hopping:
    """Carries on from adaptive Metropolis, with a hop after each of its steps."""

    walk: Metropolis

    @property
    def block(self) -> int:
        return self.walk.block

    def advance(
        self, target: Target, key: Array, state: HoppingState, done: Array, tuning: Any
    ) -> tuple[HoppingState, ChainBlock]:
        mixture = state.mixture
        walk_key, hop_key, uniform_key = jax.random.split(key, 3)

        def one_step(
            walk: metropolis.State, given: tuple[Any, Array, Array]
        ) -> tuple[Any, ChainBlock]:
            noise, proposal, log_uniform = given
            walk, info = metropolis.move(noise, walk, target.log_density, tuning)
            density = target.log_density(proposal)
            log_ratio = density - mixture.log_density(proposal)
            log_ratio -= walk.log_density - mixture.log_density(walk.position)
            hops = jnp.isfinite(density) & (log_uniform < log_ratio)
            walk = walk._replace(
                position=jnp.where(hops, proposal, walk.position),
                log_density=jnp.where(hops, density, walk.log_density),
            )
            return walk, ChainBlock(
                walk.position, walk.log_density, info.accepted, info.evaluations + 1, False
            )

        randomness = (
            metropolis.draw_noise(walk_key, (self.block,), target.dims, self.walk.delayed),
            mixture.draw(hop_key, self.block),
            jnp.log(jax.random.uniform(uniform_key, (self.block,))),
        )
        walk, block = jax.lax.scan(one_step, state.walk._replace(iteration=done), randomness)
        return HoppingState(walk, mixture), block
