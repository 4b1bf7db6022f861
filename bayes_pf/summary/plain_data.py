"""Convert a study's or a tree's summary to and from the plain data that summary.json holds."""

import json
import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any, TypedDict

from bayes_pf.files.storage import MARK
from bayes_pf.summary.judgement import Judgement, Outcome
from bayes_pf.summary.study import StudySummary
from bayes_pf.summary.tree import TreeSummary

Summary = StudySummary | TreeSummary

FORMAT = 1
_LIBRARIES = ("bayes-pf", "jax", "numpyro", "arviz", "numpy", "scipy")


class Imprint(TypedDict):
    format: int
    generator: str
    versions: dict[str, str]


def imprint() -> Imprint:
    """The fields by which a summary says what made it."""
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    versions["python"] = platform.python_version()
    return Imprint(format=FORMAT, generator=MARK, versions=versions)


def outcome_of(judgement: Judgement) -> Outcome:
    return Outcome(**{name: getattr(judgement, name) for name in Outcome.model_fields})


def from_plain(data: Mapping[str, object]) -> Summary:
    """Raises ValueError if the data is not a valid summary."""
    return (TreeSummary if data.get("kind") == "tree" else StudySummary).model_validate(data)


def to_plain(summary: Summary) -> dict[str, Any]:
    """What users get as `Result.summary`."""
    return summary.model_dump(by_alias=True, exclude_unset=True)


def to_json(data: object) -> str:
    return json.dumps(data, indent=1, allow_nan=False) + "\n"
