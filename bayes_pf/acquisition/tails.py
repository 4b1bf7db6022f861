"""Runs for an output that is level (constant) in all of its runs, or in nearly all.

Such an output may start to move only past some threshold, as a plastic strain does at yield. No
surrogate can say where. So runs go far out in all directions, and then near those that moved it.
"""

import numpy as np
from scipy import special, stats

from bayes_pf.acquisition.quick_analysis import ROUGH_DRAWS
from bayes_pf.acquisition.steps import Proposal, Purpose
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.normal_space import NormalSpace, radius_of
from bayes_pf.numerics.seeds import stream
from bayes_pf.study.plateaus import too_few_off_plateau
from bayes_pf.study.study import Study, outputs_in_rule

LEVEL_RUNS = 6  # once this many runs have given the same output, the tails are tried
TAIL_RUNS = 8  # runs far out in the tails, before a level output is refused
_NEAR_RUNS = 3  # at a time, near the runs that moved the output
_SCATTER = 0.5  # the sd of those runs about the ones that moved it, in normal scores
_USUAL_TARGET = 1e-4  # sets the radius where the study has no target
_FARTHEST_INPUT = 1.4  # how far out any one input may go, in radii of the target


def has_level_output(study: Study) -> bool:
    """Whether no surrogate can be fitted, as some output has had one value in every run."""
    columns = (study.runs.values_of(name) for name in outputs_in_rule(study))
    return any(len(values) > 1 and not np.ptp(values) for values in columns)


def runs_off_plateau(study: Study, inputs: Marginals, seed: int) -> list[Proposal]:
    """Runs that look for values off a plateau. There are none unless some output needs them."""
    moved = np.vstack([too_few_off_plateau(study, name) for name in outputs_in_rule(study)])
    if not (len(moved) or has_level_output(study)):
        return []
    space = NormalSpace.typical(study, inputs, ROUGH_DRAWS)
    if not space.dims:
        return []
    radius = radius_of(study.failure.target or _USUAL_TARGET)
    scores = _near(space.scores(moved), seed) if len(moved) else _far_out(space.dims, radius, seed)
    return [Proposal(point, Purpose.PROBE) for point in space.points(scores)]


def _near(scores: np.ndarray, seed: int) -> np.ndarray:
    rng = stream(seed, "off plateau")
    picked = rng.choice(scores, _NEAR_RUNS)
    return picked * rng.uniform(0.95, 1.2, (_NEAR_RUNS, 1)) + _SCATTER * rng.normal(
        size=picked.shape
    )


def _far_out(dims: int, radius: float, seed: int) -> np.ndarray:
    """Scores in opposite pairs, so that one of each goes the way that could move the output."""
    directions = special.ndtri(stats.qmc.LatinHypercube(dims, rng=seed).random(TAIL_RUNS // 2))
    # The distances differ, or with a single input all the pairs would be the same two points.
    farthest = _FARTHEST_INPUT * radius * np.linspace(1, 0.8, len(directions))
    scores = directions * (farthest / np.abs(directions).max(axis=1))[:, None]
    return np.stack([scores, -scores], axis=1).reshape(-1, dims)
