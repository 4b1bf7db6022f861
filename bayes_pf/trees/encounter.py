"""The chance of impact at a first encounter: a Gaussian's mass in the B-plane, over a disc."""

from typing import Any

import numpy as np
from scipy import integrate, optimize, special

from bayes_pf.files.keys import validate
from bayes_pf.trees.schema import Encounter

_NEGLIGIBLE = 60.0  # the integral is cut off where its log integrand is this far under the peak


def log10_first_encounter(
    mean: Any, covariance: Any, radius: float, *, mu: float = 0.0, v_infinity: float | None = None
) -> float:
    """The chance that an aim point falls within a planet's capture disc.

    Use one unit of length throughout.

    Args:
        mean: The aim point in the B-plane, of shape (2,).
        covariance: Its covariance, of shape (2, 2).
        radius: The planet's radius; or the disc's, if `mu` is left out.
        mu: The planet's gravitational parameter, by which its gravity widens the disc.
        v_infinity: The speed of arrival, which is needed with `mu`.

    Returns:
        The log10 of that chance, which may be far under −300.

    Raises:
        InputError: The covariance is not positive definite, or an argument is out of range.
    """
    keys = {"mean": mean, "covariance": covariance, "radius": radius}
    encounter = validate(Encounter, keys | {"mu": mu, "v_infinity": v_infinity}, "first encounter")
    return log_mass(encounter) / np.log(10)


def log_mass(encounter: Encounter) -> float:
    variances, axes = np.linalg.eigh(encounter.covariance)
    # In disc radii, and along the principal axes, of which the narrow one comes first.
    x, y = np.abs(axes.T @ encounter.mean) / encounter.capture_radius
    sd_x, sd_y = np.sqrt(variances) / encounter.capture_radius

    def log_chord(angle: float) -> float:
        """The log of the mass per unit of angle, on the disc's chord at x = sin(angle)."""
        half = np.cos(angle)
        near, far = special.log_ndtr([(half - y) / sd_y, (-half - y) / sd_y])
        along = near + np.log(max(-np.expm1(far - near), 1e-300))
        across = -(((np.sin(angle) - x) / sd_x) ** 2) / 2 - np.log(sd_x * np.sqrt(2 * np.pi))
        return float(along + across + np.log(half))

    # The integrand has one peak, which may be far too narrow for a quadrature to find unaided.
    ends = (-np.pi / 2, np.pi / 2)
    top = optimize.minimize_scalar(lambda a: -log_chord(a), bounds=ends, options={"xatol": 1e-14})

    def height(angle: float) -> float:
        """How far the log integrand is above its cut-off. `top.fun` is minus its peak value."""
        return log_chord(angle) + top.fun + _NEGLIGIBLE

    low, high = (end if height(end) > 0 else optimize.brentq(height, top.x, end) for end in ends)
    area = integrate.quad(
        lambda a: np.exp(log_chord(a) + top.fun), low, high, points=[top.x], epsabs=0, full_output=1
    )[0]
    return min(float(np.log(max(area, 1e-300)) - top.fun), 0.0)
