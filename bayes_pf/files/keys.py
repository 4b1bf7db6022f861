"""Read a TOML file, check its keys against a schema, and word what is wrong."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from bayes_pf import limits
from bayes_pf.errors import InputError, suggest
from bayes_pf.files.text import read_text

_COMMANDS = {"study.toml": "bayes-pf run", "tree.toml": "bayes-pf tree"}

Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    """A table of keys. Unknown keys, and text or true/false in place of a number, are refused."""

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            known = cls.key_names()
            for key in given:
                if key not in known:
                    raise ValueError(f"unknown key '{key}'. {cls.hint(key, given)}")
        return given

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def hint(cls, key: str, given: Mapping[str, Any]) -> str:
        """What to write in place of an unknown key."""
        return suggest(key, cls.key_names())

    def changed(self, **keys: Any) -> Self:
        return self.model_copy(update=keys)


Words = Annotated[str, Field(max_length=limits.WORDS)]


class Described(Section):
    """What a calculation note says of a quantity."""

    unit: Annotated[str, Field(max_length=limits.UNIT)] = ""
    """Its unit, such as "MPa". It is held against those of the tables, and nothing is converted."""
    description: Words = ""
    """What it is."""
    source: Words = ""
    """Where its numbers come from, such as a test report or a standard."""

    @property
    def is_described(self) -> bool:
        return bool(self.unit or self.description or self.source)

    @property
    def description_keys(self) -> "Described":
        """These three keys, without those that a subclass adds."""
        return Described(unit=self.unit, description=self.description, source=self.source)


DESCRIBING = frozenset(Described.model_fields)
Schema = TypeVar("Schema", bound=Section)


def require_each_once(names: Sequence[str], subject: str) -> None:
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{subject} '{twice[0]}' twice. Name each once.")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.TOML_BYTES)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Check that line: text needs straight "
            "quotes, numbers a decimal point, paths forward slashes, and the file UTF-8."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: its tables nest too deeply. Flatten them.") from None


def find_file(path: str | Path, default_name: str) -> Path:
    """`path` itself, or the file of the usual name in that folder."""
    path = Path(path)
    if not path.is_dir():
        return path
    for name, command in _COMMANDS.items():
        if (path / name).exists() and not (path / default_name).exists():
            raise InputError(f"{path}: it has a {name}, but no {default_name}. Use '{command}'.")
    return path / default_name


def validate(schema: type[Schema], given: Any, source: object, under: str = "") -> Schema:
    """`given` as a `schema`, or an InputError that names the source and the key."""
    try:
        return schema.model_validate(as_plain(given))
    except ValidationError as error:
        problem = error.errors()[0]
    # Count list items from 1, and leave out the tags of a union's branches, such as "<str>".
    parts = [str(part + 1 if isinstance(part, int) else part) for part in problem["loc"]]
    key = ".".join(part for part in [under, *parts] if part and not _is_tag(part))
    raise InputError(f"{source}: {key + ': ' if key else ''}{_reason(problem)}")


def _is_tag(part: str) -> bool:
    return part.startswith("<") or part == "[key]"


def _reason(problem: Any) -> str:
    if problem["type"] == "missing":
        return "this key is missing. Add it."
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    got = repr(problem["input"])[:60]
    if problem["type"] == "literal_error":
        choices = problem["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{got} is not an option. {suggest(str(problem['input']), choices)}"
    if problem["type"] in ("model_type", "dict_type"):
        return f"expected a table of keys, such as {{ key = value }}, but got {got}."
    return f"{problem['msg'].replace('Input should', 'this should')}, but is {got}. Correct it."


def as_plain(value: Any) -> Any:
    """Python's own types in place of NumPy's and pandas', which a strict schema would refuse."""
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    return value
