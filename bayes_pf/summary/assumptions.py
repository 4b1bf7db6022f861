"""What a study found of its inputs' distributions, and how far Pf rests on their assumptions."""

import math
from typing import Literal

from pydantic import Field

from bayes_pf.study.schema import RowKind
from bayes_pf.summary.part import Interval, Part, Real
from bayes_pf.summary.surrogate import OfInput

AssumptionKind = Literal["family", "independence", "batches", "knowledge", "hardware", "several"]
Status = Literal["checked", "unchecked", "contradicted"]
DoubtKind = Literal["assumption", "noise", "region", "mesh"]
Precision = Literal["computed", "first order", "below"]


class Assumption(Part):
    """The bound, if one assumption about the inputs were otherwise."""

    kind: AssumptionKind
    """Which assumption it is; "several" for all the contradicted ones at once."""
    inputs: list[str]
    """The inputs that were changed."""
    changed: str
    """What was changed, in words."""
    contradicted: bool
    """Whether the data or their table speak against what the study assumes."""
    hinted: bool = True
    """For another family, whether the measurements themselves hint at it."""
    bound: Real
    """The upper bound on Pf after that change. It is less precise than the study's own."""
    is_upper_limit: bool = Field(validation_alias="below", serialization_alias="below")
    """Whether that bound is only an upper limit."""


class StatedDoubt(Part):
    """A possibility that the data support, and that would raise Pf if it were true."""

    kind: DoubtKind
    """A contradicted assumption, the simulator's noise, a region that may hide failure, or what
    the last level of [fidelity] leaves unconverged."""
    warning_codes: list[str]
    """The warnings about this doubt. They rule out "met" only if it could reverse that verdict."""
    bound: Real
    """The upper bound on Pf if it alone were true."""


class LearnedDistribution(OfInput):
    """One learned input's distribution. Its quantiles are in posterior.nc."""

    family: str
    """Its family, as the study gives it."""
    weights: dict[str, float]
    """The posterior probability of each family, where there is a choice."""
    a_basis: Real
    """The value that 99% of parts exceed, with a probability of 95%."""
    b_basis: Real
    """The value that 90% of parts exceed, with a probability of 95%."""


class InputPair(Part):
    """Which two inputs a row is about."""

    between: list[str]
    """Their names."""


class LearnedCorrelation(Interval, InputPair):
    """The posterior of the rank correlation of two paired inputs."""


class RestsOn(Part):
    """One thing that the verdict takes for granted, and how far the data bear it out."""

    kind: RowKind
    """What it is about."""
    assumption: str
    """The assumption, in words."""
    status: Status
    """The status is "checked" if the data could have contradicted the assumption and did not, and
    if a verdict of "met" would stand without it."""
    evidence: str
    """Why it has that status."""
    otherwise: str = ""
    """What was changed to get `bound`; empty if nothing was."""
    bound: Real = math.nan
    """The upper bound on Pf after that change; null if none can be given."""
    precision: Precision = "computed"
    """Whether that bound was computed, is a first-order estimate, or is only an upper limit."""
    justification: str = ""
    """The author's reasons, from `[justify]`. They change neither the status nor the verdict."""
