"""The NumPyro model of an input that is learned from measurements."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax.scipy import special

from bayes_pf.inputs.free_tails import KNOTS, FreeTails
from bayes_pf.inputs.likelihood import Distribution, log_likelihood, log_mass_kept
from bayes_pf.inputs.priors import Prior
from bayes_pf.inputs.sample import Sample
from bayes_pf.numerics.runtime import Array

BETWEEN_BATCHES = (1.0, 0.5)  # the Beta prior of the batches' share of the variance
_MOST_BETWEEN = 0.9999


def input_model(sample: Sample, prior: Prior) -> None:
    """A Normal or a Gumbel on the family's axis."""
    _location_and_scale(sample, prior, None)


def free_tails_model(sample: Sample, prior: Prior) -> None:
    bends = numpyro.sample("bends", dist.Normal().expand([2 * KNOTS]))
    _location_and_scale(sample, prior, FreeTails.of(bends))


def _location_and_scale(sample: Sample, prior: Prior, tails: FreeTails | None) -> None:
    # `shift` and `stretch` are the location and the log scale, in standard errors. That removes the
    # funnel that the posterior has with few measurements.
    free = dist.ImproperUniform(dist.constraints.real, (), ())
    shift = numpyro.sample("shift", free)
    stretch = numpyro.sample("stretch", free)
    root_n = root_effective = jnp.sqrt(sample.uncensored)

    # This is a smooth minimum, which keeps the scale under the largest that the prior allows.
    log_scale = -jnp.logaddexp(-stretch / root_n, -prior.log_largest_scale)
    log_jacobian = 3 * log_scale - stretch / root_n
    between = None
    if sample.exact.values.ndim == 2:
        # With batches, `stretch` is the scale within them, which the data fix far better than the
        # total scale.
        between = numpyro.deterministic("between", _share_between_batches())
        root_effective = (between / _batches(sample) + (1 - between) / sample.uncensored) ** -0.5
        log_scale -= jnp.log1p(-between) / 2
        log_jacobian = 2 * log_scale - jnp.log(root_effective)
    log_scale = jnp.where(prior.scale_is_fixed, 0.0, log_scale)
    scale = numpyro.deterministic("scale", jnp.exp(log_scale))
    location = _usual_location(sample, scale) + scale * shift / root_effective
    distribution = Distribution(
        numpyro.deterministic("location", location), log_scale, sample.gumbel, tails
    )

    numpyro.factor("prior", prior.log_prob(location, log_scale))
    # A fixed scale leaves `stretch` unused, so it gets a standard Normal to keep it proper.
    numpyro.factor("jacobian", jnp.where(prior.scale_is_fixed, -(stretch**2) / 2, log_jacobian))
    if sample.truncation is not None:
        # Without this, ever wider distributions, cut to a sliver, would all fit alike.
        numpyro.factor("mostly kept", 2 * log_mass_kept(sample, distribution))
    numpyro.factor("measurements", log_likelihood(sample, distribution, between))


def _usual_location(sample: Sample, scale: Array) -> Array:
    """About where the data put the location, given the scale."""
    values, weights = sample.exact
    roughly = sample.middle * (1 - scale)
    if sample.inexact is not None or sample.truncation is not None or values.ndim == 2:
        return roughly
    # This is a Gumbel's best location. About any other, its density falls as a double exponential
    # when the scale shrinks, which is too steep a wall for a gradient.
    best = -scale * special.logsumexp(-values / scale, b=weights / weights.sum())
    return jnp.where(sample.gumbel, best, roughly)


def _share_between_batches() -> Array:
    return _MOST_BETWEEN * numpyro.sample("share", dist.Beta(*BETWEEN_BATCHES))


def _batches(sample: Sample) -> Array:
    sizes = sample.exact.weights.sum(axis=1)
    if sample.inexact is not None:
        sizes += sample.inexact.weights.sum(axis=1)
    return (sizes > 0).sum()
