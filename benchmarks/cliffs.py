"""Simulators with a way of failing that their usual runs give no hint of. Failure is under 0."""

import numpy as np
from scipy import integrate, stats

from benchmarks.problems import Problem, lognormal, normal

_BELOW_ZERO = {"below": 0.0}


def rp110(x):
    a, b = x.T
    return np.minimum(
        np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b)
    )


def rp77(x):
    a, b, c = x.T
    return np.where(c <= 5, a - b - c, c - b)


def oblique_cliff(name: str, normal_to, radius: float, onset: float, **more) -> Problem:
    """A gentle slope that fails 6.5 sds out, and a flat cliff that fails at `radius`.

    Nothing shows of the cliff until `onset` before that. With an onset of 0 it is a jump.
    """
    across = np.array(normal_to) / np.linalg.norm(normal_to)
    slope = np.cos(1 + 2.0 * np.arange(len(across)))
    slope -= across * (across @ slope)
    slope /= np.linalg.norm(slope)

    def margin(x):
        gentle, left = 1 - x @ slope / 6.5, radius - x @ across
        share = np.clip(left / onset, -1, 1) if onset else np.where(left < 0, -0.3, 1)
        return np.where(share < 1, np.minimum(gentle, share * np.maximum(gentle, 0.2)), gentle)

    exact = 1 - stats.norm.cdf(radius) * stats.norm.cdf(6.5)
    return Problem(name, "cliff", margin, [normal()] * len(across), _BELOW_ZERO, exact, **more)


def _snap_through(x):
    """A stress margin in physical units, which collapses past a critical load over stiffness."""
    load, modulus, depth = x.T
    return np.where(load / (modulus * depth**3) > 1.05, -0.5, 1 - load / (110 * depth**2) / 4)


def _snap_through_pf() -> float:
    variances = np.log1p(np.array([0.15, 0.06, 0.03]) ** 2)
    powers = np.array([1, -1, -3])
    centre = powers @ (np.log([100, 210, 1]) - variances / 2)
    return stats.norm.sf(np.log(1.05), centre, np.sqrt(powers**2 @ variances))


def _rp77_pf() -> float:
    def given(c):
        return stats.norm.pdf(c, 4) * (
            stats.norm.cdf(c, 10, 1.25**0.5) if c <= 5 else stats.norm.sf(c)
        )

    return sum(integrate.quad(given, *ends, epsabs=0)[0] for ends in ((-5, 5), (5, 12)))


CLIFFS = [
    Problem("RP110", "cliff", rp110, [normal()] * 2, _BELOW_ZERO, 3.1958e-5),
    Problem("RP77", "jump", rp77, [normal(10, 0.5), normal(), normal(4)], _BELOW_ZERO, _rp77_pf()),
    oblique_cliff("oblique ramp, 2 inputs", [1, -1.3], 4.2, 0.4),
    oblique_cliff("oblique jump, 3 inputs", [-1, 0.8, 1.1], 4.0, 0),
    oblique_cliff("oblique ramp, 4 inputs", [1, 0.9, -1.2, 0.7], 4.4, 0.5),
    oblique_cliff("two of 8 inputs, a ramp", [0, 0, 1, 0, 0, -1, 0, 0], 4.0, 0.5),
    Problem(
        "snap-through",
        "jump",
        _snap_through,
        [lognormal(100, 15), lognormal(210, 12.6), lognormal(1, 0.03)],
        _BELOW_ZERO,
        _snap_through_pf(),
    ),
]
