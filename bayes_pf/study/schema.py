"""The keys of a study file."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AllowInfNan, Field, model_validator

from bayes_pf.errors import listed
from bayes_pf.files.keys import Positive, Section
from bayes_pf.files.table import TableFile
from bayes_pf.study import limits
from bayes_pf.study.method import Prior

Probability = Annotated[float, Field(gt=0, lt=1)]
Credibility = Annotated[float, Field(ge=0.5, lt=1)]
Number = Annotated[float, Field(ge=-1e150, le=1e150)]

KNOWN_BY = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "gumbel": ("mean", "sd"),
    "weibull": ("shape", "scale"),
    "uniform": ("low", "high"),
}
_PARAMETERS = ("mean", "sd", "shape", "scale", "low", "high")


class Conjugate(Section):
    """Normal-inverse-gamma (m, c, a, b), or inverse-gamma (gamma, zeta), in the user's units."""

    m: float | None = None
    """The prior mean of a Normal's mean; by default, the data's."""
    c: Positive = 0.01
    """How many measurements that mean is worth."""
    a: Positive = 0.1
    """The shape of the variance's inverse-gamma."""
    b: Positive | None = None
    """Its scale; by default, scaled to the data."""
    gamma: Positive = 0.1
    """The shape of the inverse-gamma of a Weibull or a Gumbel."""
    zeta: Positive | None = None
    """Its scale; by default, scaled to the data."""


class Input(Section):
    """One input: known by its parameters, or learned from measurements."""

    family: Literal["normal", "lognormal", "weibull", "gumbel", "uniform"] | None = None
    """The family of its distribution."""
    model: Callable[..., Any] | None = None
    """In Python, a NumPyro model in place of a family."""
    data: Annotated[list[Number], Field(max_length=limits.MEASUREMENTS)] | None = None
    """Its measurements, if they are not in the table of measurements."""
    mean: Number | None = None
    """The mean of a known normal, lognormal or Gumbel."""
    sd: Annotated[Number, Field(gt=0)] | None = None
    """Its standard deviation."""
    shape: Positive | None = None
    """The shape of a known Weibull."""
    scale: Annotated[Number, Field(gt=0)] | None = None
    """Its scale."""
    low: Number | None = None
    """The lower end of a uniform."""
    high: Number | None = None
    """Its upper end."""
    prior: Prior | None = None
    """This input's own prior."""
    conjugate: Conjugate = Conjugate()
    """The settings of the conjugate prior."""
    bounds: Annotated[list[Annotated[float, AllowInfNan()]], Field(min_length=2, max_length=2)] = [
        -math.inf,
        math.inf,
    ]
    """The lowest and highest value for proposed runs. They do not change Pf."""

    @property
    def parameters(self) -> dict[str, float]:
        return {key: value for key in _PARAMETERS if (value := getattr(self, key)) is not None}

    @property
    def learned(self) -> bool:
        return not self.parameters

    @classmethod
    def hint(cls, key: str, given: Mapping[str, Any]) -> str:
        family = given.get("family")
        if isinstance(family, str) and family in KNOWN_BY and isinstance(given[key], int | float):
            return f"A known {family} takes {listed(KNOWN_BY[family])}."
        return super().hint(key, given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.bounds[0] < self.bounds[1]:
            raise ValueError("bounds must be [lowest, highest]. Write inf for an open end.")
        if (self.family is None) == (self.model is None):
            raise ValueError(f"give a family: one of {listed(KNOWN_BY)}; or, in Python, a model.")
        if self.learned and self.family != "uniform":
            return self
        needed = KNOWN_BY.get(self.family or "", ())
        if set(self.parameters) != set(needed):
            raise ValueError(
                f"a known {self.family or 'model'} takes {listed(needed) or 'no parameters'}, "
                f"but got {listed(self.parameters) or 'none'}. Give exactly those."
            )
        if self.data is not None:
            raise ValueError("it has both parameters and data. Keep one: known, or learned.")
        if self.family == "uniform" and self.parameters["low"] >= self.parameters["high"]:
            raise ValueError("low must be under high. Correct them.")
        if self.family == "lognormal" and self.parameters["mean"] <= 0:
            raise ValueError("a lognormal's mean must be over 0. Give the mean of x, not of log x.")
        return self


class Failure(Section):
    """What counts as failure, and how rare it must be."""

    above: Number | None = None
    """The design fails where the output is over this limit."""
    below: Number | None = None
    """The design fails where the output is under this limit."""
    target: Probability | None = None
    """The largest acceptable Pf."""
    credibility: Credibility = 0.95
    """The probability with which the bound must hold."""

    @property
    def limit(self) -> float:
        return next(side for side in (self.above, self.below) if side is not None)

    @property
    def side(self) -> str:
        return "below" if self.above is None else "above"

    @property
    def sign(self) -> float:
        """+1 where large outputs fail, and -1 where small ones do."""
        return -1.0 if self.above is None else 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give exactly one limit: above = …, or below = ….")
        return self


class RunsFile(TableFile):
    """The table of the simulator's runs."""

    output: str
    """The name of the output's column."""
    missing: Literal["refuse", "drop"] = "refuse"
    """What to do with a run that has no output. Dropping it rules out "met"."""


class StudyFile(Section):
    """A study of bayes-pf."""

    title: str = ""
    """The title of the report."""
    runs: RunsFile | None = None
    """The table of the simulator's runs."""
    measurements: TableFile | None = None
    """The table of lab measurements."""
    failure: Failure
    """What counts as failure, and the target."""
    inputs: Annotated[dict[str, Input], Field(min_length=1, max_length=limits.INPUTS)]
    """Each input, by its name."""
    method: dict[str, Any] = {}
    """How Pf is computed."""
