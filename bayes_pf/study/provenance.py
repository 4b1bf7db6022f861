"""All that a study's answer depends on, as its result records it."""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.errors import listed
from bayes_pf.files.keys import DESCRIBING, Section
from bayes_pf.rule.rule import Threshold, threshold_of
from bayes_pf.study.column_names import simulated_inputs
from bayes_pf.study.definitions import Definitions
from bayes_pf.study.design_keys import Design
from bayes_pf.study.failure_rule import Vocabulary
from bayes_pf.study.fidelity import Fidelity
from bayes_pf.study.input_keys import Correlation, Input
from bayes_pf.study.method import Method, RangePrior
from bayes_pf.study.model_error import model_errors, stated_inputs
from bayes_pf.study.model_error_keys import ModelError
from bayes_pf.study.parameter_keys import Parameter
from bayes_pf.study.schema import Failure
from bayes_pf.study.study import Study, vocabulary_of
from bayes_pf.tables.units import with_unit

FOR_THE_NOTE = frozenset({*DESCRIBING, "characteristic"})  # the keys of an input that leave Pf be


class InputKeys(Input):
    """An input, with the measurements that it was learned from."""

    model: str | None = None  # type: ignore[assignment]
    """The name of the user's own model."""


# As a base class, this puts `range_prior` first among the keys of `Settings`.
class _RangePriorFirst(Section):
    range_prior: object


class Settings(Method, _RangePriorFirst):
    """Every option of the method, with the preset's defaults filled in."""

    range_prior: RangePrior | str  # type: ignore[assignment]
    """The prior of the log ranges. The user's own is recorded by its name."""


class StudyKeys(Section):
    """A study, as it was read."""

    inputs: dict[str, InputKeys]
    """Each input, by its name."""
    failure: Failure
    """What counts as failure, and the target. With requirements, it is the one that governs."""
    requirements: list[Failure] = []
    """Every requirement, if the study has `[[requirements]]`."""
    parameters: dict[str, Parameter] = {}
    """Each parameter, with the value at which it was judged."""
    design: Design | None = None
    """What was to be chosen, and at what cost, if the study has `[design]`."""
    derived: dict[str, str] = {}
    """Each derived value's formula."""
    model_error: dict[str, ModelError] = {}
    """The keys of each model error. Its tests are under the summary's `model_errors`."""
    fidelity: Fidelity | None = None
    """The simulator's levels, if it has several."""
    formulas: dict[str, dict[str, Any]] = {}
    """By an input's name, its keys that were given as formulas. `inputs` has their values."""
    columns: list[str] = []
    """What the simulator reads, if the study has parameters or derived values, or lists that."""
    output: str | None = None
    """The output's name, if there is just one."""
    outputs: list[str] = []
    """The outputs' names, if there are several."""
    runs: int
    """The number of runs. Their values are in posterior.nc."""
    correlations: list[Correlation] = []
    """The stated correlations."""
    paired: list[str] = []
    """The inputs whose dependence was learned from paired rows."""

    @property
    def threshold(self) -> Threshold | None:
        outputs = self.outputs or [str(self.output)]
        definitions = Definitions.of(self.parameters, self.derived, self.inputs, outputs, "study")
        vocabulary = Vocabulary(self.inputs, outputs, definitions)
        return threshold_of(vocabulary.rule([self.failure]).condition)

    @property
    def roles(self) -> dict[str, str]:
        """What each quantity is, by its name."""
        return {
            **dict.fromkeys(self.inputs, "input"),
            **dict.fromkeys(self.parameters, "parameter"),
            **dict.fromkeys(self.derived, "derived"),
            **dict.fromkeys(self.outputs or filter(None, [self.output]), "output"),
        }

    @property
    def setting(self) -> str:
        """The parameters' values, in words. Those that have a range or choices come first."""
        ordered = sorted(self.parameters.items(), key=lambda item: not item[1].varies)
        return listed(
            f"{name} = {with_unit(f'{keys.value:.10g}', keys.unit)}" for name, keys in ordered
        )

    def failing(self, unit: str) -> str:
        """What counts as failure, in words. `unit` is that of a limit on the one output."""
        failure = self.failure
        limit = "" if failure.when else with_unit(f"{failure.limit:.10g}", unit)
        rule = failure.when or f"{self.output} {failure.side} {limit}"
        return " ".join((f"{rule}, given {failure.given}" if failure.given else rule).split())


class Provenance(NamedTuple):
    study: StudyKeys
    settings: Settings
    data_hash: str  # of the numbers, not of their files


def provenance(study: Study) -> Provenance:
    inputs = {
        name: spec.model_dump(by_alias=True, exclude_defaults=True, exclude={"model", "bounds"})
        | ({"model": _name(spec.model)} if spec.model else {})
        for name, spec in stated_inputs(study.inputs).items()
    }
    numbers = {
        name: {key: value for key, value in keys.items() if key not in FOR_THE_NOTE}
        for name, keys in inputs.items()
    }
    digest = hashlib.sha256(json.dumps(numbers).encode())
    for array in (study.runs.points, study.runs.values, study.runs.crashed):
        digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    if study.runs.crash_is_failure and len(study.runs.crashed):
        digest.update(b"a crash is failure")
    for spec in model_errors(study.inputs).values():
        left_out = {"stated": {"file"}, "tests": {"source", "rows"}}
        digest.update(spec.model_dump_json(exclude_defaults=True, exclude=left_out).encode())
    dependence: dict[str, Any] = {}
    if study.correlations:
        dependence["correlations"] = list(study.correlations)
        stated = [pair.model_dump(include={"between", "rank"}) for pair in study.correlations]
        digest.update(json.dumps(stated).encode())
    if paired := study.specimens.paired_inputs:
        dependence["paired"] = paired
        is_filled = study.specimens.table({name: np.ones(1) for name in paired}) == 1
        digest.update(np.packbits(is_filled).tobytes())
    definitions = study.definitions
    is_plain = study.names == simulated_inputs(vocabulary_of(study)) and not definitions.names
    defined: dict[str, Any] = {
        "parameters": dict(definitions.parameters),
        "design": study.design,
        "derived": dict(definitions.written),
        "model_error": dict(definitions.errors),
        "fidelity": study.fidelity,
        "formulas": {formulas.name: formulas.texts for formulas in study.input_formulas},
        "columns": [] if is_plain else study.names,
        "requirements": list(map(_as_recorded, study.requirements)),
    }
    if not is_plain:
        digest.update(json.dumps([study.parameters, defined["derived"], study.names]).encode())
    keys = StudyKeys(
        inputs={name: InputKeys.model_validate(fields) for name, fields in inputs.items()},
        failure=_as_recorded(study.failure),
        runs=len(study.runs),
        **_outputs(study.runs.output_names),
        **dependence,
        **{key: value for key, value in defined.items() if value},
    )
    return Provenance(keys, _settings(study.method), digest.hexdigest())


def _as_recorded(failure: Failure) -> Failure:
    keys = failure.model_dump(exclude_defaults=True)
    return Failure.model_validate(keys | {"credibility": failure.credibility})


def _outputs(names: tuple[str, ...]) -> dict[str, Any]:
    if not names:
        return {}
    return {"output": names[0]} if len(names) == 1 else {"outputs": list(names)}


def _settings(method: Method) -> Settings:
    if callable(method.range_prior):
        name = f"custom ({_name(method.range_prior)})"
        return Settings(**method.model_dump(exclude={"range_prior"}), range_prior=name)
    return Settings(**method.model_dump())


def _name(model: object) -> str:
    return getattr(model, "__name__", "model")
