"""A whole study as plain data, from which it can be made again with none of its files."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_pf.catalogue import ResultWarning
from bayes_pf.errors import InputError
from bayes_pf.files.keys import Section, as_plain, validate
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.documentation import Documentation
from bayes_pf.study.model_error import ModelErrorInput, PhysicalTests, model_errors, stated_inputs
from bayes_pf.study.model_error_keys import error_name
from bayes_pf.study.run_notes import RunNote
from bayes_pf.study.runs import Runs
from bayes_pf.study.statement import Statement
from bayes_pf.study.study import Study, checked, is_level

OWN_CODE = "own code"  # the key under which a function of the user's is stored, by its name alone


def as_stored(study: Study) -> dict[str, Any]:
    runs = study.runs
    errors = model_errors(study.inputs).values()
    stored = {
        "keys": keys_of(study),
        "source": study.source,
        "columns": study.columns,
        "runs": asdict(runs)
        | {"groups": {name: list(labels.items()) for name, labels in runs.groups.items()}},
        "specimens": asdict(study.specimens),
        "tests": {spec.output: spec.tests.model_dump() for spec in errors if spec.tests},
        "notes": study.notes,
        "doubts": study.doubts,
        "must_probe": study.must_probe,
        "documentation": _as_keys(study.documentation),
    }
    return as_plain(stored)


def from_stored(stored: Mapping[str, Any]) -> Study:
    """Its keys get the same checks as a file's, and none of them is run as code."""
    source = stored["source"]
    statement = Statement.of(_with_placeholders(stored["keys"]), source)
    statement.check_names()
    errors = {}
    for output, keys in statement.definitions.errors.items():
        tests = validate(PhysicalTests, stored["tests"][output], source) if keys.file else None
        errors[error_name(output)] = ModelErrorInput.of(output, keys, tests)
    study = statement.study(
        {**statement.keys.inputs, **errors},
        _runs(stored["runs"], len(stored["columns"])),
        columns=tuple(stored["columns"]),
        specimens=Specimens(**stored["specimens"]),
        notes=tuple(stored["notes"]),
        doubts=tuple(
            ResultWarning(code, text, withholds) for code, text, withholds in stored["doubts"]
        ),
        must_probe=stored["must_probe"],
        documentation=validate(Documentation, stored["documentation"], source),
    )
    return checked(study)


def keys_of(study: Study) -> dict[str, Any]:
    """The keys of a study's file, with each input's measurements as its `data`."""
    definitions = study.definitions
    parameters = (name for name in definitions.parameters if not is_level(study, name))
    keys: dict[str, Any] = {
        "title": study.title,
        "inputs": {name: keys_of_input(study, name) for name in stated_inputs(study.inputs)},
        "parameters": {name: _as_keys(definitions.parameters[name]) for name in parameters},
        "derived": dict(definitions.written),
        "correlations": list(map(_as_keys, study.correlations)),
        "requirements": list(map(_as_keys, study.requirements)),
        "model_error": {output: _as_keys(error) for output, error in definitions.errors.items()},
        "method": dict(study.options),
    }
    if not study.requirements:
        keys["failure"] = _as_keys(study.failure)
    if outputs := study.runs.output_names:
        keys["runs"] = {"file": "", "outputs": list(outputs), "inputs": study.names}
    for name, section in (("design", study.design), ("fidelity", study.fidelity)):
        if section:
            keys[name] = _as_keys(section)
    return _with_names_of_code(as_plain(keys))


def keys_of_input(study: Study, name: str) -> dict[str, Any]:
    """With its formulas as they were written."""
    spec = study.inputs[name]
    keys = spec.model_dump(by_alias=True, exclude_defaults=True)
    if spec.stated_cv:  # its sd then follows its mean
        del keys["sd"]
        keys["cv"] = spec.stated_cv
    for formulas in (formulas for formulas in study.input_formulas if formulas.name == name):
        keys |= formulas.texts
    return keys


def own_code_in(study: Study) -> list[str]:
    """The keys that hold a function of the user's."""
    keys = [f"inputs.{name}.model" for name, spec in study.inputs.items() if spec.model]
    return [*keys, "method.range_prior"] if callable(study.method.range_prior) else keys


def _as_keys(section: Section) -> dict[str, Any]:
    return section.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)


def _runs(stored: Mapping[str, Any], columns: int) -> Runs:
    rows = np.array(stored["rows"], int)
    outputs = tuple(stored["output_names"])
    converted = {
        "points": np.array(stored["points"], float).reshape(len(rows), columns),
        "values": np.array(stored["values"], float).reshape(len(rows), len(outputs)),
        "output_names": outputs,
        "rows": rows,
        "crashed": np.array(stored["crashed"], float),
        "notes": tuple(RunNote(*note) for note in stored["notes"]),
        "groups": {name: dict(labels) for name, labels in stored["groups"].items()},
    }
    return Runs(**{**stored, **converted})


def _with_names_of_code(keys: Any) -> Any:
    if callable(keys):
        return {OWN_CODE: getattr(keys, "__name__", "model")}
    if isinstance(keys, dict):
        return {key: _with_names_of_code(value) for key, value in keys.items()}
    return keys


def _with_placeholders(keys: Any) -> Any:
    if not isinstance(keys, dict):
        return keys
    if isinstance(keys.get(OWN_CODE), str) and len(keys) == 1:
        return _placeholder(keys[OWN_CODE])
    return {key: _with_placeholders(value) for key, value in keys.items()}


def _placeholder(name: str) -> Callable[..., Any]:
    def refuse(*_: object, **__: object) -> None:
        raise InputError(f"a result stores no code, so it lacks '{name}'. Build the study again.")

    refuse.__name__ = name
    return refuse
