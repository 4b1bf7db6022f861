"""Runs far out in the inputs' tails, for an output that is level wherever it has been run.

Such an output may start to move only past some threshold, as a plastic strain does at yield. No
surrogate can say where, so these runs go in all directions.
"""

import numpy as np
from scipy import special, stats

from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.normal_space import NormalSpace, radius_of
from bayes_pf.numerics.geometry import unit
from bayes_pf.planning.survey import ROUGH_DRAWS, Proposal, Purpose
from bayes_pf.study.study import Study, outputs_in_rule

LEVEL_RUNS = 6  # with one output, after which the tails are tried
TAIL_RUNS = 8
_USUAL_TARGET = 1e-4
_FARTHEST_INPUT = 1.4  # times the target's radius


def has_level_output(study: Study) -> bool:
    """Whether no surrogate can be fitted, as some output has had one value in every run."""
    columns = (study.runs.values_of(name) for name in outputs_in_rule(study))
    return any(len(values) > 1 and not np.ptp(values) for values in columns)


def tail_runs(study: Study, inputs: Marginals, seed: int) -> list[Proposal]:
    """In opposite pairs, so that one of each goes the way in which the output could grow."""
    space = NormalSpace.typical(study, inputs, ROUGH_DRAWS)
    levels = stats.qmc.LatinHypercube(space.dims, rng=seed).random(TAIL_RUNS // 2)
    directions = unit(special.ndtri(levels))
    reach = _FARTHEST_INPUT * radius_of(study.failure.target or _USUAL_TARGET)
    # Each has its own distance, as with one input all have one direction.
    shares = np.linspace(1, 0.8, len(directions))[:, None]
    scores = shares * reach * directions / np.abs(directions).max(axis=1, keepdims=True)
    points = space.points(np.stack([scores, -scores], axis=1).reshape(-1, space.dims))
    return [Proposal(point, Purpose.PROBE) for point in points]
