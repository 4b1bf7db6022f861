"""The keys of [simulator]."""

import re
from pathlib import PurePosixPath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bayes_pf.files.keys import Positive, Section


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(
            f"this is no regular expression ({error}). Put a backslash before any of *+?()[] that "
            "is meant as it stands, and write the pattern in single quotes."
        ) from None
    return pattern


def _stays_inside(name: str) -> str:
    if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
        raise ValueError(
            f"'{name}' lies outside the run's own folder, where another run may have left it. "
            "Have the solver write it in the folder that it is started in."
        )
    return str(PurePosixPath(name))


Word = Annotated[str, Field(min_length=1)]
Pattern = Annotated[Word, AfterValidator(_compiles)]
Ends = Annotated[
    list[Annotated[float, Field(allow_inf_nan=True)]], Field(min_length=2, max_length=2)
]


class SimulatorOutput(Section):
    """How one output is read from a run."""

    file: Annotated[Word, AfterValidator(_stays_inside)] | None = None
    """The file that holds it, in the run's folder; the log if unset."""
    pattern: Pattern | None = None
    """A regular expression, with one group round the number. The last match counts."""
    between: Ends | None = None
    """The lowest and the highest value that a sound run can give."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pattern and (groups := re.compile(self.pattern).groups) != 1:
            raise ValueError(
                f"the pattern has {groups} groups. Put just one pair of brackets round the number, "
                r"as in 'stress =\s*(\S+)', and write any other as (?:…)."
            )
        if self.between and not self.between[0] < self.between[1]:
            raise ValueError("between needs its lower end first. Swap them.")
        return self


class Simulator(Section):
    """How `simulate` runs the user's program. No other command starts it."""

    command: Annotated[list[Word], Field(min_length=1)] | None = None
    """The program and its arguments. It runs with no shell, in a fresh folder."""
    templates: list[Word] = []
    """Files that are written to that folder with each {{input}} filled in."""
    copied: list[Word] = Field([], alias="copy")
    """Files and folders that are put there as they are."""
    protocol: Literal["dakota"] | None = None
    """In place of templates and patterns, the command is a driver as Dakota calls it."""
    python: str | None = None
    """In place of a command, a function in a file, as "simulator.py:peak_g"."""
    timeout: Positive | None = None
    """The seconds after which a run is ended, and counts as crashed."""
    exit_codes: Annotated[list[int], Field(min_length=1)] = [0]
    """The exit statuses of a sound run."""
    require: list[Pattern] = []
    """Patterns that the log of a sound run holds."""
    forbid: list[Pattern] = []
    """Patterns that it does not hold."""
    on_crash: Literal["unknown", "failure"] = "unknown"
    """Whether a crash may mean that the design fails, or does."""
    outputs: dict[str, SimulatorOutput] = {}
    """How each output is read, by its name."""

    @property
    def has_program(self) -> bool:
        """A table of hand-made runs may have `on_crash` alone."""
        return bool(self.command or self.python)

    @property
    def uses_templates(self) -> bool:
        return bool(self.command and not self.protocol)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.python and (self.command or self.protocol):
            raise ValueError("python stands in place of command and protocol. Keep one way in.")
        if self.python is not None and not re.fullmatch(r".+\.py:[^\W\d]\w*", self.python):
            raise ValueError('python names a file and its function, as "simulator.py:peak_g".')
        if not self.has_program and self.model_fields_set - {"on_crash"}:
            raise ValueError(
                'give command = ["program", "argument"], or python = "file.py:function".'
            )
        has_patterns = any(output.pattern or output.file for output in self.outputs.values())
        if not self.uses_templates and (self.templates or has_patterns):
            raise ValueError(
                "a Dakota driver or a Python function is given its inputs and gives its outputs, "
                "so it takes no templates, files or patterns. List what it needs under copy."
            )
        if self.uses_templates and not self.templates:
            raise ValueError('name the files that take the inputs, as templates = ["job.inp"].')
        return self
