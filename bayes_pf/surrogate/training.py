"""The runs as the surrogate sees them: free of units, and upward to a limit if there is one."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.numerics.runtime import Array
from bayes_pf.study.study import Study, output_threshold
from bayes_pf.surrogate.axes import FARTHEST, Axes
from bayes_pf.surrogate.covariance import Form


class Training(NamedTuple):
    points: Array  # (n, K)
    outputs: Array  # (n,)
    used: Array  # (n,): 0 leaves a run out, so folds and growing designs keep one shape
    jitter: Array
    axes: Axes | None = None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Units:
    """Inputs in sds of the design about its mean; outputs from 0 to 1 over the runs."""

    centre: np.ndarray
    spread: np.ndarray
    sign: float
    log: bool = field(metadata={"static": True})
    lowest: float = 0.0
    span: float = 1.0

    @classmethod
    def of(cls, study: Study, output: str) -> "Units":
        points, log = study.runs.having(output).points, study.method.warp == "log"
        sign = threshold.sign if (threshold := output_threshold(study)) else 1.0
        frame = (points.mean(axis=0), points.std(axis=0, ddof=1), sign, log)
        upward = cls(*frame).scale_outputs(study.runs.values_of(output))
        return cls(*frame, upward.min(), np.ptp(upward))

    def scale_points(self, points: Array) -> Array:
        return ((points - self.centre) / self.spread).clip(-FARTHEST, FARTHEST)

    def scale_outputs(self, outputs: Array) -> Array:
        return (self.sign * (np.log(outputs) if self.log else outputs) - self.lowest) / self.span

    def user_outputs(self, scaled: Array) -> Array:
        outputs = self.sign * (self.lowest + self.span * scaled)
        xp = jnp if isinstance(outputs, jax.Array) else np
        return xp.exp(xp.minimum(outputs, 600)) if self.log else outputs


def form_of(study: Study) -> Form:
    method = study.method
    return Form(
        method.covariance,
        method.polynomial,
        method.trend,
        noise=bool(method.noise),
        learned_warp=method.warp in ("learned", "power"),
        growth=method.growth,
        power_warp=method.warp == "power",
        learned_axes=method.axes == "learned",
        atoms=method.ranges == "posterior",  # a search for the mode would stall on them
    )


def training_of(study: Study, output: str, units: Units, room: int = 0) -> Training:
    """The scaled runs that gave this output, padded with unused ones to `room` rows."""
    own = study.runs.having(output).points
    points = units.scale_points(own)
    outputs = units.scale_outputs(study.runs.values_of(output))
    spare = max(room - len(outputs), 0)
    return Training(
        np.pad(points, ((0, spare), (0, 0))),
        np.pad(outputs, (0, spare)),
        np.pad(np.ones_like(outputs), (0, spare)),
        np.float64(0),
        Axes.of(own),
    )
