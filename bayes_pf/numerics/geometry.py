"""Planes and convex regions in any number of dimensions."""

from typing import NamedTuple

import numpy as np
from scipy import optimize


class Gap(NamedTuple):
    """The slab between a cloud of points and a point outside it."""

    direction: np.ndarray  # a unit vector, towards the point
    near: float  # how far the cloud reaches in that direction
    far: float  # how far the point lies in that direction


def nearest_to_origin(normals: np.ndarray, offsets: np.ndarray) -> np.ndarray | None:
    """The shortest x with normals·x ≥ offsets, or None if there is none (Lawson and Hanson)."""
    wanted = np.append(np.zeros(normals.shape[1]), 1.0)
    matrix = np.vstack([normals.T, offsets])
    residual = matrix @ optimize.nnls(matrix, wanted, maxiter=50 * matrix.size)[0] - wanted
    return -residual[:-1] / residual[-1] if -residual[-1] > 1e-9 else None


def widest_gap(cloud: np.ndarray, point: np.ndarray) -> Gap | None:
    """The widest slab between the two, or None if the point lies in the cloud's convex hull."""
    normal = nearest_to_origin(point - cloud, np.ones(len(cloud))) if len(cloud) else None
    if normal is None:
        return None
    direction = unit(normal)
    return Gap(direction, float((cloud @ direction).max()), float(point @ direction))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
