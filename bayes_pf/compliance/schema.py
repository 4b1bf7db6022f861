"""The keys of a tree file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from bayes_pf.files.keys import Section
from bayes_pf.files.table import TableFile
from bayes_pf.study.method import Positive
from bayes_pf.study.schema import Credibility, Number, Probability

NOMINAL = "nominal"
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]


class Count(Section):
    events: Annotated[int, Field(ge=0)]
    trials: Annotated[int, Field(ge=1, le=10**15)]
    crashed: Annotated[int, Field(ge=0)] = 0  # runs among the events that gave no answer

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.events > self.trials:
            raise ValueError(
                f"there are more events ({self.events}) than trials ({self.trials}). Correct them."
            )
        return self


class Encounter(Section):
    mean: Pair
    covariance: Annotated[list[Pair], Field(min_length=2, max_length=2)]
    radius: Positive
    mu: Annotated[float, Field(ge=0)] = 0.0
    v_infinity: Positive | None = None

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
    result: str


class FromCampaign(Section):
    campaign: str
    event: str = "event"


class Shared(Section):
    shared: str


def _kind(value: Any) -> str:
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
    first: Chance = 0.0
    later: Chance = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give first, later or both. Write first = 0 for a harmless ending.")
        return self


class Step(Section):
    name: str
    success: Chance | None = None
    failure: Chance | None = None
    on_failure: Ending

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.success is None) == (self.failure is None):
            raise ValueError("give the step's chance as exactly one of success and failure.")
        return self


class TreeFile(Section):
    title: str = ""
    target: Probability | None = None
    credibility: Credibility = 0.99
    prior: Literal["counts", "jeffreys"] = "counts"
    draws: Annotated[int, Field(ge=1000, le=20_000_000)] = 1_000_000
    shared: dict[str, Chance] = {}
    steps: list[Step] = []
    nominal: Ending
    cases: TableFile | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [NOMINAL, *(step.name for step in self.steps)]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"two endings are named '{name}'. Give each step a name of its own.")
        return self
