"""The parts of a study's summary that say how, and where, it fails."""

import math
from statistics import NormalDist

from bayes_pf.summary.judgement import Pf
from bayes_pf.summary.part import Part, Real
from bayes_pf.summary.surrogate import OfInput


class DesignCoordinate(OfInput):
    """One input at the design point, where failure is likeliest."""

    value: Real
    """Its value, in the user's units."""
    score: Real
    """Its normal score."""
    importance: Real
    """Its importance factor, which is FORM's α²; or γ², if the inputs are dependent."""
    alpha: Real = math.nan
    """The root of that, signed as in EN 1990: over 0 if small values fail, as for a strength."""


class DesignValue(OfInput):
    """What the codes ask of one input. A learned one has its predictive distribution here."""

    alpha: Real
    """Its signed importance factor under those distributions."""
    characteristic: Real
    """Its characteristic value; null if the study defines none."""
    design_value: Real
    """Its value in the direction of the design point, at the target's β."""
    partial_factor: Real
    """The design value over the characteristic one for an action; the inverse for a resistance."""


class ReliabilityIndex(Part):
    """β = -Φ⁻¹(Pf). Where that Pf is only an upper limit, β is at least this."""

    median: Real
    """At the median of Pf."""
    bound: Real
    """At the upper bound of Pf, which makes it a lower bound."""

    @classmethod
    def of(cls, pf: Pf) -> "ReliabilityIndex":
        return cls(median=reliability_index(pf.median), bound=reliability_index(pf.bound))


def reliability_index(pf: float) -> float:
    return -NormalDist().inv_cdf(pf) if 0 < pf < 1 else math.nan


class Mode(Part):
    """One comparison in the rule of failure."""

    text: str
    """The comparison, as it was written."""
    pf: Pf
    """The chance that it holds, whether or not the system then fails."""
    share: Real
    """Its share of the system's Pf, from 0 to 1; null if failure was never reached."""
    reliability_index: ReliabilityIndex
    """Its own Pf, as β."""
    failure_point: list[DesignCoordinate]
    """Its design point under the median distributions, with the most important input first."""
    failure_point_beta: Real = math.nan
    """That point's distance from the origin in independent normal scores, which is FORM's β."""
    design_values: list[DesignValue] = []
    """A row for each input, if there is a target, no `given`, and some characteristic value."""
