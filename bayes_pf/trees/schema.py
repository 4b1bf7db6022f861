"""The keys of a tree file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from bayes_pf.files.keys import Positive, Section
from bayes_pf.study.input_keys import FiniteNumber
from bayes_pf.study.schema import Credibility, Probability
from bayes_pf.tables.keys import TableFile

NOMINAL = "nominal"
TwoNumbers = Annotated[list[FiniteNumber], Field(min_length=2, max_length=2)]


class Count(Section):
    """A count of events in trials."""

    events: Annotated[int, Field(ge=0)]
    """How many trials had the event."""
    trials: Annotated[int, Field(ge=1, le=10**15)]
    """How many trials there were."""
    crashed: Annotated[int, Field(ge=0)] = 0
    """How many of the events are runs that gave no answer."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.events > self.trials:
            raise ValueError(
                f"there are more events ({self.events}) than trials ({self.trials}). Correct them."
            )
        if self.crashed > self.events:
            raise ValueError(
                f"more runs crashed ({self.crashed}) than there are events ({self.events}). A "
                "crashed run counts as an event, so add them to events."
            )
        return self


class Encounter(Section):
    """A first encounter: a Gaussian's mass in the B-plane, over the capture disc."""

    mean: TwoNumbers
    """The aim point."""
    covariance: Annotated[list[TwoNumbers], Field(min_length=2, max_length=2)]
    """The covariance of the aim point."""
    radius: Positive
    """The planet's radius, or the disc's if mu is left out."""
    mu: Annotated[float, Field(ge=0)] = 0.0
    """The planet's gravitational parameter."""
    v_infinity: Positive | None = None
    """The speed of arrival."""

    @property
    def capture_radius(self) -> float:
        focusing = 2 * self.mu / (self.radius * (self.v_infinity or 1) ** 2)
        return self.radius * (1 + focusing) ** 0.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        matrix = np.array(self.covariance)
        if not np.allclose(matrix, matrix.T, atol=0) or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise ValueError(
                "the covariance is not symmetric and positive definite. Give variances, not "
                "standard deviations, with a correlation strictly between -1 and 1."
            )
        if bool(self.mu) != bool(self.v_infinity):
            raise ValueError("give both mu and v_infinity, or neither if radius is the disc's.")
        return self


class FromResult(Section):
    """A finished study's Pf."""

    result: str
    """The result's folder."""
    requirement: str | None = None
    """Which of its requirements, if its study has `[[requirements]]`."""


class FromCampaign(Section):
    """A finished campaign's count."""

    campaign: str
    """The campaign's folder."""
    event: str = "event"
    """The kind of event."""


class Shared(Section):
    """An unknown that several places have in common."""

    shared: str
    """The unknown's name under [shared]."""


def _kind(value: Any) -> str:
    """The tag of the form of `Chance` that has the most keys in common with this value."""
    if not isinstance(value, Mapping | Section):
        return "<number>"
    kinds: list[type[Section]] = [Count, Encounter, FromResult, FromCampaign, Shared]
    nearest = max(kinds, key=lambda kind: len(kind.model_fields.keys() & dict(value).keys()))
    return f"<{nearest.__name__}>"


Chance = Annotated[
    Annotated[float, Field(ge=0, le=1), Tag("<number>")]
    | Annotated[Count, Tag("<Count>")]
    | Annotated[Encounter, Tag("<Encounter>")]
    | Annotated[FromResult, Tag("<FromResult>")]
    | Annotated[FromCampaign, Tag("<FromCampaign>")]
    | Annotated[Shared, Tag("<Shared>")],
    Discriminator(_kind),
]


class Ending(Section):
    """The probabilities of harm once this ending is reached."""

    first: Chance = 0.0
    """The probability of harm at the first encounter."""
    later: Chance = 0.0
    """The probability of harm later, if there was none at the first encounter."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give first, later or both. Write first = 0 for a harmless ending.")
        return self


class Step(Section):
    """A step of the mission, which may fail."""

    name: str
    """The step's name."""
    success: Chance | None = None
    """The probability that it succeeds."""
    failure: Chance | None = None
    """The probability that it fails."""
    on_failure: Ending
    """The ending if it fails."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.success is None) == (self.failure is None):
            raise ValueError("give the step's chance as exactly one of success and failure.")
        return self


class TreeFile(Section):
    """An event tree of bayes-pf."""

    title: str = ""
    """The title of the report."""
    target: Probability | None = None
    """The largest acceptable total."""
    credibility: Credibility = 0.99
    """The probability with which the bound must hold."""
    prior: Literal["counts", "jeffreys"] = "counts"
    """The prior of each count."""
    draws: Annotated[int, Field(ge=1000, le=20_000_000)] = 1_000_000
    """The number of draws."""
    shared: dict[str, Chance] = {}
    """Unknowns that several places have in common, by name."""
    steps: list[Step] = []
    """The steps, in order."""
    nominal: Ending
    """The ending if every step succeeds."""
    cases: TableFile | None = None
    """A table of cases, for each of which the tree is rolled up."""

    @property
    def judge_by(self) -> Literal["bound"]:
        return "bound"

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [NOMINAL, *(step.name for step in self.steps)]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"two endings are named '{name}'. Give each step a name of its own.")
        return self
