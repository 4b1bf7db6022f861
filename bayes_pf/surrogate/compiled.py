"""The surrogate inside a compiled program, under one draw of its hyperparameters.

Such a program evaluates millions of points, too many to convert one by one. So the caller converts
its table of the inputs' quantiles once, with `coordinates`, and looks points up in that.
"""

from typing import NamedTuple

import jax.numpy as jnp

from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.surrogate import kriging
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

    @staticmethod
    def coordinates(problem: KrigingProblem, draw: PathDraw, points: Array) -> Array:
        """Convert points (m, columns) in the user's units for `at`, each column independently."""
        scaled = problem.units.scale_points(points)
        return kriging.on_axes(problem.form, problem.training, draw.hyper, scaled)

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
    counts_noise: Array

    @classmethod
    def of(cls, problem: KrigingProblem, draw: PathDraw, counts_noise: Array) -> "Predictive":
        return cls(kriging.fit(problem.form, problem.training, draw.hyper), counts_noise)

    @staticmethod
    def coordinates(problem: KrigingProblem, points: Array) -> Array:
        """Convert points (m, columns) in the user's units for `at`, each column independently."""
        return problem.units.scale_points(points)

    def warped(self, scaled_outputs: Array) -> Array:
        fitted = self.fitted
        return kriging.warped(fitted.form, fitted.hyper, scaled_outputs, fitted.training.flattening)

    def at(self, coordinates: Array) -> tuple[Array, Array]:
        fitted = self.fitted
        mean, error = kriging.predict(fitted, coordinates)
        if fitted.form.noise:
            noise = self.counts_noise * fitted.alpha * noise_variance(fitted.form, fitted.hyper)
            error = jnp.sqrt(error**2 + noise)
        return mean, error
