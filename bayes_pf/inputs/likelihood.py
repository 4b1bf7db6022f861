"""The likelihood of one input's measurements: exact or censored, independent or in batches."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy import special

from bayes_pf.inputs.free_tails import FreeTails
from bayes_pf.inputs.sample import Ranges, Sample
from bayes_pf.numerics.normal_tails import log_mass, score_of_log_tail
from bayes_pf.numerics.runtime import Array, Numbers

_OPEN = 1e3  # the normal score that stands for an open end
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


class Distribution(NamedTuple):
    """On its family's axis: a Normal, a Gumbel for maxima, or else one with free tails."""

    location: Array
    log_scale: Array
    gumbel: Numbers
    tails: FreeTails | None

    def log_density(self, values: Array) -> Array:
        """The log density, up to a constant that is the same for all three shapes."""
        z = self._standard(values)
        if self.tails is not None:
            scores, log_slopes = self.tails.scores_and_log_slopes(z)
            return -(scores**2) / 2 - log_slopes - self.log_scale
        gumbel = np.log(2 * np.pi) / 2 - z - jnp.exp(jnp.minimum(-z * self.gumbel, 600))
        return jnp.where(self.gumbel, gumbel, -(z**2) / 2) - self.log_scale

    def scores(self, values: Array) -> Array:
        """The normal scores of these values, which may be infinite."""
        is_open = jnp.isinf(values)
        z = self._standard(jnp.where(is_open, 0.0, values))
        if self.tails is not None:
            scores = self.tails.scores_and_log_slopes(z)[0]
        else:
            scores = jnp.where(self.gumbel, _gumbel_scores(z), z)
        return jnp.where(is_open, jnp.sign(values) * _OPEN, scores.clip(1 - _OPEN, _OPEN - 1))

    def _standard(self, values: Array) -> Array:
        return (values - self.location) / jnp.exp(self.log_scale)


def log_likelihood(sample: Sample, distribution: Distribution, between: Array | None) -> Array:
    """`between` is the share of the normal scores' variance that lies between batches."""
    values, weights = sample.exact
    ranges = sample.inexact
    total = _weighted(weights, distribution.log_density(values)).sum()
    if sample.truncation is not None:
        total -= weights.sum() * log_mass_kept(sample, distribution)
    if ranges is not None:
        lower, upper = _scores(jnp.stack(ranges[:2]), sample, distribution)
        ranges = Ranges(lower, upper, ranges.weights)
    if between is not None:
        total += _of_batches(_scores(values, sample, distribution), weights, ranges, between)
    elif ranges is not None:
        total += _weighted(ranges.weights, log_mass(ranges.lower, ranges.upper)).sum()
    return total


def log_mass_kept(sample: Sample, distribution: Distribution) -> Array:
    assert sample.truncation is not None
    return log_mass(*distribution.scores(sample.truncation))


def _scores(values: Array, sample: Sample, distribution: Distribution) -> Array:
    """The values' normal scores, under the truncated distribution if there is a truncation."""
    scores = distribution.scores(values)
    if sample.truncation is None:
        return scores
    lowest, highest = distribution.scores(sample.truncation)
    under = log_mass(lowest, scores)
    over = log_mass(scores, highest)
    size = score_of_log_tail(jnp.minimum(under, over) - log_mass(lowest, highest))
    return jnp.where(jnp.abs(scores) < _OPEN, jnp.where(under < over, -size, size), scores)


def _of_batches(scores: Array, weights: Array, ranges: Ranges | None, between: Array) -> Array:
    """The term that batches add to the log likelihood.

    Each normal score is its batch's effect plus its own, and the batch's effect is integrated out.
    """
    within = 1 - between
    counts = weights.sum(axis=1)
    variance = 1 / (1 / between + counts / within)  # of each batch's effect, given its values
    mean = variance * (weights * scores).sum(axis=1) / within
    total = (
        -(weights * scores**2).sum() * between / within
        - counts.sum() * jnp.log(within)
        + (jnp.log(variance / between) + mean**2 / variance).sum()
    ) / 2
    return total if ranges is None else total + _of_ranges(ranges, mean, variance, within)


def _of_ranges(ranges: Ranges, mean: Array, variance: Array, within: Array) -> Array:
    """The log likelihood of the inexact values, with each batch's effect integrated out.

    The Gauss–Hermite nodes are centred where the batch's exact values and closed ranges put it.
    """
    lower, upper, weights = ranges
    is_closed = (lower > -_OPEN) & (upper < _OPEN)
    precision = is_closed * weights / (within + (upper - lower) ** 2 / 12)
    near_variance = 1 / (1 / variance + precision.sum(axis=1))
    near = near_variance * (mean / variance + (precision * (lower + upper) / 2).sum(axis=1))
    effects = near + jnp.sqrt(near_variance) * _NODES[:, None]
    ends = ((end - effects[..., None]) / jnp.sqrt(within) for end in (lower, upper))
    terms = (
        _weighted(weights, log_mass(*ends)).sum(axis=-1)
        + (_NODES[:, None] ** 2 - (effects - mean) ** 2 / variance) / 2
        + jnp.log(near_variance / variance) / 2
    )
    return special.logsumexp(terms + np.log(_WEIGHTS / _WEIGHTS.sum())[:, None], axis=0).sum()


def _weighted(weights: Array, terms: Array) -> Array:
    return jnp.where(weights > 0, weights * terms, 0.0)


def _gumbel_scores(z: Array) -> Array:
    rate = jnp.exp(-z.clip(-6.3, 550))  # either tail stays over 1e-240
    is_low = rate > np.log(2)
    size = score_of_log_tail(jnp.where(is_low, -rate, jnp.log(-jnp.expm1(-rate))))
    # Past the clip the scores go on linearly, so that a chain there has a slope to lead it back.
    return jnp.where(is_low, -size, size) + z - z.clip(-6.3, 550)
