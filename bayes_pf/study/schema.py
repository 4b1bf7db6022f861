"""The keys of a study file."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from bayes_pf.files.keys import Section
from bayes_pf.files.table import TableFile
from bayes_pf.rule import tree
from bayes_pf.rule.functions import CONSTANTS
from bayes_pf.rule.parse import parse
from bayes_pf.rule.tree import Comparison, Condition, Name, Place
from bayes_pf.solver.keys import Simulator
from bayes_pf.study import limits
from bayes_pf.study.input_keys import Correlation, Input, Number

RULE_KEYS = ("above", "below", "when")

Probability = Annotated[float, Field(gt=0, lt=1)]
Credibility = Annotated[float, Field(ge=0.5, lt=1)]
Label = Annotated[
    Annotated[str, Tag("<str>")]
    | Annotated[bool, Tag("<bool>")]
    | Annotated[float, Tag("<number>")],
    Discriminator(
        lambda x: {bool: "<bool>", int: "<number>", float: "<number>"}.get(type(x), "<str>")
    ),
]
Labels = Annotated[list[Label], Field(min_length=1)]
OneOrMoreLabels = Annotated[
    Annotated[Label, Tag("<one>")] | Annotated[Labels, Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]
NameOrFalse = Annotated[
    Annotated[str, Field(min_length=1), Tag("<name>")] | Annotated[Literal[False], Tag("<false>")],
    Discriminator(lambda value: "<false>" if value is False else "<name>"),
]


class Failure(Section):
    """What counts as failure, and how rare it must be."""

    above: Number | None = None
    """The design fails where the output is over this limit."""
    below: Number | None = None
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
        """A limit is the simplest rule, on the first of the `outputs`."""
        if self.limit is None:
            return parse(str(self.when), [*outputs, *inputs])
        sides = Name(outputs[0]), tree.Number(self.limit)
        sign, (larger, smaller) = (">", sides) if self.sign > 0 else ("<", sides[::-1])
        return Comparison(larger, smaller, place=Place(0, f"{outputs[0]} {sign} {self.limit:.10g}"))

    @field_validator("when")
    @classmethod
    def _parses(cls, text: str | None) -> str | None:
        if text is not None:
            parse(text, CONSTANTS)  # as an input may yet take one of those names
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


class Censoring(Section):
    """Which rows are run-outs: their true value is higher than the one written."""

    column: str
    """The column that marks them."""
    values: Labels
    """What it holds in those rows."""


class MeasurementsFile(TableFile):
    """The table of lab measurements."""

    input_column: str | None = None
    """In a long table, the column that names each row's input; "input" if unset."""
    value_column: str | None = None
    """In a long table, or in that of a single input, the column of the values; "value" if unset."""
    where: dict[str, OneOrMoreLabels] = {}
    """Only the rows that have these values in these columns are used."""
    batch_column: NameOrFalse | None = None
    """The column that names each specimen's batch; or false, if none does."""
    count_column: str | None = None
    """The column that says how many specimens a row stands for."""
    censored: Censoring | None = None
    """Which rows are run-outs."""
    paired: bool | None = None
    """Whether each row of a wide table is one specimen, so that dependence can be learned."""

    @property
    def long_header(self) -> tuple[str, str]:
        return self.input_column or "input", self.value_column or "value"

    @property
    def row_columns(self) -> list[str]:
        """The columns that say which rows to use, and what they stand for."""
        named = (self.batch_column, self.count_column, self.censored and self.censored.column)
        return [*self.where, *(name for name in named if isinstance(name, str))]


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
