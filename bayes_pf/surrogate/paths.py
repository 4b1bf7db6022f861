"""Sample paths of the posterior process: a draw from the prior, pulled through the runs.

The prior draw is a sum of random cosines and a random polynomial. Kriging its misfit at the runs
makes it a posterior draw (Matheron's rule), and draws the trend along the way.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special, stats

from bayes_pf.numerics.normals import cheap_normal
from bayes_pf.numerics.polynomials import Polynomial
from bayes_pf.numerics.runtime import Array
from bayes_pf.surrogate import covariance, kriging
from bayes_pf.surrogate.covariance import Form, Hyper

FEATURES = 128

# cos(2πr) for |r| ≤ ½, as a function of r². It is good to 2e-8.
_COSINE = Polynomial.through(lambda r2: np.cos(2 * np.pi * np.sqrt(r2)), degree=6, low=0, high=0.25)


class PriorPath(NamedTuple):
    """Called with points (m, K), it gives one draw from the prior of unit variance: (m,)."""

    form: Form
    hyper: Hyper
    amplitude: Array
    turns: Array
    phase: Array
    slope: Array
    curvature: Array

    def __call__(self, points: Array) -> Array:
        values = _waves(self.amplitude, self.turns, self.phase, points)
        values *= covariance.envelope(self.form, self.hyper, points)
        if self.form.polynomial:
            terms = (self.slope[:, None] + self.curvature @ points.T) * points.T
            values += jnp.ones(len(terms)) @ terms
        return values


class SamplePath(NamedTuple):
    """Called with points (m, K), it gives one draw from the posterior: warped outputs (m,)."""

    prior: PriorPath
    sd: Array
    fitted: kriging.Fit
    beta: Array
    weights: Array

    def __call__(self, points: Array) -> Array:
        form, hyper = self.prior.form, self.prior.hyper
        points = self.fitted.on_axes(points)
        pull = self.weights @ covariance.between(form, hyper, self.fitted.points, points)
        return self.sd * self.prior(points) + covariance.basis(form, points) @ self.beta + pull


def sample_path(key: Array, fitted: kriging.Fit, alpha: Array) -> SamplePath:
    """For this process variance."""
    form, training, hyper = fitted[:3]
    prior_key, noise_key = jax.random.split(key)
    prior = _prior_path(prior_key, form, hyper, features=FEATURES + len(training.used) // 32 * 16)
    noise = jnp.sqrt(kriging.nugget(form, training, hyper)) * cheap_normal(
        noise_key, training.used.shape
    )
    observed = kriging.warped_runs(form, hyper, training.outputs)
    misfit = observed - jnp.sqrt(alpha) * (prior(fitted.points) + noise)
    return SamplePath(prior, jnp.sqrt(alpha), fitted, *kriging.krige(fitted, misfit))


def _prior_path(key: Array, form: Form, hyper: Hyper, features: int) -> PriorPath:
    inputs = len(hyper["theta"])
    normal = cheap_normal(key, (features + inputs + 1, inputs + 2))
    waves, quadratic, linear = normal[:features], normal[features:-1, :inputs], normal[-1, :inputs]
    share = jnp.sqrt(covariance.shares(form, hyper))
    stretch, weight = _spectrum(form.covariance, features)
    turns = (waves[:, 2:] * stretch[:, None] * jnp.exp(-hyper["theta"])) / (np.sqrt(2) * np.pi)
    # A Rayleigh amplitude with a uniform phase makes each wave exactly Gaussian.
    amplitude = share[0] * np.sqrt(weight) * jnp.hypot(waves[:, 0], waves[:, 1])
    phase = jnp.arctan2(waves[:, 0], waves[:, 1]) / (2 * np.pi)
    relevance = jnp.sqrt(jax.nn.softmax(-2 * hyper["theta"]))
    slope = share[1] * linear * relevance
    curvature = share[2] * quadratic * jnp.outer(relevance, relevance)
    return PriorPath(form, hyper, amplitude, turns, phase, slope, curvature)


@cache
def _spectrum(name: str, features: int) -> tuple[np.ndarray, np.ndarray]:
    """Each wave's stretch of a Gaussian frequency, and its share of the variance.

    A Matérn mixes squared exponentials over a Gamma. Between the runs, nearly all that is left of
    its variance comes from the rare, short waves, so the nodes crowd towards those.
    """
    if name not in covariance.SMOOTHNESS:
        return np.ones(features), np.full(features, 1 / features)
    smoothness = covariance.SMOOTHNESS[name]
    edges = np.linspace(0, 1, features + 1) ** 5
    gamma = stats.gamma.ppf(edges, smoothness)
    # The mean of 1/Gamma within each stratum, which keeps the paths' slopes exact.
    inverse = np.diff(special.gammainc(smoothness - 1, gamma)) / (smoothness - 1) / np.diff(edges)
    return np.sqrt(smoothness * inverse), np.diff(edges)


def _waves(amplitude: Array, turns: Array, phase: Array, points: Array) -> Array:
    """The sum of cosines, in single precision: its rounding is under the least jitter's noise."""
    amplitude, turns, phase, columns = (
        x.astype("float32") for x in (amplitude, turns, phase, points.T)
    )
    angle = jnp.matmul(turns, columns, precision="highest") + phase[:, None]
    cosine = _COSINE((angle - jnp.round(angle)) ** 2)
    return jnp.matmul(amplitude, cosine, precision="highest").astype(float)
