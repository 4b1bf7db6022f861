"""A study with other distributions or measurements for some of its inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.files.keys import as_plain, validate
from bayes_pf.study import scipy_families
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.input_formulas import InputFormulas
from bayes_pf.study.input_keys import KNOWN_KEYS, LEARNED_KEYS, Input
from bayes_pf.study.model_error import stated_inputs
from bayes_pf.study.stored import keys_of_input
from bayes_pf.study.study import Study, failures_of, vocabulary_of, with_judged_runs
from bayes_pf.tables.units import identity


def with_inputs(study: Study, changes: Mapping[str, Any]) -> Study:
    if not changes:
        return study
    for name, given in changes.items():
        study = _with_input(study, name, given)
    vocabulary_of(study).check_all(failures_of(study), study.source, bool(study.requirements))
    note = f"The study was changed in Python, in {listed(changes)}, after it was first made."
    must_probe = study.must_probe or study.was_probed
    return with_judged_runs(replace(study, notes=(*study.notes, note), must_probe=must_probe))


def _with_input(study: Study, name: str, given: Any) -> Study:
    stated = stated_inputs(study.inputs)
    if name not in stated:
        raise InputError(f"{study.source}: there is no input '{name}'. {suggest(name, stated)}")
    new = as_plain(given) if isinstance(given, Mapping) else {"family": given}
    keys = _merged(keys_of_input(study, name), new)
    keys.setdefault("unit", study.documentation.unit(name))
    random = [*study.inputs, *study.runs.output_names]
    formulas = InputFormulas.of(name, keys, study.definitions, random, study.source)
    if formulas:
        formulas.check_ranges(study.definitions, study.source)
        keys = formulas.keys_at(study.definitions, study.source)
    spec = validate(Input, keys, study.source, f"inputs.{name}")
    _refuse_losses(study, name, spec, new)
    others = [other for other in study.input_formulas if other.name != name]
    is_remeasured = spec.data != stated[name].data
    return replace(
        study,
        inputs={**study.inputs, name: spec},
        input_formulas=tuple(filter(None, [*others, formulas])),
        specimens=_without(study.specimens, name) if is_remeasured else study.specimens,
        documentation=study.documentation.describing(name, spec),
    )


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The new keys over the old, without the old ones that they replace. None takes a key out."""
    given = {key for key, value in new.items() if value is not None}
    replaced = set()
    if scipy_families.is_frozen(new.get("family")):
        replaced = {*KNOWN_KEYS, *LEARNED_KEYS, "truncate"}
    elif given & {"data", "model"}:
        replaced = {*KNOWN_KEYS, *([] if "data" in old else ["cv"])}
    elif given & set(KNOWN_KEYS):
        replaced = set(LEARNED_KEYS) if "data" in old else set()
    if given & {"family", "model"}:
        replaced |= {"family", "model"}
    if given & {"sd", "cv"}:
        replaced |= {"sd", "cv"}
    if "family" in given and given & set(KNOWN_KEYS):
        replaced |= set(KNOWN_KEYS)
    merged = {key: value for key, value in old.items() if key not in replaced} | dict(new)
    return {key: value for key, value in merged.items() if value is not None}


def _refuse_losses(study: Study, name: str, spec: Input, given: Mapping[str, Any]) -> None:
    """Refuse a change that would silently cut the input's ties to the tables."""
    old = study.inputs[name]
    where = f"{study.source}: inputs.{name}"
    unit = study.documentation.unit(name)
    if spec.simulated != old.simulated:
        raise InputError(f"{where}: simulated says what the runs hold. Build the study again.")
    if unit and identity(spec.unit) != identity(unit):
        raise InputError(f"{where}: the study has it in {unit}, and we convert no units. Use that.")
    if spec.data == old.data:
        return
    if name in study.specimens.paired_inputs:
        raise InputError(
            f"{where}: its measurements are paired with those of other inputs. Build the study "
            "again, from the whole table."
        )
    if spec.data and old.batches and "batches" not in given:
        raise InputError(
            f"{where}: its measurements come in batches. Give the batch of each new value, as "
            "batches = […]."
        )


def _without(specimens: Specimens, name: str) -> Specimens:
    def others(by_input: Mapping[str, Any]) -> dict[str, Any]:
        return {other: value for other, value in by_input.items() if other != name}

    groupings = {column: others(labels) for column, labels in specimens.groupings.items()}
    groupings = {column: labels for column, labels in groupings.items() if labels}
    return Specimens(others(specimens.rows), specimens.paired, groupings)
