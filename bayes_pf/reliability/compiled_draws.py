"""One outer draw as compiled programs take it: from normal scores to its inputs and outputs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from bayes_pf.inputs.copula import correlate
from bayes_pf.inputs.marginals import look_up
from bayes_pf.numerics.programs import hot_program
from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Hyper, noise_variance
from bayes_pf.surrogate.flattening import Flattening
from bayes_pf.surrogate.paths import SamplePath, sample_path
from bayes_pf.surrogate.problem import KrigingProblem
from bayes_pf.surrogate.training import Units


class Inputs(NamedTuple):
    """One joint distribution of the inputs."""

    table: Array  # (K, nodes): their quantiles
    factor: Array | None  # (K, K): the Cholesky factor of the copula, if they have one

    def own_scores(self, scores: Array) -> Array:
        """Each input's (m, K), from independent normal scores (m, K or more)."""
        return correlate(scores[:, : len(self.table)], self.factor)

    def at(self, scores: Array) -> Array:
        """Their values (m, K) at such scores."""
        return look_up(self.table, self.own_scores(scores))


class PathDraw(NamedTuple):
    """What picks one sample path of each output's surrogate. Every array leads with the outputs."""

    hyper: Hyper
    key: Array
    variance_factor: Array  # α over its estimate

    def with_error_times(self, factor: float) -> "PathDraw":
        """The same paths, so many times as far from the fit."""
        hyper = dict(self.hyper)
        if "overrun" in hyper:
            hyper["overrun"] = factor * hyper["overrun"]
        return PathDraw(hyper, self.key, factor**2 * self.variance_factor)


class OuterDraw(NamedTuple):
    """One outer draw; or a chunk of them, where every array leads with the draws."""

    inputs: Inputs
    paths: PathDraw | None  # None where no output is needed
    counts_noise: Array  # whether a run's noise can make it fail


class Emulated(NamedTuple):
    """What all draws of some outputs have in common."""

    problems: KrigingProblem  # every array leads with the outputs
    simulated: Array | None  # which of the inputs the simulator reads; None for all
    noise_columns: Array  # for each output, which normal score is its noise


class Output(NamedTuple):
    """One plausible output of the simulator."""

    path: SamplePath
    table: Array  # the simulated inputs' quantiles on the path's axes, so no point needs bending
    units: Units
    flattening: Flattening | None
    noise_sd: Array
    noise_column: Array

    def at(self, simulated: Array, scores: Array) -> Array:
        """From the simulated inputs' own scores, and all the independent ones."""
        form = self.path.form
        hyper = self.path.hyper
        warped = self.path(look_up(self.table, simulated))
        if form.noise:
            warped += self.noise_sd * scores[:, self.noise_column]
        return self.units.user_outputs(kriging.unwarped(form, hyper, warped, self.flattening))


class DrawnSimulator(NamedTuple):
    """An outer draw with its sample paths drawn; or a chunk of them."""

    inputs: Inputs
    simulated: Array | None
    each_output: Output | None  # every array leads with the outputs

    def outputs(self, scores: Array) -> Array:
        """Of shape (outputs, m), at normal scores (m, dims)."""
        if self.each_output is None:
            return jnp.zeros((0, len(scores)))
        simulated = only_simulated(self.inputs.own_scores(scores).T, self.simulated).T
        return jax.lax.map(lambda output: output.at(simulated, scores), self.each_output)


def only_simulated(by_input: Array, places: Array | None) -> Array:
    return by_input if places is None else by_input[places]


@hot_program
def draw_simulators(chunk: OuterDraw, emulated: Emulated | None) -> DrawnSimulator:
    if emulated is None:
        return DrawnSimulator(chunk.inputs, None, None)

    def simulator(draw: OuterDraw) -> DrawnSimulator:
        # Bending is slow, and every second node places an input to a thousandth of its sd.
        quantiles = only_simulated(draw.inputs.table, emulated.simulated).T[::2]

        def output(given: tuple[KrigingProblem, PathDraw, Array]) -> Output:
            problem, (hyper, key, variance_factor), column = given
            fitted = kriging.fit(problem.form, problem.training, hyper)
            alpha = fitted.alpha * variance_factor
            noise_sd = draw.counts_noise * jnp.sqrt(alpha * noise_variance(problem.form, hyper))
            table = fitted.on_axes(problem.units.scale_points(quantiles)).T
            path = sample_path(fast_key(key), fitted, alpha)
            return Output(path, table, problem.units, problem.training.flattening, noise_sd, column)

        outputs = jax.lax.map(output, (emulated.problems, draw.paths, emulated.noise_columns))
        return DrawnSimulator(draw.inputs, emulated.simulated, outputs)

    return jax.lax.map(simulator, chunk)


@hot_program
def values_at(simulators: DrawnSimulator, scores: Array) -> Array:
    """Every input and then every output (draws, names, m), at scores (draws, m, dims)."""

    def of_draw(given: tuple[DrawnSimulator, Array]) -> Array:
        simulator, scores = given
        return jnp.concatenate([simulator.inputs.at(scores).T, simulator.outputs(scores)])

    return jax.lax.map(of_draw, (simulators, scores))
