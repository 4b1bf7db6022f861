"""The simulator's runs, and which of them repeat another."""

from dataclasses import dataclass

import numpy as np

from bayes_pf.errors import listed

# Runs closer than this, in sds of the design, are the same run to a float64 covariance.
_SAME_POINT = 1e-7
SAME_OUTPUT = 1e-5


@dataclass(frozen=True, eq=False)
class Runs:
    points: np.ndarray  # (runs, inputs), in the user's units
    outputs: np.ndarray  # (runs,)
    output: str
    rows: np.ndarray  # each run's row in its table, for messages
    source: str = "runs"

    def __post_init__(self) -> None:
        for array in (self.points, self.outputs, self.rows):
            array.setflags(write=False)

    def select(self, keep: np.ndarray) -> "Runs":
        return Runs(
            self.points[keep], self.outputs[keep], self.output, self.rows[keep], self.source
        )


def no_runs(inputs: int, output: str, source: str) -> Runs:
    return Runs(np.empty((0, inputs)), np.empty(0), output, np.empty(0, dtype=int), source)


def first_twins(runs: Runs) -> np.ndarray:
    """For each run, the first run at the same point, which is itself if there is no earlier one."""
    twins = np.arange(len(runs.outputs))
    if len(twins) < 2:
        return twins
    spread = runs.points.std(axis=0)
    scaled = (runs.points - runs.points.mean(axis=0)) / np.where(spread > 0, spread, 1)
    # Twins are close along any direction, which rules out nearly all pairs at little cost.
    along = scaled @ np.cos(np.arange(scaled.shape[1]))
    for run in range(1, len(twins)):
        near = np.flatnonzero(np.abs(along[:run] - along[run]) <= _SAME_POINT * scaled.shape[1])
        same = near[np.abs(scaled[near] - scaled[run]).max(axis=1) <= _SAME_POINT]
        twins[run] = twins[same[0]] if len(same) else run
    return twins


def merge_repeats(runs: Runs) -> tuple[Runs, list[str]]:
    """Keep one of each set of runs that agree in inputs and output."""
    if len(runs.outputs) < 2:
        return runs, []
    twins = first_twins(runs)
    agrees = np.abs(runs.outputs - runs.outputs[twins]) <= SAME_OUTPUT * runs.outputs.std()
    repeats = agrees & (twins != np.arange(len(twins)))
    if not repeats.any():
        return runs, []
    pairs = zip(runs.rows[repeats], runs.rows[twins[repeats]], strict=True)
    merged = listed(f"row {repeat} repeats row {first}" for repeat, first in pairs)
    return runs.select(~repeats), [f"{runs.source}: {merged}, so each counts once."]
