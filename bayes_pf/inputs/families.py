"""Each family as a location and a scale on a transformed axis.

A lognormal is a Normal in log x, and a Weibull is a Gumbel in −log x. So two standard shapes serve
all four families, and no power of x is ever formed that could overflow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import optimize, special

from bayes_pf.study.input_keys import AUTO, Input
from bayes_pf.study.measured import Measured

_GUMBEL_SD = np.pi / np.sqrt(6)


SameNumbers = TypeVar("SameNumbers", float, np.ndarray)


@dataclass(frozen=True)
class Family:
    parameters: tuple[str, str]
    gumbel: bool  # the standard shape: Gumbel for maxima, or else Normal
    log_sign: int  # the axis is this times log x; or x itself, if 0
    named: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]] = (
        lambda location, scale: (location, scale)
    )
    free_tails: bool = False  # whether each tail may be heavier or lighter than a Normal's

    def to_axis(self, measured: Measured) -> Measured:
        if not self.log_sign:
            return measured
        with np.errstate(divide="ignore"):
            ends = self.log_sign * np.log(np.maximum(measured, 0))
        return Measured(*ends[:: self.log_sign])

    def log_jacobian(self, values: np.ndarray) -> float:
        """The term to add to these values' log density on the axis, to get it in user's units."""
        return -float(np.log(values).sum()) if self.log_sign else 0.0

    def name(self, location: np.ndarray, scale: np.ndarray) -> dict[str, np.ndarray]:
        """Convert a location and a scale to the family's usual parameters, by their names."""
        with np.errstate(over="ignore"):
            return dict(zip(self.parameters, self.named(location, scale), strict=True))

    def standard(self, scores: np.ndarray) -> np.ndarray:
        """The standard shape's value where x has these normal scores."""
        scores = -scores if self.log_sign < 0 else scores
        return -np.log(-special.log_ndtr(scores)) if self.gumbel else scores

    def scores_on_axis(self, z: np.ndarray) -> np.ndarray:
        """The normal scores of the standard shape's values."""
        return special.ndtri_exp(-np.exp(-np.clip(z, -600, 600))) if self.gumbel else z

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """The log density of the standard shape: a standard Gumbel or Normal."""
        return -z - np.exp(-z) if self.gumbel else -(z**2 + np.log(2 * np.pi)) / 2

    def scatter(self, scale: SameNumbers, mean: float) -> SameNumbers:
        """The sd of log x, or that of x over its mean: nearly the coefficient of variation."""
        return scale * (_GUMBEL_SD if self.gumbel else 1) / (1 if self.log_sign else abs(mean))

    def scale_at(self, cv: float, mean: float) -> float:
        """The scale that gives this coefficient of variation."""
        if not self.log_sign:
            return cv / self.scatter(1.0, mean)
        if not self.gumbel or cv < 1e-4:
            return np.sqrt(np.log1p(cv**2)) / self.scatter(1.0, mean)
        return optimize.brentq(
            lambda s: special.gammaln(1 + 2 * s) - 2 * special.gammaln(1 + s) - np.log1p(cv**2),
            1e-6,
            10,
        )


FAMILIES = {
    "normal": Family(("mean", "sd"), gumbel=False, log_sign=0),
    "lognormal": Family(("log_mean", "log_sd"), gumbel=False, log_sign=1),
    "gumbel": Family(("location", "scale"), gumbel=True, log_sign=0),
    "weibull": Family(
        ("shape", "scale"),
        gumbel=True,
        log_sign=-1,
        named=lambda location, scale: (1 / scale, np.exp(np.minimum(-location, 600))),
    ),
    "free tails": Family(("median", "scale"), gumbel=False, log_sign=0, free_tails=True),
    "free tails of log x": Family(
        ("log_median", "log_scale"), gumbel=False, log_sign=1, free_tails=True
    ),
}


def candidates(spec: Input) -> tuple[str, ...]:
    """The families over which an input's posterior is averaged."""
    if spec.family != AUTO:
        return spec.families
    return tuple(
        name for name, family in FAMILIES.items() if family.free_tails and allows(name, spec)
    )


def allows(name: str, spec: Input) -> bool:
    """Whether this family could have given the input's measurements."""
    if not FAMILIES[name].log_sign:
        return True
    measured = spec.measured
    return bool(
        measured.values.min() > 0 and np.sum(~measured.is_censored & (measured.lower > 0)) > 1
    )
