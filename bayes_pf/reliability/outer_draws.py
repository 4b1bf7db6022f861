"""The outer draws: in each, inputs that fit the measurements and outputs that fit the runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import numpy as np

from bayes_pf.inputs.marginals import Affine, Marginals
from bayes_pf.inputs.normal_space import NormalSpace
from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import raw_keys
from bayes_pf.numerics.programs import hot_program
from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.compiled_draws import (
    Emulated,
    Inputs,
    OuterDraw,
    PathDraw,
    draw_simulators,
    values_at,
)
from bayes_pf.reliability.searches import Searches
from bayes_pf.study.study import Study, simulated_places
from bayes_pf.surrogate.fit import Surrogate
from bayes_pf.surrogate.problem import KrigingProblem


@dataclass(frozen=True)
class OuterDraws:
    """Their tables are made a chunk at a time, so memory stays flat."""

    study: Study
    count: int
    marginals: Marginals
    problems: Mapping[str, KrigingProblem]  # by the name of each output that the rule uses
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
        method = study.method
        rng = stream(seed, "paths")
        each = []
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

    def spread_rows(self, most: int) -> np.ndarray:
        """Up to so many of the draws, in which every chain has a part."""
        return np.linspace(0, self.count - 1, min(most, self.count)).round().astype(int)

    def chunk(self, rows: np.ndarray) -> OuterDraw:
        paths = runtime.take(self.paths, rows)
        tables = _tables(self.marginals.affine(rows))
        noise = np.full(len(rows), self.counts_noise)
        return OuterDraw(Inputs(tables, self.marginals.factors(rows)), paths, noise)

    def only(self, outputs: Sequence[str], chunk: OuterDraw) -> tuple[OuterDraw, Emulated | None]:
        """What a compiled program needs of a chunk, for these outputs alone."""
        if not outputs:
            return chunk._replace(paths=None), None
        places = np.array([list(self.problems).index(name) for name in outputs])
        problems = jax.tree.map(lambda *x: np.stack(x), *map(self.problems.get, outputs))
        count = len(self.study.inputs)
        simulated = simulated_places(self.study)
        emulated = Emulated(problems, simulated if len(simulated) < count else None, count + places)
        return chunk._replace(paths=runtime.take(chunk.paths, np.s_[:, places])), emulated

    def values_at(self, chunk: OuterDraw, scores: np.ndarray) -> dict[str, np.ndarray]:
        """Every input and output by its name, at each draw's scores (draws, m, dims)."""
        simulators = draw_simulators(*self.only(list(self.problems), chunk))
        values = np.asarray(values_at(simulators, scores))
        return dict(zip([*self.study.inputs, *self.problems], values.swapaxes(0, 1), strict=True))

    def paired(self, inputs: np.ndarray, paths: np.ndarray) -> "OuterDraws":
        """The inputs of some draws, with the surrogates of others."""
        marginals = self.marginals.rows(inputs)
        picked = runtime.take(self.paths, paths)
        return replace(self, count=len(inputs), marginals=marginals, paths=picked)


def variance_factors(rng: np.random.Generator, count: int, dof: int, predictive: str) -> np.ndarray:
    """Drawing α is what makes the predictive a Student-t."""
    return dof / rng.chisquare(dof, count) if predictive == "student-t" else np.ones(count)


_tables = hot_program(Affine.values)
