"""Each family as a location and a scale on a transformed axis.

A lognormal is a Normal in log x, and a Weibull is a Gumbel in −log x. So two standard shapes serve
all four families, and no power of x is ever formed that could overflow.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from bayes_pf.numerics.runtime import Array


@dataclass(frozen=True)
class Family:
    parameters: tuple[str, str]
    gumbel: bool  # the standard shape: Gumbel for maxima, or else Normal
    log_sign: int  # the axis is this times log x; or x itself, if 0
    named: Callable[[Array, Array], tuple[Array, Array]] = lambda location, scale: (location, scale)

    def to_axis(self, x: Array) -> Array:
        return self.log_sign * np.log(x) if self.log_sign else x

    def name(self, location: Array, scale: Array) -> dict[str, Array]:
        """The parameters that users know."""
        with np.errstate(over="ignore"):
            return dict(zip(self.parameters, self.named(location, scale), strict=True))

    def standard(self, scores: np.ndarray) -> np.ndarray:
        """The standard shape's value where x has these normal scores."""
        scores = -scores if self.log_sign < 0 else scores
        return -np.log(-special.log_ndtr(scores)) if self.gumbel else scores

    def mle(self, data: np.ndarray) -> tuple[float, float]:
        """The maximum-likelihood location and scale."""
        on_axis = self.to_axis(data)
        mean, sd = on_axis.mean(), on_axis.std()
        location, scale = stats.gumbel_r.fit((on_axis - mean) / sd) if self.gumbel else (0, 1)
        return mean + sd * location, sd * scale

    def mle_intervals(self, data: np.ndarray) -> dict[str, dict[str, float]]:
        """Each parameter's MLE, with Wald's 95% interval in the location and the log scale."""
        location, scale = self.mle(data)
        z = (self.to_axis(data) - location) / scale
        slope, bend = (1 - np.exp(-z), np.exp(-z)) if self.gumbel else (z, np.ones_like(z))
        cross = (bend * z + slope).sum()
        information = [[bend.sum(), cross], [cross, (bend * z**2 + slope * z).sum()]]
        errors = np.sqrt(np.diag(np.linalg.inv(information)))
        reach = special.ndtri([0.5, 0.025, 0.975])
        ends = self.name(location + scale * errors[0] * reach, scale * np.exp(errors[1] * reach))
        return {
            name: {"mle": float(x[0]), "mle_lower": float(x.min()), "mle_upper": float(x.max())}
            for name, x in ends.items()
        }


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
}


def location_and_scale(family: str, given: dict[str, float]) -> tuple[float, float]:
    """From the parameters that the user gave."""
    if family == "weibull":
        return -np.log(given["scale"]), 1 / given["shape"]
    if family == "lognormal":
        scale = np.sqrt(np.log1p((given["sd"] / given["mean"]) ** 2))
        return np.log(given["mean"]) - scale**2 / 2, scale
    if family == "gumbel":
        scale = given["sd"] * np.sqrt(6) / np.pi
        return given["mean"] - np.euler_gamma * scale, scale
    return given["mean"], given["sd"]
