"""Roughly where the targets are met, over the ranges of two chosen parameters."""

import numpy as np

from bayes_pf.sizing.problem import DesignProblem
from bayes_pf.summary.design import DesignMap

_VALUES = 21  # of each parameter
_DECIMALS = 4


def design_map(problem: DesignProblem) -> DesignMap | None:
    if len(problem.parameters) != 2:
        return None
    axes = [np.linspace(*parameter.ends, _VALUES) for parameter in problem.parameters]
    designs = [
        problem.costing.candidate([first, second]) for first in axes[0] for second in axes[1]
    ]
    margins = [[one.at(design).max() for design in designs] for one in problem.margins]
    violations = [problem.costing.violations(design).max() for design in designs]
    runs = []
    if len(points := problem.study.runs.points):
        middles = np.reshape([design.middle for design in designs], (_VALUES, _VALUES, -1))
        by_parameter = map(_values_at_runs, axes, (middles, middles.swapaxes(0, 1)), [points] * 2)
        runs = [run for run in np.transpose(list(by_parameter)).tolist() if np.isfinite(run).all()]
    return DesignMap(
        axes=[values.tolist() for values in axes],
        margins=np.reshape(margins, (-1, _VALUES, _VALUES)).round(_DECIMALS).tolist(),
        violations=np.reshape(violations, (_VALUES, _VALUES)).round(_DECIMALS).tolist(),
        runs=runs,
    )


def _values_at_runs(values: np.ndarray, middles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The value of one parameter that each run stands for; NaN if it is outside the range.

    `middles` are the columns, by this parameter's value and then by the other's.
    """
    for place, column in enumerate(np.moveaxis(middles, 2, 0)):
        own = column[:, 0]
        if np.all(column == own[:, None]) and abs(np.sign(np.diff(own)).sum()) == len(own) - 1:
            order = np.argsort(own)
            return np.interp(points[:, place], own[order], values[order], np.nan, np.nan)
    return np.full(len(points), np.nan)
