"""A study with other distributions or measurements for some of its inputs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count, repeat
from typing import Any

from bayes_pf.errors import InputError, suggest
from bayes_pf.files.keys import as_plain, validate
from bayes_pf.study import scipy_families
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.input_formulas import InputFormulas
from bayes_pf.study.input_keys import KNOWN_KEYS, LEARNED_KEYS, Input
from bayes_pf.study.model_error import stated_inputs
from bayes_pf.study.stored import keys_of_input
from bayes_pf.study.study import (
    Study,
    changed_in_python,
    failures_of,
    vocabulary_of,
    with_judged_runs,
)
from bayes_pf.tables.units import identity

_NEW_GROUP = "given in Python"


def with_inputs(study: Study, changes: Mapping[str, Any]) -> Study:
    if not changes:
        return study
    for name, given in changes.items():
        study = _with_input(study, name, given)
    vocabulary_of(study).check_all(failures_of(study), study.source, bool(study.requirements))
    must_probe = study.must_probe or study.was_probed
    return with_judged_runs(changed_in_python(replace(study, must_probe=must_probe), *changes))


def _with_input(study: Study, name: str, given: Any) -> Study:
    stated = stated_inputs(study.inputs)
    if name not in stated:
        raise InputError(f"{study.source}: there is no input '{name}'. {suggest(name, stated)}")
    new = as_plain(given) if isinstance(given, Mapping) else {"family": given}
    keys = _merged(keys_of_input(study, name), new)
    if keys.get("batches") and keys.get("data") != stated[name].data and "batches" not in new:
        raise InputError(
            f"{study.source}: inputs.{name}: its measurements come in batches. Give the batch of "
            "each new value, as batches = […]."
        )
    keys.setdefault("unit", study.documentation.unit(name))
    random = [*study.inputs, *study.runs.output_names]
    formulas = InputFormulas.of(name, keys, study.definitions, random, study.source)
    if formulas:
        formulas.check_ranges(study.definitions, study.source)
        keys = formulas.keys_at(study.definitions, study.source)
    spec = validate(Input, keys, study.source, f"inputs.{name}")
    _refuse_losses(study, name, spec)
    others = [other for other in study.input_formulas if other.name != name]
    return replace(
        study,
        inputs={**study.inputs, name: spec},
        input_formulas=tuple(filter(None, [*others, formulas])),
        specimens=_remeasured(study.specimens, name, stated[name], spec),
        documentation=study.documentation.describing(name, spec),
    )


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The new keys over the old, without the old ones that they replace. None takes a key out."""
    replaced = set(_replaced_by(new, is_learned="data" in old))
    merged = {key: value for key, value in old.items() if key not in replaced}
    if isinstance(new.get("parameters"), Mapping):
        new = {**new, "parameters": merged.get("parameters", {}) | new["parameters"]}
    return {key: value for key, value in (merged | dict(new)).items() if value is not None}


def _replaced_by(new: Mapping[str, Any], *, is_learned: bool) -> Iterator[str]:
    given = {key for key, value in new.items() if value is not None}
    is_frozen = scipy_families.is_frozen(new.get("family"))
    has_parameters = is_frozen or not given.isdisjoint(KNOWN_KEYS)
    if is_frozen:
        yield "truncate"
    if given & {"family", "model"}:
        yield from ("family", "model")
    if given & {"sd", "cv"}:
        yield from ("sd", "cv")
    if is_learned and has_parameters:
        yield from (*LEARNED_KEYS, "source")
    if not is_learned and (given & {"data", "model"} or (has_parameters and "family" in given)):
        yield from (*KNOWN_KEYS, "cv", "source")


def _refuse_losses(study: Study, name: str, spec: Input) -> None:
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


def _remeasured(specimens: Specimens, name: str, old: Input, new: Input) -> Specimens:
    """A value that the input had keeps its specimen and its groups, so that the checks go on."""
    places: dict[float | str, list[int]] = {}
    for place, value in enumerate(old.data or ()):
        places.setdefault(value, []).append(place)
    kept = [places[value].pop(0) if places.get(value) else None for value in new.data or ()]

    def carried(by_input: Mapping[str, list[Any]], fresh: Iterator[Any]) -> dict[str, list[Any]]:
        others = {other: value for other, value in by_input.items() if other != name}
        if name not in by_input or all(place is None for place in kept):
            return others
        own = [next(fresh) if place is None else by_input[name][place] for place in kept]
        return {**by_input, name: own}

    last_row = max((max(rows, default=0) for rows in specimens.rows.values()), default=0)
    groupings = {
        column: labels
        for column, by_input in specimens.groupings.items()
        if (labels := carried(by_input, repeat(_NEW_GROUP)))
    }
    return Specimens(carried(specimens.rows, count(last_row + 1)), specimens.paired, groupings)
