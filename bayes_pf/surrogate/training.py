"""The runs as the surrogate sees them: free of units, and with failure upward."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_pf.numerics.runtime import Array
from bayes_pf.study.study import Study
from bayes_pf.surrogate.covariance import Form

# Far enough for any answer, and near enough that a fourth power stays finite.
FARTHEST = 1e9


class Training(NamedTuple):
    points: Array  # (n, K)
    outputs: Array  # (n,)
    used: Array  # (n,): 0 leaves a run out, so folds and growing designs keep one shape
    jitter: Array


@dataclass(frozen=True)
class Units:
    """Inputs in sds of the design about its mean; outputs from 0 to 1 over the runs."""

    centre: np.ndarray
    spread: np.ndarray
    sign: float
    log: bool
    lowest: float = 0.0
    span: float = 1.0

    @classmethod
    def of(cls, study: Study) -> "Units":
        points, log = study.runs.points, study.method.warp == "log"
        frame = (points.mean(axis=0), points.std(axis=0, ddof=1), study.failure.sign, log)
        upward = cls(*frame).scale_outputs(study.runs.outputs)
        return cls(*frame, upward.min(), np.ptp(upward))

    def scale_points(self, points: np.ndarray) -> np.ndarray:
        return np.clip((points - self.centre) / self.spread, -FARTHEST, FARTHEST)

    def user_points(self, scaled: np.ndarray) -> np.ndarray:
        return self.centre + self.spread * scaled

    def scale_outputs(self, outputs: Array) -> Array:
        return (self.sign * (np.log(outputs) if self.log else outputs) - self.lowest) / self.span

    def user_outputs(self, scaled: Array) -> Array:
        outputs = self.sign * (self.lowest + self.span * scaled)
        return np.exp(np.minimum(outputs, 600)) if self.log else outputs


def form_of(study: Study) -> Form:
    method = study.method
    noisy, learned = bool(method.noise), method.warp == "learned"
    return Form(method.covariance, method.polynomial, method.trend, noisy, learned, method.growth)


def training_of(study: Study, units: Units, room: int = 0) -> Training:
    """The scaled runs, padded with unused ones to `room` rows."""
    points, outputs = units.scale_points(study.runs.points), units.scale_outputs(study.runs.outputs)
    spare = max(room - len(outputs), 0)
    return Training(
        np.pad(points, ((0, spare), (0, 0))),
        np.pad(outputs, (0, spare)),
        np.pad(np.ones_like(outputs), (0, spare)),
        np.float64(0),
    )
