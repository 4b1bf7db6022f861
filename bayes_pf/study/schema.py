"""The keys of a study file."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayes_pf import limits
from bayes_pf.files.keys import Section
from bayes_pf.rule import tree
from bayes_pf.rule.functions import CONSTANTS
from bayes_pf.rule.parse import parse
from bayes_pf.rule.tree import Comparison, Condition, Name, Place
from bayes_pf.solver.keys import Simulator
from bayes_pf.study.input_keys import Correlation, FiniteNumber, Input
from bayes_pf.tables.keys import (
    MeasurementsFile,
    TableFile,
)

RULE_KEYS = ("above", "below", "when")

Probability = Annotated[float, Field(gt=0, lt=1)]
Credibility = Annotated[float, Field(ge=0.5, lt=1)]


class Failure(Section):
    """What counts as failure, and how rare it must be."""

    above: FiniteNumber | None = None
    """The design fails where the output is over this limit."""
    below: FiniteNumber | None = None
    """The design fails where the output is under this limit."""
    when: str | None = None
    """The design fails where this rule holds, such as "stress > strength or gap < 1"."""
    target: Probability | None = None
    """The largest acceptable Pf."""
    credibility: Credibility = 0.95
    """The probability with which the bound must hold."""

    @property
    def limit(self) -> float | None:
        return self.below if self.above is None else self.above

    @property
    def side(self) -> str:
        return "below" if self.above is None else "above"

    @property
    def sign(self) -> float:
        """+1 where large outputs fail, and -1 where small ones do."""
        return -1.0 if self.above is None else 1.0

    def condition(self, outputs: Sequence[str], inputs: Iterable[str] = ()) -> Condition:
        """The parsed rule. `above` or `below` becomes a comparison on the first of `outputs`."""
        if self.limit is None:
            return parse(str(self.when), [*outputs, *inputs])
        sides = Name(outputs[0]), tree.Number(self.limit)
        sign, (larger, smaller) = (">", sides) if self.sign > 0 else ("<", sides[::-1])
        return Comparison(larger, smaller, place=Place(0, f"{outputs[0]} {sign} {self.limit:.10g}"))

    @field_validator("when")
    @classmethod
    def _parses(cls, text: str | None) -> str | None:
        if text is not None:
            # Constants are parsed as plain names here, as an input may have the name of one.
            parse(text, CONSTANTS)
        return text

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, key) is not None for key in RULE_KEYS) != 1:
            raise ValueError('give exactly one limit or rule: above = …, below = …, or when = "…".')
        return self


class RunsFile(TableFile):
    """The table of the simulator's runs."""

    output: str | None = None
    """The name of the output's column."""
    outputs: Annotated[list[str], Field(min_length=1)] | None = None
    """In place of `output`, the names of several. Each gets a surrogate of its own."""
    missing: Literal["refuse", "drop"] = "refuse"
    """What to do with a run that lacks an output. Dropping it gives Pf both ways."""

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(self.outputs or [str(self.output)])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.output is None) == (self.outputs is None):
            raise ValueError('give either output = "…", or for several, outputs = ["…", "…"].')
        names = self.output_names
        if len(names) > limits.OUTPUTS:
            raise ValueError(
                f"there are {len(names):,} outputs, and a study takes at most {limits.OUTPUTS}. "
                "Keep those that can fail, or split them among studies."
            )
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the outputs have '{twice[0]}' twice. Name each once.")
        return self


class StudyFile(Section):
    """A study of bayes-pf."""

    title: str = ""
    """The title of the report."""
    runs: RunsFile | None = None
    """The table of the simulator's runs."""
    measurements: MeasurementsFile | None = None
    """The table of lab measurements."""
    failure: Failure
    """What counts as failure, and the target."""
    inputs: Annotated[dict[str, Input], Field(min_length=1, max_length=limits.INPUTS)]
    """Each input, by its name."""
    correlations: list[Correlation] = []
    """The known correlations. Any other pair is independent, unless its rows are paired."""
    simulator: Simulator | None = None
    """How `simulate` makes a run."""
    method: dict[str, Any] = {}
    """How Pf is computed."""
