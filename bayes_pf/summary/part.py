"""The base class and the types that all parts of a summary share."""

import math
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)

# A figure that could not be computed is NaN in the classes, and null in JSON.
Real = Annotated[
    float,
    BeforeValidator(lambda value: math.nan if value is None else value),
    PlainSerializer(lambda value: value if math.isfinite(value) else None),
    WithJsonSchema({"type": ["number", "null"]}),
]


class Part(BaseModel):
    """A part of a summary. A field that has a default is left out of the file unless it is set."""

    model_config = ConfigDict(
        frozen=True, defer_build=True, populate_by_name=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _take_numpy_and_none(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        optional = {name for name, field in cls.model_fields.items() if field.default is None}
        return {
            key: value.tolist() if hasattr(value, "tolist") else value
            for key, value in given.items()
            if not (value is None and key in optional)
        }


class Interval(Part):
    """A posterior, by its quantiles, since several of ours have no mean."""

    median: Real
    """The posterior median."""
    lower: Real
    """The 2.5% point."""
    upper: Real
    """The 97.5% point."""
