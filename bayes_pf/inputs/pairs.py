"""The dependence of inputs that were measured on the same specimens.

Their normal scores are fitted as a multivariate Normal. Its correlations are the copula. Its means
and spreads show how the errors of the inputs' own posteriors go together, and so which of their
draws belong in one outer draw. For Normal inputs this is close to the joint posterior.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.linalg import solve_triangular
from scipy import stats

from bayes_pf.inputs.fitting import STAGE
from bayes_pf.inputs.learned import BATCH_SHARE, Draws, Learned
from bayes_pf.numerics.runtime import Array, Numbers
from bayes_pf.samplers.driver import Samples, sample, spread_over
from bayes_pf.samplers.kernels import kernel_named
from bayes_pf.samplers.target import Target, make_target
from bayes_pf.study.dependence import FEWEST_PAIRS, rank_correlation
from bayes_pf.study.method import Method
from bayes_pf.study.study import Study

_MOST_DRAWS = 2000  # kept from each chain
_SWEEPS = 30  # Gibbs sweeps, to fill in the scores of gaps and inexact values
_JITTER = 1e-4  # added to each score's variance, so that no sample is exactly on a plane


class GapPattern(NamedTuple):
    """The specimens that have the same gaps. A gap counts as a score of 0."""

    is_measured: Array  # (inputs,)
    specimens: Numbers  # how many there are
    mean: Array  # (inputs,)
    covariance: Array  # (inputs, inputs)


class Paired(NamedTuple):
    learned: dict[str, Learned]
    correlations: np.ndarray  # (chains, draws, inputs, inputs), in the draws' order in `learned`
    chains: Draws
    samples: Samples

    @property
    def rank_correlations(self) -> Draws:
        return _rank_correlations(self.correlations, list(self.learned))


def pairs_model(patterns: GapPattern, rough_factor: Array, root_n: Array) -> None:
    """Each correlation is uniform before the data (Barnard, McCulloch and Meng 2000)."""
    size = len(rough_factor)
    rows, columns = np.tril_indices(size, -1)

    def errors(name: str, count: int) -> Array:
        """Chains move in standard errors about a rough fit, where the posterior is nearly round."""
        free = dist.ImproperUniform(dist.constraints.real, (), (count,))
        return numpyro.sample(name, free) / root_n

    log_stretch = errors("stretch", size) / np.sqrt(2)
    shear = jnp.eye(size).at[rows, columns].set(errors("shear", len(rows)))
    factor = rough_factor @ (shear * jnp.exp(log_stretch))
    covariance = numpyro.deterministic("covariance", factor @ factor.T)
    mean = numpyro.deterministic("mean", factor @ errors("shift", size))
    numpyro.factor("jacobian", log_stretch @ (2 * np.arange(size, 0, -1) + 1))

    precisions = (solve_triangular(factor, jnp.eye(size), lower=True) ** 2).sum(axis=0)
    numpyro.factor("prior", -(size + 1) * (2 * log_stretch + jnp.log(precisions) / 2).sum())

    def log_likelihood(pattern: GapPattern) -> Array:
        both = pattern.is_measured[:, None] * pattern.is_measured
        factor = jnp.linalg.cholesky(jnp.where(both, covariance, jnp.eye(size)))
        inverse = solve_triangular(factor, jnp.eye(size), lower=True)
        misses = both * (pattern.covariance + jnp.outer(pattern.mean - mean, pattern.mean - mean))
        squares = (inverse @ misses * inverse).sum()
        return -pattern.specimens * (jnp.log(jnp.diag(factor)).sum() + squares / 2)

    numpyro.factor("specimens", jax.lax.map(log_likelihood, patterns).sum())


def pairs_target(study: Study, members: Mapping[str, Learned], rng: np.random.Generator) -> Target:
    ends = {
        name: member.typical_scores(study.inputs[name].measured) for name, member in members.items()
    }
    lower, upper = (
        study.specimens.table({name: both[end] for name, both in ends.items()}) for end in (0, 1)
    )
    scores = _filled(np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf), rng)
    kinds, places = np.unique(np.isfinite(lower), axis=0, return_inverse=True)
    jitter = _JITTER * np.eye(len(members))
    patterns = []
    # A specimen in a batch counts for less than one, but not so that all count under FEWEST_PAIRS.
    worth = max(1 / _design_effect(study, members), min(FEWEST_PAIRS / len(scores), 1))
    for number, is_measured in enumerate(kinds):
        of_pattern = scores[places.ravel() == number] * is_measured
        covariance = np.cov(of_pattern, rowvar=False, ddof=0) + jitter
        patterns.append(
            GapPattern(is_measured, worth * len(of_pattern), of_pattern.mean(axis=0), covariance)
        )
    stacked = GapPattern(*map(np.array, zip(*patterns, strict=True)))
    rough = np.linalg.cholesky(_rough_covariance(scores))
    return make_target(pairs_model, shared=(stacked, rough, np.sqrt(worth * len(scores))))


def pair(
    study: Study, members: Mapping[str, Learned], method: Method, rng: np.random.Generator
) -> Paired:
    target = pairs_target(study, members, rng)
    kernel = kernel_named(method.sampler)
    samples = sample(target, kernel, method.chains, rng, name=STAGE)
    covariance = samples.sites["covariance"][0]
    mean = samples.sites["mean"][0]
    sds = np.sqrt(np.einsum("...ii->...i", covariance))
    correlations = covariance / (sds[..., None] * sds[..., None, :])
    chains = _rank_correlations(correlations, list(members))
    shape = (len(mean), min(mean.shape[1], _MOST_DRAWS))
    mean, sds, correlations = (
        spread_over(draws, shape[0] * shape[1]) for draws in (mean, sds, correlations)
    )
    learned = {}
    for column, (name, member) in enumerate(members.items()):
        rows = member.spread_over(len(mean))
        low, middle, high = member.typical_scores(member.marginal(rows, np.array([-1.0, 0, 1]))).T
        # Match the input's own draws to the joint fit's, by their ranks in spread and in centre.
        picks = np.empty_like(rows)
        picks[_order(mean[:, column], sds[:, column])] = rows[_order(middle, high - low)]
        learned[name] = member.reordered(picks.reshape(shape))
    return Paired(learned, correlations.reshape(*shape, *correlations.shape[1:]), chains, samples)


def _design_effect(study: Study, members: Mapping[str, Learned]) -> float:
    """How many specimens in batches tell as much of a correlation as one independent one does."""
    effects = [1.0]
    for name, learned in members.items():
        if batches := study.inputs[name].batches:
            sizes = np.unique(np.array(batches, dtype=str), return_counts=True)[1]
            share = np.median(learned.parameters[BATCH_SHARE])
            effects.append(1 + (sizes @ sizes / sizes.sum() - 1) * share**2)
    return max(effects)


def _rank_correlations(of_scores: np.ndarray, names: list[str]) -> Draws:
    return {
        f"{first} and {second}": rank_correlation(of_scores[..., i, j])
        for (i, first), (j, second) in combinations(enumerate(names), 2)
    }


def _order(centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Indices that sort the draws into bands by spread, and within each band by centre."""
    bands = stats.rankdata(spreads, method="ordinal") // np.sqrt(len(spreads))
    return np.lexsort((centres, bands))


def _filled(lower: np.ndarray, upper: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw scores for gaps and inexact values, given the other scores of the same specimen."""
    scores = np.clip(0.0, lower, upper)
    is_unknown = lower < upper
    for _ in range(_SWEEPS if is_unknown.any() else 0):
        precision = np.linalg.inv(_rough_covariance(scores))
        for column, rows in enumerate(is_unknown.T):
            sd = precision[column, column] ** -0.5
            mean = scores[rows, column] - scores[rows] @ precision[column] * sd**2
            ends = (((end[rows, column] - mean) / sd).clip(-1e3, 1e3) for end in (lower, upper))
            scores[rows, column] = mean + sd * stats.truncnorm.ppf(
                rng.uniform(size=len(mean)), *ends
            )
    return scores


def _rough_covariance(scores: np.ndarray) -> np.ndarray:
    return (scores.T @ scores + 0.2 * np.eye(scores.shape[1])) / len(scores)
