"""A quick first model of an output, for choices that must be made before any surrogate."""

from typing import NamedTuple

import numpy as np


class Plane(NamedTuple):
    values: np.ndarray  # predicted at every point
    errors: np.ndarray  # the standard error of each prediction
    left: float  # the share of the variance that it does not explain


def best_plane(
    values: np.ndarray, points: np.ndarray, fitted: np.ndarray, *, may_take_log: bool = True
) -> Plane:
    """The least-squares plane through the `fitted` points, in logs where those fit better.

    The logs of the inputs, of the values and of both are each tried.
    """
    is_positive = points.min(axis=0) > 0
    logs = np.where(is_positive, np.log(np.where(is_positive, points, 1)), points)
    planes = [_plane(values[fitted], axes, fitted) for axes in (points, logs)]
    if may_take_log and values[fitted].min() > 0:
        for axes in (points, logs):
            of_log = _plane(np.log(values[fitted]), axes, fitted)
            predicted = np.exp(of_log.values.clip(max=300))
            planes.append(Plane(predicted, predicted * of_log.errors, of_log.left))
    return min(planes, key=lambda plane: plane.left)


def _plane(values: np.ndarray, points: np.ndarray, fitted: np.ndarray) -> Plane:
    scaled = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-300)
    basis = np.column_stack([np.ones(len(points)), scaled])
    inverse = np.linalg.pinv(basis[fitted])
    predicted = basis @ (inverse @ values)
    misfit = np.sum((values - predicted[fitted]) ** 2)
    variance = misfit / max(len(values) - basis.shape[1], 1)
    leverages = np.einsum("ij,jk,ik->i", basis, inverse @ inverse.T, basis)
    left = misfit / max(len(values) * values.var(), 1e-300)
    return Plane(predicted, np.sqrt(variance * (1 + leverages)), float(left))
