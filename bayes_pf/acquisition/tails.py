"""Runs for an output that is level in all of its runs, or in nearly all.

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

LEVEL_RUNS = 6  # with one output, after which the tails are tried
TAIL_RUNS = 8
_NEAR_RUNS = 3  # at a time, near the runs that moved the output
_SCATTER = 0.5  # their sd, in normal scores
_USUAL_TARGET = 1e-4
_FARTHEST_INPUT = 1.4  # times the target's radius


def has_level_output(study: Study) -> bool:
    """Whether no surrogate can be fitted, as some output has had one value in every run."""
    columns = (study.runs.values_of(name) for name in outputs_in_rule(study))
    return any(len(values) > 1 and not np.ptp(values) for values in columns)


def runs_off_plateau(study: Study, inputs: Marginals, seed: int) -> list[Proposal]:
    """There are none if every output has a surrogate that can choose its own runs."""
    moved = np.vstack([too_few_off_plateau(study, name) for name in outputs_in_rule(study)])
    if not (len(moved) or has_level_output(study)):
        return []
    space = NormalSpace.typical(study, inputs, ROUGH_DRAWS)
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
    """In opposite pairs, so that one of each goes the way in which the output could grow."""
    directions = special.ndtri(stats.qmc.LatinHypercube(dims, rng=seed).random(TAIL_RUNS // 2))
    # Each has its own distance, as with one input all have one direction.
    farthest = _FARTHEST_INPUT * radius * np.linspace(1, 0.8, len(directions))
    scores = directions * (farthest / np.abs(directions).max(axis=1))[:, None]
    return np.stack([scores, -scores], axis=1).reshape(-1, dims)
