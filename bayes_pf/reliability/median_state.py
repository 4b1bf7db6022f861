"""One state of affairs that stands for all the outer draws.

In it, each learned input has the posterior median of every quantile, and each output is the median
of its surrogate.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_pf.reliability.compiled_draws import Inputs
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.columns import Columns, columns_of

POINTS_AT_ONCE = 64  # a surrogate takes as long for fewer


@dataclass(frozen=True)
class MedianState:
    inputs: Inputs
    columns: Columns
    outputs: Mapping[str, Callable[[np.ndarray], np.ndarray]]

    @classmethod
    def of(cls, inference: Inference, names: Collection[str], draws: int = 64) -> "MedianState":
        """It has the outputs that are among these `names`. Each median is over so many `draws`."""
        outer = inference.outer
        factor = None
        if copula := outer.marginals.copula:
            factor = np.linalg.cholesky(copula.correlations(np.arange(len(outer))).mean(axis=0))
        rows = outer.spread_rows(draws)
        medians = np.array([np.median(marginal(rows), axis=0) for marginal in outer.marginals.each])
        surrogates = inference.surrogates
        outputs = {name: surrogates[name].median_output() for name in surrogates if name in names}
        return cls(Inputs(medians, factor), columns_of(inference.study), outputs)

    def with_quantiles(self, table: np.ndarray) -> "MedianState":
        return replace(self, inputs=self.inputs._replace(table=table))

    @property
    def origin(self) -> np.ndarray:
        """The scores at which each input has its median."""
        return np.zeros(len(self.inputs.table))

    def values(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        """Each input and output by its name, at independent scores (points, inputs)."""
        points = np.asarray(self.inputs.at(scores))
        values = dict(zip(self.columns.inputs, points.T, strict=True))
        run_points = self.columns.from_inputs(points)
        return values | {name: output(run_points) for name, output in self.outputs.items()}
