"""The NumPyro model of an input that is learned from measurements."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from bayes_pf.inputs.priors import Prior
from bayes_pf.numerics.runtime import Array

_BINS = 64


class Sample(NamedTuple):
    """Measurements in standard units. Weights of 0 pad all inputs to one length."""

    values: Array
    weights: Array
    gumbel: Array


def input_model(sample: Sample, prior: Prior) -> None:
    # Chains move in standard errors of the location, which straightens the funnel of a small n.
    free = dist.ImproperUniform(dist.constraints.real, (), ())
    root_n = jnp.sqrt(sample.weights.sum())
    shift, stretch = numpyro.sample("shift", free), numpyro.sample("stretch", free)

    log_scale = -jnp.logaddexp(-stretch / root_n, -prior.log_largest_scale)
    log_jacobian = 3 * log_scale - stretch / root_n
    log_scale = jnp.where(prior.scale_is_fixed, 0.0, log_scale)
    scale = numpyro.deterministic("scale", jnp.exp(log_scale))
    location = numpyro.deterministic("location", scale * shift / root_n)

    numpyro.factor("prior", prior.log_prob(location, log_scale))
    numpyro.factor("jacobian", jnp.where(prior.scale_is_fixed, -(stretch**2) / 2, log_jacobian))
    z = (sample.values - location) / scale
    log_density = jnp.where(sample.gumbel, -z - jnp.exp(-z * sample.gumbel), -(z**2) / 2)
    numpyro.factor("measurements", (sample.weights * (log_density - log_scale)).sum())


def condense(values: np.ndarray, gumbel: bool) -> Sample:
    """At most 4·_BINS weighted values with the likelihood of all of them.

    Each bin becomes two points with its mean and variance. That is exact for a Normal in one bin,
    and for a Gumbel the bins are narrow enough to leave an error far under the posterior's spread.
    """
    if len(values) <= 4 * _BINS and gumbel:
        return Sample(values, np.ones_like(values), gumbel)
    inner = np.linspace(0, 1, _BINS + 1)[1:-1] if gumbel else np.empty(0)
    edges = np.union1d(np.quantile(values, inner), values.min() + np.ptp(values) * inner)
    _, bins, counts = np.unique(np.digitize(values, edges), return_inverse=True, return_counts=True)
    means = np.bincount(bins, values) / counts
    sds = np.sqrt(np.bincount(bins, (values - means[bins]) ** 2) / counts)
    return Sample(np.concatenate([means - sds, means + sds]), np.tile(counts / 2, 2), gumbel)


def stack(samples: list[Sample]) -> Sample:
    longest = max(len(sample.values) for sample in samples)
    length = max(16, 1 << (longest - 1).bit_length())  # few lengths, so few compilations

    def padded(values: np.ndarray, mode: str) -> np.ndarray:
        return np.pad(values, (0, length - len(values)), mode)  # type: ignore[call-overload]

    return Sample(
        np.stack([padded(sample.values, "edge") for sample in samples]),
        np.stack([padded(sample.weights, "constant") for sample in samples]),
        np.array([sample.gumbel for sample in samples]),
    )
