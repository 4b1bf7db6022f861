"""The surrogate inside a compiled program, under one draw of its hyperparameters.

Such a program evaluates millions of points, too many to convert one by one. So where it can, the
caller converts its table of the inputs' quantiles once, and looks points up in that.
"""

from typing import NamedTuple

import jax.numpy as jnp

from bayes_pf.numerics.runtime import Array, Numbers
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.axes import Axes
from bayes_pf.surrogate.covariance import Hyper, noise_variance
from bayes_pf.surrogate.flattening import Flattening
from bayes_pf.surrogate.paths import SamplePath, sample_path
from bayes_pf.surrogate.problem import KrigingProblem
from bayes_pf.surrogate.training import Units


class PathDraw(NamedTuple):
    """The random draws that fix one sample path. For several, each array gains a first axis."""

    hyper: Hyper
    key: Array
    variance_factor: Array  # this draw of the process variance α, over its estimate

    def with_error_times(self, factor: float) -> "PathDraw":
        """The same paths, with their deviations from the kriging mean multiplied by `factor`."""
        hyper = dict(self.hyper)
        if "overrun" in hyper:
            hyper["overrun"] = factor * hyper["overrun"]
        return PathDraw(hyper, self.key, factor**2 * self.variance_factor)


class Coordinates(NamedTuple):
    """Converts points (m, columns) in the user's units for `at`, each column independently."""

    units: Units
    axes: Axes | None = None
    axis_power: Numbers = 1.0

    @classmethod
    def of(cls, problem: KrigingProblem, draw: PathDraw) -> "Coordinates":
        """For a `PlausibleOutput`. The other two kinds take those of the units alone."""
        if not problem.form.learned_axes:
            return cls(problem.units)
        return cls(problem.units, problem.training.axes, draw.hyper["axis_power"])

    def __call__(self, points: Array) -> Array:
        scaled = self.units.scale_points(points)
        return self.axes.bent(self.axis_power, scaled) if self.axes else scaled


class PlausibleOutput(NamedTuple):
    """One function that the simulator's output could be, given the runs."""

    path: SamplePath
    units: Units
    flattening: Flattening | None
    noise_sd: Array

    @classmethod
    def of(cls, problem: KrigingProblem, draw: PathDraw, counts_noise: Array) -> "PlausibleOutput":
        fitted = kriging.fit(problem.form, problem.training, draw.hyper)
        alpha = fitted.alpha * draw.variance_factor
        noise_sd = counts_noise * jnp.sqrt(alpha * noise_variance(problem.form, draw.hyper))
        path = sample_path(fast_key(draw.key), fitted, alpha)
        return cls(path, problem.units, problem.training.flattening, noise_sd)

    def at(self, coordinates: Array, noise_scores: Array) -> Array:
        """The output in the user's units. `noise_scores` has a standard normal for each point."""
        form = self.path.form
        warped = self.path(coordinates)
        if form.noise:
            warped += self.noise_sd * noise_scores
        scaled = kriging.unwarped(form, self.path.hyper, warped, self.flattening)
        return self.units.user_outputs(scaled)


class Predictive(NamedTuple):
    """The kriging mean and standard error at single points, on the process's warped scale."""

    fitted: kriging.Fit
    whitener: Array
    counts_noise: Array

    @classmethod
    def of(cls, problem: KrigingProblem, draw: PathDraw, counts_noise: Array) -> "Predictive":
        fitted = kriging.fit(problem.form, problem.training, draw.hyper)
        return cls(fitted, kriging.whitener_of(fitted), counts_noise)

    def warped(self, scaled_outputs: Array) -> Array:
        fitted = self.fitted
        return kriging.warped(fitted.form, fitted.hyper, scaled_outputs, fitted.training.flattening)

    def at(self, coordinates: Array) -> tuple[Array, Array]:
        fitted = self.fitted
        mean, error = kriging.predict(fitted, coordinates, self.whitener)
        if fitted.form.noise:
            noise = self.counts_noise * fitted.alpha * noise_variance(fitted.form, fitted.hyper)
            error = jnp.sqrt(error**2 + noise)
        return mean, error


class PredictedOutput(NamedTuple):
    """The output with its error drawn anew at every point, which is all that a mean of Pf needs."""

    predictive: Predictive
    units: Units
    error_factor: Array

    @classmethod
    def of(cls, problem: KrigingProblem, draw: PathDraw, counts_noise: Array) -> "PredictedOutput":
        predictive = Predictive.of(problem, draw, counts_noise)
        return cls(predictive, problem.units, jnp.sqrt(draw.variance_factor))

    def at(self, coordinates: Array, errors: Array) -> Array:
        """The output in the user's units, with each point's error in standard errors."""
        form, training, hyper = self.predictive.fitted[:3]
        mean, error = self.predictive.at(coordinates)
        warped = mean + self.error_factor * error * errors
        return self.units.user_outputs(kriging.unwarped(form, hyper, warped, training.flattening))
