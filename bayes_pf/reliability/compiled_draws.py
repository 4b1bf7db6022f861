"""One outer draw as compiled programs take it: from normal scores to its inputs and outputs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from bayes_pf.inputs.copula import correlate
from bayes_pf.inputs.marginals import look_up
from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array
from bayes_pf.study.columns import Selection
from bayes_pf.surrogate import KrigingProblem, PathDraw, PlausibleOutput


class Inputs(NamedTuple):
    """One joint distribution of the inputs."""

    table: Array  # (K, nodes): each input's quantiles
    factor: Array | None  # (K, K): the Cholesky factor of the copula, if they have one

    def own_scores(self, scores: Array) -> Array:
        """Each input's correlated normal score (m, K), from independent scores (m, K or more)."""
        return correlate(scores[:, : len(self.table)], self.factor)

    def at(self, scores: Array) -> Array:
        """The inputs' values (m, K), at independent normal scores."""
        return look_up(self.table, self.own_scores(scores))


class OuterDraw(NamedTuple):
    """One outer draw. For a chunk of draws, each array gains a first axis."""

    inputs: Inputs
    paths: PathDraw | None  # each array's first axis is the outputs; None if no output is needed
    counts_noise: Array  # whether the simulator's noise counts towards failure


class Emulated(NamedTuple):
    """The parts of some outputs' surrogates that are the same in every outer draw."""

    problems: KrigingProblem  # each array's first axis is the outputs
    selection: Selection
    noise_places: Array  # for each output, which of a point's normal scores is its noise


class Output(NamedTuple):
    """One plausible output of the simulator, as a function of normal scores."""

    function: PlausibleOutput
    table: Array  # (columns, nodes): each column's quantiles, in the function's coordinates
    noise_place: Array

    def at(self, column_scores: Array, scores: Array) -> Array:
        """`column_scores` are the columns' correlated scores. `scores` only supply the noise."""
        return self.function.at(look_up(self.table, column_scores), scores[:, self.noise_place])


class DrawnSimulator(NamedTuple):
    """An outer draw, or a chunk of them, with its sample paths ready to evaluate."""

    inputs: Inputs
    selection: Selection
    each_output: Output | None  # each array's first axis is the outputs

    def outputs(self, scores: Array) -> Array:
        """The outputs (outputs, m), at independent normal scores (m, dims)."""
        if self.each_output is None:
            return jnp.zeros((0, len(scores)))
        column_scores = self.selection.of_inputs(self.inputs.own_scores(scores).T).T
        return jax.lax.map(lambda output: output.at(column_scores, scores), self.each_output)


@program
def draw_simulators(
    chunk: OuterDraw, emulated: Emulated | None, *, together: int | None
) -> DrawnSimulator:
    """`together` is how many draws to work on at once, or None for one after another."""
    if emulated is None:
        return DrawnSimulator(chunk.inputs, Selection(None), None)

    def simulator(draw: OuterDraw) -> DrawnSimulator:
        # Converting the table is slow, and every second node still gives an input to within 0.001
        # sd.
        quantiles = emulated.selection.of_inputs(draw.inputs.table).T[::2]

        def output(arguments: tuple[KrigingProblem, PathDraw, Array]) -> Output:
            problem, path, noise_place = arguments
            function = PlausibleOutput.of(problem, path, draw.counts_noise)
            return Output(function, function.coordinates(problem, path, quantiles).T, noise_place)

        outputs = jax.lax.map(output, (emulated.problems, draw.paths, emulated.noise_places))
        return DrawnSimulator(draw.inputs, emulated.selection, outputs)

    return jax.lax.map(simulator, chunk, batch_size=together)


@program
def values_at(simulators: DrawnSimulator, scores: Array, *, together: int | None) -> Array:
    """Every input and then every output (draws, names, m), at scores (draws, m, dims)."""

    def of_draw(arguments: tuple[DrawnSimulator, Array]) -> Array:
        simulator, scores = arguments
        return jnp.concatenate([simulator.inputs.at(scores).T, simulator.outputs(scores)])

    return jax.lax.map(of_draw, (simulators, scores), batch_size=together)
