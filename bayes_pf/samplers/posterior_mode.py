"""The highest point of each of a target's posteriors, and the curvature there."""

from typing import NamedTuple

import jax
import numpy as np
from scipy import optimize

from bayes_pf.numerics import runtime
from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers.target import Target


class PosteriorModes(NamedTuple):
    positions: np.ndarray  # (problems, d)
    energies: np.ndarray  # (problems,), minus the log density


def find_modes(
    target: Target, starts: np.ndarray, bounds: np.ndarray, lanes: int
) -> PosteriorModes:
    """Climb from `starts` (problems, d), within `bounds` (d, 2).

    The problems are independent, so one search on the sum of their energies solves them all.
    """
    offset = np.nan_to_num(_energies(target, starts, lanes)[0])

    def total(flat: np.ndarray) -> tuple[float, np.ndarray]:
        energy, gradient = _energies(target, flat.reshape(starts.shape), lanes)
        usable = np.isfinite(energy) & np.isfinite(gradient).all(axis=1)
        # Where a density is not finite, a large constant energy makes the line search step back.
        energy = np.where(usable, energy - offset, 1e3 + np.abs(offset))
        return energy.sum(), np.where(usable[:, None], gradient, 0).ravel()

    optimum = optimize.minimize(
        total,
        starts.ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=np.tile(bounds, (len(starts), 1)),
        options={"maxiter": 150 + 10 * min(len(starts), 85), "ftol": 1e-12, "maxcor": 20},
    )
    positions = optimum.x.reshape(starts.shape)
    return PosteriorModes(
        positions, np.nan_to_num(_energies(target, positions, lanes)[0], nan=np.inf)
    )


def curvature(target: Target, position: np.ndarray, lanes: int, step: float = 1e-3) -> np.ndarray:
    """The Hessian of a one-problem target's energy, from differences of its compiled gradient."""
    shifts = step * np.eye(target.dims)
    around = position + np.concatenate([shifts, -shifts])
    up, down = np.split(_energies(target.rows(np.zeros(len(around), int)), around, lanes)[1], 2)
    hessian = (up - down) / (2 * step)
    return (hessian + hessian.T) / 2


def _energies(target: Target, positions: np.ndarray, lanes: int) -> tuple[np.ndarray, np.ndarray]:
    return runtime.map_rows(
        lambda rows: _with_gradients(target.rows(rows), positions[rows]), len(positions), lanes
    )


@program
def _with_gradients(target: Target, positions: Array) -> tuple[Array, Array]:
    return target.each(
        jax.value_and_grad(lambda single, position: -single.log_density(position), 1), positions
    )
