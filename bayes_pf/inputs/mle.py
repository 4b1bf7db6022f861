"""Maximum likelihood in NumPy: for the chains' units, the report, and the checks of fit."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from bayes_pf.inputs.families import Family
from bayes_pf.study.measured import Measured


class Mle(NamedTuple):
    """On the family's axis."""

    location: float
    scale: float


def fit(family: Family, measured: Measured) -> Mle:
    on_axis = family.to_axis(measured)
    values = on_axis.values[np.isfinite(on_axis.values)]
    mean = values.mean()
    sd = values.std()
    if measured.is_exact.all():
        location, scale = stats.gumbel_r.fit((values - mean) / sd) if family.gumbel else (0, 1)
        return Mle(mean + sd * location, sd * scale)
    cost = _Cost(family, on_axis, Mle(mean, sd))
    options = {"xatol": 1e-7, "fatol": 1e-9, "initial_simplex": [[0, 0], [1, 0], [0, 1]]}
    shift, stretch = optimize.minimize(cost, [0, 0], method="Nelder-Mead", options=options).x
    return Mle(mean + sd * shift, sd * np.exp(stretch))


def size_of_mean(family: Family, measured: Measured) -> float:
    """|mean|, for a coefficient of variation. With censored values, the fitted one if larger."""
    written = abs(measured.values.mean())
    if family.log_sign or not measured.is_censored.any():
        return written
    location, scale = fit(family, measured)
    return max(written, abs(location + family.gumbel * np.euler_gamma * scale))


def highest_log_likelihood(family: Family, measured: Measured) -> float:
    """The log likelihood at the MLE, in the user's units so that families can be compared."""
    mle = fit(family, measured)
    exact = measured.lower[measured.is_exact]
    in_standard_units = -_Cost(family, family.to_axis(measured), mle)(np.zeros(2))
    return in_standard_units + family.log_jacobian(exact) - len(exact) * np.log(mle.scale)


def intervals(family: Family, measured: Measured) -> dict[str, dict[str, float]]:
    """Each parameter's MLE, with Wald's 95% interval in the location and the log scale."""
    location, scale = mle = fit(family, measured)
    errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(_information(family, measured, mle)))))
    reach = special.ndtri([0.5, 0.025, 0.975])
    ends = family.name(location + scale * errors[0] * reach, scale * np.exp(errors[1] * reach))
    return {
        name: {
            "mle": float(values[0]),
            "mle_lower": float(values.min()),
            "mle_upper": float(values.max()),
        }
        for name, values in ends.items()
    }


def _information(family: Family, measured: Measured, mle: Mle) -> np.ndarray:
    on_axis = family.to_axis(measured)
    if measured.is_exact.all():
        z = (on_axis.values - mle.location) / mle.scale
        slope, bend = (1 - np.exp(-z), np.exp(-z)) if family.gumbel else (z, np.ones_like(z))
        cross = (bend * z + slope).sum()
        return np.array([[bend.sum(), cross], [cross, (bend * z**2 + slope * z).sum()]])
    cost = _Cost(family, on_axis, mle)
    step = 1e-3

    def second_difference(a: np.ndarray, b: np.ndarray) -> float:
        return (cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b)) / (2 * step) ** 2

    return np.array([[second_difference(a, b) for a in step * np.eye(2)] for b in step * np.eye(2)])


class _Cost:
    """Minus the log likelihood, against a shift and a log stretch in the units of a first fit."""

    def __init__(self, family: Family, on_axis: Measured, units: Mle) -> None:
        ends = (np.column_stack(on_axis) - units.location) / units.scale
        self._ends, self._counts = np.unique(ends, axis=0, return_counts=True)
        self._family = family

    def __call__(self, position: np.ndarray) -> float:
        z = (self._ends - position[0]) / np.exp(position[1])
        with np.errstate(all="ignore"):
            log_density = self._family.log_density(z[:, 0]) - position[1]
            log_mass = log_mass_between(*self._family.scores_on_axis(z).T)
            total = self._counts @ np.where(
                self._ends[:, 0] == self._ends[:, 1], log_density, log_mass
            )
        return float(-total) if np.isfinite(total) else 1e300


def log_mass_between(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The log probability between two normal scores, from whichever tail keeps the precision."""
    near, far = special.log_ndtr(np.where(lower > 0, [-lower, -upper], [upper, lower]))
    return near + np.log(-np.expm1(far - near))
