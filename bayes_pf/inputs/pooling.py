"""Pooling the scatter of similar inputs: each one's log scatter is Student-t about the pool's.

Under the reference prior, an input's own posterior of its log scatter is also its likelihood. So
the pool is fitted to those posteriors, and then reweights their draws (Lunn et al. 2013). That is
the hierarchical posterior, whatever each input's family, batches or censoring.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import special

from bayes_pf.inputs.fitting import STAGE
from bayes_pf.inputs.learned import Draws, Learned
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers.driver import Samples, sample, spread_over
from bayes_pf.samplers.kernels import kernel_named
from bayes_pf.samplers.target import Target, make_target
from bayes_pf.study.method import Method

UNLIKENESS = 0.5  # the scale of the half-Normal prior on how far the log scatters differ
_LEVELS = special.ndtr(np.linspace(-3.2, 3.2, 47))  # the quantile levels of a histogram's edges
_MOST_DRAWS = 2000  # kept from each chain


class Histogram(NamedTuple):
    """The density of an input's draws of its log scatter, before pooling."""

    edges: Array
    heights: Array

    def masses(self, centre: Array, spread: Array) -> Array:
        """Each bin's likelihood times its probability in a pool with this centre and spread."""
        t = (self.edges - centre) / spread
        sine = t / (4 + t**2) ** 0.5
        cdf = sine * (3 - sine**2) / 4  # of Student's t with 4 degrees of freedom, less ½
        return self.heights * (cdf[..., 1:] - cdf[..., :-1]).clip(1e-300)


class Pooled(NamedTuple):
    learned: dict[str, Learned]
    chains: Draws
    samples: Samples
    # By input, the chance that the rest of the pool predicts more scatter than its own data show.
    chance_of_more: dict[str, float]

    def density(self, log_scatter: np.ndarray, place: float) -> np.ndarray:
        """Of a member's log scatter, up to a constant, in the draw at a place from 0 to 1."""
        scatter, spread = (self.chains[name].ravel() for name in ("scatter", "spread"))
        row = int(place * len(spread))
        t = (log_scatter - np.log(scatter[row])) / spread[row]
        return (1 + t**2 / 4) ** -2.5


def pool_model(histograms: Histogram, usual: Array) -> None:
    free = dist.ImproperUniform(dist.constraints.real, (), ())
    centre = numpyro.deterministic("centre", usual + 0.3 * numpyro.sample("shift", free))
    spread = numpyro.sample("spread", dist.HalfNormal(UNLIKENESS))
    likelihoods = histograms.masses(centre, spread).sum(axis=-1)
    numpyro.factor("inputs", jnp.log(likelihoods).sum())


def pool_target(members: Mapping[str, Learned]) -> Target:
    histograms = [_histogram(_sorted_scatter(member)[1])[0] for member in members.values()]
    stacked = Histogram(*map(np.stack, zip(*histograms, strict=True)))
    return make_target(pool_model, shared=(stacked, np.median(stacked.edges)))


def pool(members: Mapping[str, Learned], method: Method, rng: np.random.Generator) -> Pooled:
    target = pool_target(members)
    kernel = kernel_named(method.sampler)
    samples = sample(target, kernel, method.chains, rng, lanes=4, name=STAGE)
    chains = {"scatter": np.exp(samples.sites["centre"][0]), "spread": samples.sites["spread"][0]}
    count, length = chains["spread"].shape
    centre, spread = (
        spread_over(samples.sites[site][0], count * min(length, _MOST_DRAWS))[:, None]
        for site in ("centre", "spread")
    )
    learned = {}
    chances = {}
    for name, member in members.items():
        order, scatter = _sorted_scatter(member)
        histogram, ranks = _histogram(scatter)
        # Resample the input's own draws, so that their scatter agrees with the pool's. For each
        # draw of `centre` and `spread`, pick a bin of scatter by its mass, then a draw in that bin.
        masses = histogram.masses(centre, spread).cumsum(axis=1)
        bins = (masses < rng.uniform(size=centre.shape) * masses[:, -1:]).sum(axis=1)
        picks = rng.integers(ranks[bins], np.maximum(ranks[bins + 1], ranks[bins] + 1))
        learned[name] = member.reordered(order[picks].reshape(count, -1))
        chances[name] = _chance_of_more(target.shared[0], list(members).index(name), scatter)
    return Pooled(learned, chains, samples, chances)


def _sorted_scatter(learned: Learned) -> tuple[np.ndarray, np.ndarray]:
    assert learned.log_scatter is not None
    order = np.argsort(learned.log_scatter, axis=None)
    return order, learned.log_scatter.ravel()[order]


def _histogram(ordered: np.ndarray) -> tuple[Histogram, np.ndarray]:
    """The histogram, and the rank of the draw at each edge. Bins in the tails hold the fewest."""
    ranks = np.round(np.concatenate([[0], _LEVELS, [1]]) * (len(ordered) - 1)).astype(int)
    edges = ordered[ranks] + 1e-6 * np.arange(len(ranks))  # so that repeated draws leave a width
    return Histogram(edges, np.diff(ranks) / len(ordered) / np.diff(edges)), ranks


def _chance_of_more(histograms: Histogram, member: int, log_scatters: np.ndarray) -> float:
    """The chance that the pool predicts more scatter for this member than its own data show.

    The pool is fitted to the other members alone, on a grid of centres and spreads.
    """
    others = Histogram(*(np.delete(part, member, axis=0) for part in histograms))
    middles = np.median(others.edges, axis=1)
    centres = np.linspace(middles.min() - 2, middles.max() + 2, 161)[:, None, None, None]
    spreads = UNLIKENESS * special.ndtri(np.linspace(0.5, 1, 25)[1::2])[:, None, None]
    weights = special.softmax(np.log(others.masses(centres, spreads).sum(axis=-1)).sum(axis=-1))
    levels = (np.arange(64) + 0.5) / 64
    gaps = (centres - np.quantile(log_scatters, levels)) / spreads
    over = special.stdtr(4, gaps).mean(axis=(-2, -1))
    return float((weights * over).sum())
