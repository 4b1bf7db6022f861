"""Some outer draws, ready to be evaluated at any design."""

from typing import NamedTuple

import jax
import numpy as np

from bayes_pf.numerics import runtime
from bayes_pf.reliability.compiled_draws import (
    ComputedColumns,
    DrawnSimulator,
    draw_simulators,
    values_at_same,
)
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.sizing.candidates import Candidate

POINTS = 48  # the compiled program takes just this many at a time


class Drawn(NamedTuple):
    outer: OuterDraws
    simulators: DrawnSimulator
    tables: np.ndarray

    @classmethod
    def of(cls, outer: OuterDraws, rows: np.ndarray) -> "Drawn":
        chunk, emulated = outer.only(list(outer.problems), outer.chunk(rows))
        if emulated:  # so that nothing is prepared from the inputs, which a design may move
            emulated = emulated._replace(columns=ComputedColumns.of(outer.study))
        simulators = draw_simulators(chunk, emulated, together=None)
        return cls(outer, simulators, np.asarray(chunk.inputs.table))

    def values(self, design: Candidate, scores: np.ndarray) -> dict[str, np.ndarray]:
        """Every name's values (draws, points), at scores (points, dims)."""
        simulators = self.simulators
        if design.moved_inputs:
            tables = self.tables.copy()
            tables[:, list(design.moved_quantiles)] = list(design.moved_quantiles.values())
            simulators = simulators._replace(inputs=simulators.inputs._replace(table=tables))
        draws = len(self.tables)
        if simulators.columns:
            columns = jax.tree.map(lambda leaf: np.tile(leaf, (draws, 1)), design.columns)
            simulators = simulators._replace(columns=columns)
        chunks = runtime.even_chunks(len(scores), POINTS)
        parts = [values_at_same(simulators, scores[rows]) for rows in chunks]
        values = np.concatenate(parts, axis=2)[..., : len(scores)].swapaxes(0, 1)
        names = [*self.outer.study.inputs, *self.outer.problems]
        constants = {name: np.full(values.shape[1:], x) for name, x in design.values.items()}
        return dict(zip(names, values, strict=True)) | constants

    def at_medians(self, design: Candidate) -> dict[str, np.ndarray]:
        return self.values(design, np.zeros((1, self.outer.dims)))
