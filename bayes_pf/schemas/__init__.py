"""The JSON Schemas of a study file, a tree file and summary.json, made from their classes.

This folder holds a copy of each. `python -m bayes_pf.schemas DIR` writes them to DIR.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import PydanticOmit

from bayes_pf.files import storage
from bayes_pf.study.method import Method
from bayes_pf.study.schema import StudyFile
from bayes_pf.summary.plain_data import Summary, to_json
from bayes_pf.trees.schema import TreeFile

_DIALECT = {"$schema": GenerateJsonSchema.schema_dialect}


class _ForJson(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def callable_schema(self, schema: Any) -> JsonSchemaValue:
        raise PydanticOmit  # a model of the user's own can be given only in Python

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        """Show only scalar defaults, and neither an empty string nor NaN, which JSON lacks."""
        default = schema.get("default")
        is_plain = isinstance(default, str | int | float) and default not in (math.nan, "")
        return super().default_schema(schema) if is_plain else self.generate_inner(schema["schema"])

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        return self.union_schema({"type": "union", "choices": list(schema["choices"].values())})


class _ForToml(_ForJson):
    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        """TOML has no null, so leave it out of the types that a key may have."""
        return self.generate_inner(schema["schema"])

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        return super().model_schema(schema) | {"additionalProperties": False}


def generate() -> dict[str, str]:
    """The text of each schema, by its file's name."""
    schemas = {
        "study": _study(),
        "tree": TreeFile.model_json_schema(schema_generator=_ForToml),
        "summary": TypeAdapter(Summary).json_schema(schema_generator=_ForJson),
    }
    return {f"{name}.schema.json": to_json(_DIALECT | schema) for name, schema in schemas.items()}


def write(arguments: Sequence[str]) -> None:
    folder = Path(*arguments[:1])
    for name, text in generate().items():
        storage.replace_file(folder / name, text.encode())
        print(folder / name)


def _study() -> JsonSchemaValue:
    """The study file's schema. Every key of [method] is optional, as the preset gives the rest."""
    study, method = (
        model.model_json_schema(schema_generator=_ForToml) for model in (StudyFile, Method)
    )
    study["$defs"] |= method.pop("$defs")
    del method["required"]
    study["properties"]["method"] = method
    return study
