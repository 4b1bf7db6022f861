"""One outer draw as compiled programs take it: from normal scores to its inputs and outputs."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.inputs.copula import correlate
from bayes_pf.inputs.marginals import REACH, interpolate, look_up
from bayes_pf.inputs.predictive import Ranks
from bayes_pf.numerics.programs import hot_program, program
from bayes_pf.numerics.runtime import Array
from bayes_pf.reliability.compiled_formula import CompiledFormula
from bayes_pf.study.columns import columns_of
from bayes_pf.study.study import Study, fitted_names
from bayes_pf.surrogate import (
    Coordinates,
    KrigingProblem,
    PathDraw,
    PlausibleOutput,
    PredictedOutput,
)


class Inputs(NamedTuple):
    """One joint distribution of the inputs."""

    table: Array  # (K, nodes): each input's quantiles
    factor: Array | None  # (K, K): the Cholesky factor of the copula, if they have one
    ranks: Ranks | None = None  # for a mean of Pf: the learned inputs' other distributions

    def own_scores(self, scores: Array) -> Array:
        """Each input's correlated normal score (m, K), from independent scores (m, K or more)."""
        return correlate(scores[:, : len(self.table)], self.factor)

    def at(self, scores: Array) -> Array:
        """The inputs' values (m, K), at independent normal scores."""
        own_scores = self.own_scores(scores)
        values = look_up(self.table, own_scores)
        return self.ranks.applied_to(values, own_scores, scores) if self.ranks else values


class OuterDraw(NamedTuple):
    """One outer draw. For a chunk of draws, each array gains a first axis."""

    inputs: Inputs
    paths: PathDraw | None  # each array's first axis is the outputs; None if no output is needed
    counts_noise: Array  # whether the simulator's noise counts towards failure


class PickedColumns(NamedTuple):
    """The surrogates' columns, where each is a random input.

    Their quantiles are then converted to a surrogate's coordinates once, and points are looked up.
    """

    places: Array | None  # each column's index among the inputs; None if every input is a column

    def prepared(self, inputs: Inputs, coordinates: Coordinates, every: int) -> Array:
        """The converted quantiles, at `every` so many nodes."""
        return coordinates(self._picked(inputs.table).T[::every]).T

    def at(self, prepared: Array, inputs: Inputs, scores: Array) -> Array:
        """A surrogate's coordinates (m, columns), at independent normal scores."""
        return look_up(prepared, self._picked(inputs.own_scores(scores).T).T)

    def _picked(self, by_input: Array) -> Array:
        return by_input if self.places is None else by_input[self.places]


class ComputedColumns(NamedTuple):
    """The surrogates' columns, where some are parameters or formulas. Each point is converted."""

    formulas: tuple[CompiledFormula, ...]

    @classmethod
    def of(cls, study: Study) -> "ComputedColumns":
        columns = columns_of(study)
        formulas = (columns.formulas[name] for name in fitted_names(study))
        return cls(tuple(CompiledFormula.of(formula, columns.inputs) for formula in formulas))

    def prepared(self, inputs: Inputs, coordinates: Coordinates, every: int) -> Coordinates:
        return coordinates

    def at(self, prepared: Coordinates, inputs: Inputs, scores: Array) -> Array:
        values = inputs.at(scores)
        return prepared(jnp.stack([formula.at(values) for formula in self.formulas]).T)


CompiledColumns = PickedColumns | ComputedColumns


def compiled_columns(study: Study) -> CompiledColumns:
    names = fitted_names(study)
    inputs = list(study.inputs)
    if not set(names) <= set(inputs):
        return ComputedColumns.of(study)
    return PickedColumns(None if names == inputs else np.array(list(map(inputs.index, names))))


class Emulated(NamedTuple):
    """The parts of some outputs' surrogates that are the same in every outer draw."""

    problems: KrigingProblem  # each array's first axis is the outputs
    columns: CompiledColumns
    noise_places: Array  # for each output, which of a point's normal scores is its noise
    # For a mean of Pf, that score gives the surrogate's error too, by these quantiles at `SCORES`.
    errors: Array | None = None


class Output(NamedTuple):
    """One plausible output of the simulator."""

    function: PlausibleOutput | PredictedOutput
    prepared: Any  # what the `CompiledColumns` prepared for it
    noise_place: Array
    errors: Array | None


class DrawnSimulator(NamedTuple):
    """An outer draw, or a chunk of them, with its sample paths ready to evaluate."""

    inputs: Inputs
    columns: CompiledColumns | None
    each_output: Output | None  # each array's first axis is the outputs

    def outputs(self, scores: Array) -> Array:
        """The outputs (outputs, m), at independent normal scores (m, dims)."""
        if (columns := self.columns) is None:
            return jnp.zeros((0, len(scores)))

        def of_output(output: Output) -> Array:
            coordinates = columns.at(output.prepared, self.inputs, scores)
            noise = scores[:, output.noise_place]
            if output.errors is not None:
                noise = interpolate(output.errors, noise, REACH, len(output.errors))
            return output.function.at(coordinates, noise)

        return jax.lax.map(of_output, self.each_output)

    def values(self, scores: Array) -> Array:
        """Every input and then every output (names, m)."""
        return jnp.concatenate([self.inputs.at(scores).T, self.outputs(scores)])


@program
def draw_simulators(
    chunk: OuterDraw, emulated: Emulated | None, *, together: int | None
) -> DrawnSimulator:
    """`together` is how many draws to work on at once, or None for one after another."""
    if emulated is None:
        return DrawnSimulator(chunk.inputs, None, None)

    def simulator(draw: OuterDraw) -> DrawnSimulator:
        def output(arguments: tuple[KrigingProblem, PathDraw, Array, Array | None]) -> Output:
            problem, path, noise_place, errors = arguments
            function: PlausibleOutput | PredictedOutput
            if errors is None:
                function = PlausibleOutput.of(problem, path, draw.counts_noise)
                coordinates = Coordinates.of(problem, path)
            else:
                function = PredictedOutput.of(problem, path, draw.counts_noise)
                coordinates = Coordinates(problem.units)
            # Converting is slow, and every second node still gives an input to within 0.001 sd.
            prepared = emulated.columns.prepared(draw.inputs, coordinates, every=2)
            return Output(function, prepared, noise_place, errors)

        by_output = emulated.problems, draw.paths, emulated.noise_places, emulated.errors
        outputs = jax.lax.map(output, by_output)
        return DrawnSimulator(draw.inputs, emulated.columns, outputs)

    return jax.lax.map(simulator, chunk, batch_size=together)


@program
def values_at(simulators: DrawnSimulator, scores: Array, *, together: int | None) -> Array:
    """Every input and then every output (draws, names, m), at scores (draws, m, dims)."""
    return jax.lax.map(
        lambda pair: pair[0].values(pair[1]), (simulators, scores), batch_size=together
    )


@hot_program
def values_at_same(simulators: DrawnSimulator, scores: Array) -> Array:
    """As `values_at`, for a few scores (m, dims) that all the draws share."""
    return jax.vmap(lambda simulator: simulator.values(scores))(simulators)
