"""The outer draws: in each, inputs that fit the measurements and outputs that fit the runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.failure.searches import Searches
from bayes_pf.inputs.copula import correlate
from bayes_pf.inputs.marginals import Affine, Marginals, look_up
from bayes_pf.inputs.normal_space import NormalSpace
from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import as_key, raw_keys
from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.seeds import stream
from bayes_pf.study.study import Study, simulated_places
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Hyper, noise_variance
from bayes_pf.surrogate.fit import Surrogate
from bayes_pf.surrogate.paths import SamplePath, sample_path
from bayes_pf.surrogate.problem import Problem


class PathDraw(NamedTuple):
    """What picks one sample path of each output's surrogate. Every array leads with the outputs."""

    hyper: Hyper
    key: Array
    variance_factor: Array  # α over its estimate


class OuterDraw(NamedTuple):
    """One outer draw; or a chunk of them, where every array leads with the draws."""

    paths: PathDraw | None  # None where no output is needed
    table: Array  # (K, nodes): the inputs' quantiles
    counts_noise: Array  # whether a run's noise can make it fail
    factor: Array | None  # (K, K): the Cholesky factor of the copula, if the inputs have one

    def points(self, scores: Array) -> Array:
        """The inputs' values (m, K), from independent normal scores (m, K or more)."""
        return look_up(self.table, correlate(scores[:, : len(self.table)], self.factor))


class Emulated(NamedTuple):
    """What all draws of some outputs have in common."""

    problems: Problem  # every array leads with the outputs
    simulated: Array  # which of the inputs the simulator reads
    noise_columns: Array  # for each output, which normal score is its noise


def simulator_in(draw: OuterDraw, emulated: Emulated | None) -> Callable[[Array], Array]:
    """A function from normal scores (m, dims) to the draw's outputs (outputs, m)."""
    if emulated is None:
        return lambda scores: jnp.zeros((0, len(scores)))
    form = emulated.problems.form

    def prepare(given: tuple[Problem, PathDraw]) -> tuple[SamplePath, Array]:
        problem, path = given
        fitted = kriging.fit(form, problem.training, path.hyper)
        alpha = fitted.alpha * path.variance_factor
        noise_sd = draw.counts_noise * jnp.sqrt(alpha * noise_variance(form, path.hyper))
        return sample_path(as_key(path.key), fitted, alpha), noise_sd

    paths, noise_sds = jax.lax.map(prepare, (emulated.problems, draw.paths))

    def simulate(scores: Array) -> Array:
        points = draw.points(scores).T[emulated.simulated].T

        def one(given: tuple[Problem, SamplePath, Array, Array]) -> Array:
            problem, path, noise_sd, column = given
            warped = path(problem.units.scale_points(points))
            if form.noise:
                warped += noise_sd * scores[:, column]
            return problem.units.user_outputs(kriging.unwarped(form, path.prior.hyper, warped))

        return jax.lax.map(one, (emulated.problems, paths, noise_sds, emulated.noise_columns))

    return simulate


@dataclass(frozen=True)
class OuterDraws:
    """Their tables are made a chunk at a time, so memory stays flat."""

    study: Study
    count: int
    marginals: Marginals
    problems: Mapping[str, Problem]  # by the name of each output that the rule uses
    paths: PathDraw | None  # every array leads with the draws
    searches: Searches
    counts_noise: bool

    @classmethod
    def draw(
        cls,
        study: Study,
        surrogates: Mapping[str, Surrogate],
        marginals: Marginals,
        count: int,
        seed: int,
    ) -> "OuterDraws":
        method, rng, each = study.method, stream(seed, "paths"), []
        for surrogate in surrogates.values():
            factors = variance_factors(rng, count, surrogate.problem.dof, method.predictive)
            each.append(PathDraw(surrogate.draws(count), raw_keys(rng, count), factors))
        paths = jax.tree.map(lambda *leaves: np.stack(leaves, axis=1), *each) if each else None
        problems = {name: surrogate.problem for name, surrogate in surrogates.items()}
        searches = Searches.of(study, marginals.typical_quantiles(count))
        return cls(study, count, marginals, problems, paths, searches, method.noise == "real")

    def __len__(self) -> int:
        return self.count

    @property
    def dims(self) -> int:
        """How many normal scores make a point: one for each input, and for each noisy output."""
        return len(self.study.inputs) + (len(self.problems) if self.study.method.noise else 0)

    @cached_property
    def space(self) -> NormalSpace:
        return NormalSpace.typical(self.study, self.marginals, self.count)

    def chunk(self, rows: np.ndarray) -> OuterDraw:
        paths, tables = runtime.take(self.paths, rows), _tables(self.marginals.affine(rows))
        noise = np.full(len(rows), self.counts_noise)
        return OuterDraw(paths, tables, noise, self.marginals.factors(rows))

    def only(self, outputs: Sequence[str], chunk: OuterDraw) -> tuple[OuterDraw, Emulated | None]:
        """What a compiled program needs of a chunk, for these outputs alone."""
        if not outputs:
            return chunk._replace(paths=None), None
        places = np.array([list(self.problems).index(name) for name in outputs])
        problems = jax.tree.map(lambda *x: np.stack(x), *map(self.problems.get, outputs))
        emulated = Emulated(problems, simulated_places(self.study), len(self.study.inputs) + places)
        return chunk._replace(paths=runtime.take(chunk.paths, np.s_[:, places])), emulated

    def values_at(self, chunk: OuterDraw, scores: np.ndarray) -> dict[str, np.ndarray]:
        """Every input and output by its name, at each draw's scores (draws, m, dims)."""
        values = np.asarray(_values_at(*self.only(list(self.problems), chunk), scores))
        return dict(zip([*self.study.inputs, *self.problems], values.swapaxes(0, 1), strict=True))

    def paired(self, inputs: np.ndarray, paths: np.ndarray) -> "OuterDraws":
        """The inputs of some draws, with the surrogates of others."""
        marginals, picked = self.marginals.rows(inputs), runtime.take(self.paths, paths)
        return replace(self, count=len(inputs), marginals=marginals, paths=picked)


def variance_factors(rng: np.random.Generator, count: int, dof: int, predictive: str) -> np.ndarray:
    """Drawing α is what makes the predictive a Student-t."""
    return dof / rng.chisquare(dof, count) if predictive == "student-t" else np.ones(count)


_tables = jax.jit(Affine.values)


@runtime.hot_jit
def _values_at(chunk: OuterDraw, emulated: Emulated | None, scores: Array) -> Array:
    def one(given: tuple[OuterDraw, Array]) -> Array:
        draw, scores = given
        return jnp.concatenate([draw.points(scores).T, simulator_in(draw, emulated)(scores)])

    return jax.lax.map(one, (chunk, scores))
