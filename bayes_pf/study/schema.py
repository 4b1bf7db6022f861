"""The keys of a study file."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayes_pf import limits
from bayes_pf.files.keys import Described, Section, Words, require_each_once
from bayes_pf.rule import tree
from bayes_pf.rule.functions import CONSTANTS
from bayes_pf.rule.parse import parse
from bayes_pf.rule.tree import Comparison, Condition, Name, Place
from bayes_pf.solver.keys import Simulator
from bayes_pf.study.criterion import JudgedBy
from bayes_pf.study.design_keys import Design
from bayes_pf.study.fidelity import Fidelity
from bayes_pf.study.input_keys import INDEPENDENCE, Correlation, FiniteNumber, Input
from bayes_pf.study.model_error_keys import ModelError
from bayes_pf.study.parameter_keys import StatedDerived, StatedParameter
from bayes_pf.tables.keys import (
    MeasurementsFile,
    TableFile,
)

RULE_KEYS = ("above", "below", "when")
TARGET_KEYS = ("target", "beta")

Probability = Annotated[float, Field(gt=0, lt=1)]
Credibility = Annotated[float, Field(ge=0.5, lt=1)]

# The rows of the table of assumptions.
RowKind = Literal[
    "family",
    "batches",
    "knowledge",
    "known",
    "independence",
    "several",
    "surrogate",
    "shell",
    "crashes",
    "noise",
    "mesh",
    "hardware",
    "given",
]
Justifications = dict[RowKind, Words]


class Failure(Section):
    """What counts as failure, and how rare it must be."""

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """What the requirement is called, such as "collapse"."""
    above: FiniteNumber | None = None
    """The design fails where the output is over this limit."""
    below: FiniteNumber | None = None
    """The design fails where the output is under this limit."""
    when: str | None = None
    """The design fails where this rule holds, such as "stress > strength or gap < 1"."""
    given: str | None = None
    """What every part has shown in a proof test or an inspection, such as "capacity > 190"."""
    target: Probability | None = None
    """The largest acceptable Pf."""
    beta: Annotated[float, Field(ge=-5, le=12)] | None = None
    """In place of `target`, the least acceptable reliability index."""
    period: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The time to which the target refers, such as "50 years". It is only a label."""
    judge_by: JudgedBy = "bound"
    """What is held against the target: the bound on Pf, or its mean, as in the Eurocodes."""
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

    @model_validator(mode="before")
    @classmethod
    def _target_from_beta(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or type(given.get("beta")) not in (int, float):
            return given
        target = math.erfc(min(max(given["beta"], -5), 12) / math.sqrt(2)) / 2
        stated = given.get("target") or target  # a result records both
        if not (isinstance(stated, float) and math.isclose(stated, target)):
            raise ValueError("target and beta both say how rare failure must be. Keep one.")
        return {**given, "target": target}

    @field_validator("above", "below", mode="before")
    @classmethod
    def _is_no_formula(cls, limit: Any) -> Any:
        if isinstance(limit, str) and limit[:1].isalpha():
            raise ValueError(
                'a limit is a number. For a formula, write when = "sway > span / 300".'
            )
        return limit

    @field_validator("when", "given")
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
    inputs: Annotated[list[str], Field(min_length=1, max_length=limits.INPUTS)] | None = None
    """What the simulator reads, in order: inputs, derived values and parameters. By default, the
    names in its templates; or else the simulated inputs, and any parameter that has a column."""
    missing: Literal["refuse", "drop"] = "refuse"
    """What to do with a run that lacks an output. Dropping it gives Pf both ways."""
    ignore: list[str] = []
    """Other columns that say nothing of how a run was made, even if their groups seem to differ."""
    source: Words = ""
    """What made the runs, such as the solver with its version, and the model's revision."""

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
        require_each_once(names, "the outputs have")
        require_each_once(self.inputs or [], "its inputs have")
        return self


class Defining(Section):
    """The keys of a study that other keys may refer to, and which are therefore read first."""

    runs: RunsFile | None = None
    """The table of the simulator's runs."""
    parameters: Annotated[dict[str, StatedParameter], Field(max_length=limits.PARAMETERS)] = {}
    """Each number that is set, and not drawn, by its name."""
    derived: Annotated[dict[str, StatedDerived], Field(max_length=limits.DERIVED)] = {}
    """Each formula by its name, for the simulator, the rule and other formulas."""
    fidelity: Fidelity | None = None
    """Cheap and costly forms of the simulator."""
    model_error: dict[str, ModelError] = {}
    """By the name of an output or a derived value, how far real parts lie from it."""


class StudyFile(Defining):
    """A study of bayes-pf."""

    title: str = ""
    """The title of the report."""
    author: Words = ""
    """Who made the study."""
    checker: Words = ""
    """Who is to check it."""
    intended_use: Words = ""
    """The decision that the result is to support."""
    outputs: dict[str, Described] = {}
    """Each output's unit, description and source, by its name."""
    justify: Justifications = {}
    """The author's reasons for each row of the table of assumptions, by its kind."""
    measurements: MeasurementsFile | None = None
    """The table of lab measurements."""
    failure: Failure | None = None
    """What counts as failure, and the target."""
    requirements: Annotated[list[Failure], Field(max_length=limits.REQUIREMENTS)] = []
    """In place of `failure`, several ways to fail, each with a name and a target of its own."""
    design: Design | None = None
    """Asks for the cheapest design that meets every target."""
    inputs: Annotated[dict[str, Input], Field(min_length=1, max_length=limits.INPUTS)]
    """Each input, by its name."""
    correlations: list[Correlation] = []
    """The known correlations. Any other pair is independent, unless its rows are paired."""
    simulator: Simulator | None = None
    """How `simulate` makes a run."""
    method: dict[str, Any] = {}
    """How Pf is computed."""

    @classmethod
    def hint(cls, key: str, given: Mapping[str, Any]) -> str:
        return INDEPENDENCE if str(key).startswith("independent") else super().hint(key, given)

    @property
    def failures(self) -> list[Failure]:
        return [self.failure] if self.failure else self.requirements

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.failure and self.requirements:
            raise ValueError(
                "it has both [failure] and [[requirements]]. Make [failure] one more requirement."
            )
        if not self.failures:
            raise ValueError("failure: this key is missing. Add it, or else [[requirements]].")
        for number, requirement in enumerate(self.requirements, 1):
            if requirement.name is None or requirement.target is None:
                raise ValueError(
                    f"requirements.{number}: each needs a name, and a target or a beta. Add them."
                )
        require_each_once([str(keys.name) for keys in self.requirements], "the requirements have")
        return self
