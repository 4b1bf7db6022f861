"""Every prior on an input's location and scale, as coefficients of one formula.

The two are in standard units, where the MLE is (0, 1). One formula lets the chains of all inputs,
whatever their families and priors, run in one compiled program.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import special

from bayes_pf.inputs.families import Family
from bayes_pf.inputs.mle import size_of_mean
from bayes_pf.numerics.runtime import Array, Numbers
from bayes_pf.study.input_keys import Conjugate, Input


class Prior(NamedTuple):
    """p ∝ scale^power · exp(tilt·location − (c·(location − m)²/2 + b)/scale² − ζ·e^location).

    A stated range of scatter multiplies that by a Normal density of the log scale.
    """

    power: Numbers = 0.0
    tilt: Numbers = 0.0
    c: Numbers = 0.0
    m: Numbers = 0.0
    b: Numbers = 0.0
    log_zeta: Numbers = -1e6
    log_largest_scale: Numbers = 1e3
    scale_is_fixed: Numbers = False
    stated_log_scale: Numbers = 0.0
    stated_precision: Numbers = 0.0
    constant: Numbers = 0.0

    def log_prob(self, location: Array, log_scale: Array) -> Array:
        squares = self.c * (location - self.m) ** 2 / 2 + self.b
        return (
            self.power * log_scale
            + self.tilt * location
            - squares * jnp.exp(-2 * log_scale)
            - jnp.exp(self.log_zeta + location)
            - self.stated_precision * (log_scale - self.stated_log_scale) ** 2 / 2
            + self.constant
        )


def make_prior(
    spec: Input, name: str, family: Family, mle: tuple[float, float], count: int
) -> Prior:
    if spec.cv:
        mean = size_of_mean(family, spec.measured)
        scales = [family.scale_at(cv, mean) / mle[1] for cv in spec.cv]
        centre, sd = log_normal_through(scales)
        return Prior(-1.0, stated_log_scale=centre, stated_precision=sd**-2, constant=-np.log(sd))
    if name == "jeffreys":
        return Prior(power=-2.0)
    if name == "reference":
        return Prior(power=-1.0)
    if name == "flat":
        return _flat(family, mle[1], count)
    return _conjugate(family, spec.conjugate, *mle)


def log_normal_through(ends: Sequence[float]) -> tuple[float, float]:
    """The mean and sd of the log of a lognormal that has this central 90% interval."""
    low, high = np.log(ends)
    return (low + high) / 2, (high - low) / (2 * special.ndtri(0.95))


def restriction(name: str, family: str | None) -> str | None:
    """A note for the user on any extra assumption that this prior needs for this family."""
    if name == "flat" and family == "weibull":
        return "the flat prior is improper for a Weibull, so the shape is kept above 2/n"
    if name == "conjugate" and family in ("weibull", "gumbel"):
        fixed = "shape" if family == "weibull" else "scale"
        return f"the conjugate prior fixes the {fixed} at its MLE, which hides its uncertainty"
    return None


def _flat(family: Family, scale: float, count: int) -> Prior:
    if not family.gumbel:
        return Prior(power=1.0)  # flat in the variance
    if not family.log_sign:
        return Prior()
    # The Weibull's shape is 1/scale and its scale exp(−location), from the Gumbel on the axis
    # −log x. A prior that is flat in those two has this power and tilt as its Jacobian.
    return Prior(power=-2.0, tilt=-scale, log_largest_scale=np.log(count / 2 / scale))


def _conjugate(family: Family, given: Conjugate, location: float, scale: float) -> Prior:
    """Settings that the user left out are weak, and centred on the data."""
    if family.gumbel:
        log_zeta = np.log(given.zeta) + location / scale if given.zeta else np.log(given.gamma)
        return Prior(tilt=given.gamma, log_zeta=log_zeta, scale_is_fixed=True)
    return Prior(
        power=-2 * given.a - 2,
        c=given.c,
        m=0.0 if given.m is None else (given.m - location) / scale,
        b=given.a if given.b is None else given.b / scale**2,
    )
