"""The keys of [simulator]."""

import re
from pathlib import PurePosixPath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bayes_pf.files.keys import DESCRIBING, Described, Positive, Section


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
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
    parts = PurePosixPath(name).parts
    if not parts or any("**" in part and part != "**" for part in parts):
        raise ValueError(f"'{name}' names no file. Write, say, job.dat, *.dat or **/*.dat.")
    return str(PurePosixPath(name))


def _names_a_column(given: object) -> object:
    is_number = type(given) is int and given > 0
    if not is_number and not (isinstance(given, str) and given.strip()):
        raise ValueError('give a column its name, as "Cd", or its number, counting from 1.')
    return given


Word = Annotated[str, Field(min_length=1)]
FileInRun = Annotated[Word, AfterValidator(_stays_inside)]
ColumnKey = Annotated[int | str, BeforeValidator(_names_a_column)]
Pattern = Annotated[Word, AfterValidator(_compiles)]
Ends = Annotated[
    list[Annotated[float, Field(allow_inf_nan=True)]], Field(min_length=2, max_length=2)
]


class SimulatorOutput(Described):
    """How one output is read from a run."""

    file: FileInRun | None = None
    """The file that holds it, in the run's folder; the log if unset. It may have wildcards."""
    pattern: Pattern | None = None
    """A regular expression with one group round the number. Beside `column`, it picks rows."""
    column: ColumnKey | None = None
    """The column of a table that holds it: its name, or its number from 1."""
    after: Pattern | None = None
    """A pattern for a heading. Only the block of numbers under each such line is read."""
    take: Literal["last", "first", "max", "min", "max_abs"] | None = None
    """Which of several values counts. If unset, the last, unless another is nearer to failure."""
    ends_vary: bool = False
    """Whether a sound run's history may end earlier than the others'."""
    between: Ends | None = None
    """The lowest and the highest value that a sound run can give."""

    @property
    def is_located(self) -> bool:
        return bool(self.pattern or self.column)

    @model_validator(mode="after")
    def _check(self) -> Self:
        groups = re.compile(self.pattern or "").groups
        if self.column and groups:
            raise ValueError(
                "both the column and the pattern's brackets say where the number is. Keep one. "
                "Beside a column, a pattern with no brackets picks the rows."
            )
        if self.pattern and not self.column and groups != 1:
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
    """Files and folders that are put there as they are. A name may have wildcards."""
    protocol: Literal["dakota"] | None = None
    """In place of templates and patterns, the command is a driver as Dakota calls it."""
    python: str | None = None
    """In place of a command, a function in a file, as "simulator.py:peak_g"."""
    timeout: Positive | None = None
    """The seconds after which a run is ended, and counts as crashed."""
    linger: Positive = 20.0
    """The seconds for which a process that the command leaves behind may idle."""
    daemons: list[Word] = []
    """The names of processes that the command may leave, which are not waited for or ended."""
    retry_wait: Annotated[float, Field(ge=0)] | None = None
    """The seconds before a crash is retried: 5, or 30 if the log's end mentions a licence."""
    exit_codes: Annotated[list[int], Field(min_length=1)] = [0]
    """The exit statuses of a sound run."""
    logs: list[FileInRun] = []
    """Files that tell how a run went, beside what it prints and the files of its outputs."""
    require: list[Pattern] = []
    """Patterns that a sound run has in what it prints, in its outputs' files or in `logs`."""
    forbid: list[Pattern] = []
    """Patterns that a sound run never has in what it prints, its outputs' files or `logs`."""
    allow: list[Pattern] = []
    """Patterns for lines of failure that this deck recovers from."""
    on_crash: Literal["unknown", "failure"] = "unknown"
    """Whether a crash may mean that the design fails ("unknown"), or surely does ("failure")."""
    outputs: dict[str, SimulatorOutput] = {}
    """How each output is read, by its name."""

    @property
    def has_program(self) -> bool:
        """False if there is only `on_crash`, as for a table of runs that the user made by hand."""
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
        has_patterns = any(
            output.model_fields_set - {"between", *DESCRIBING} for output in self.outputs.values()
        )
        if not self.uses_templates and (self.templates or has_patterns):
            raise ValueError(
                "a Dakota driver or a Python function is given its inputs and gives its outputs, "
                "so it takes no templates, files or patterns. List what it needs under copy."
            )
        if self.uses_templates and not self.templates:
            raise ValueError('name the files that take the inputs, as templates = ["job.inp"].')
        return self
