"""What differs between two studies, as changes that lead from the old one to the new."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.errors import counted, listed, shortened
from bayes_pf.report.wording import number
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.measured import Measured
from bayes_pf.study.model_error import model_errors, stated_inputs
from bayes_pf.study.provenance import FOR_THE_NOTE
from bayes_pf.study.stored import keys_of
from bayes_pf.study.study import Study

Keys = Mapping[str, Any]

_MOST_APART = 6  # inputs whose changes are weighed one by one


class StudyChange(NamedTuple):
    name: str
    details: list[str]
    make: Callable[[Study], Study]  # on a study that has had the earlier changes


def changes_between(old: Study, new: Study, ranked: Sequence[str]) -> list[StudyChange]:
    """The data come first, and then what is asked of them. `ranked` inputs matter most."""
    before, after = _numbers_of(old), _numbers_of(new)

    def of_keys(*names: str) -> list[str]:
        return [
            line for name in names for line in _of_keys(before.get(name), after.get(name), name)
        ]

    def taking(*fields: str) -> Callable[[Study], Study]:
        return lambda study: replace(study, **{name: getattr(new, name) for name in fields})

    def with_new_runs(study: Study) -> Study:
        study = taking("runs", "columns", "fidelity")(study)
        # Tests may hold the simulator's columns, and a level is a parameter.
        is_reshaped = old.columns != new.columns or old.fidelity != new.fidelity
        return with_new_setting(_with_errors(new, study)) if is_reshaped else study

    def with_new_setting(study: Study) -> Study:
        return replace(study, definitions=replace(new.definitions, errors=study.definitions.errors))

    of_runs = [*_of_runs(old, new), *of_keys("fidelity")]
    of_errors = [*of_keys("model_error"), *_of_tests(old, new)]
    were, are = _rules(before), _rules(after)
    of_rules = [
        line for name in were | are for line in _of_keys(were.get(name), are.get(name), name)
    ]
    changes = [
        *_of_inputs(old, new, before["inputs"], after["inputs"], ranked),
        StudyChange("the correlations", of_keys("correlations"), taking("correlations")),
        StudyChange("the runs", of_runs, with_new_runs),
        StudyChange("the model errors", of_errors, partial(_with_errors, new)),
        StudyChange("the setting", of_keys("parameters", "derived"), with_new_setting),
        StudyChange("the requirements", of_rules, taking("failure", "requirements")),
        StudyChange("the method", _of_method(old, new), taking("options")),
    ]
    return [change for change in changes if change.details]


def changes_of_words(old: Study, new: Study) -> Iterator[str]:
    """Those that cannot move the bound on a given design."""
    before, after = keys_of(old), keys_of(new)
    for key in ("title", "design"):
        yield from _of_keys(before.get(key), after.get(key), key)
    for name in (name for name in before["inputs"] if name in after["inputs"]):
        was, now = (keys["inputs"][name].get("characteristic") for keys in (before, after))
        yield from _of_keys(was, now, f"inputs.{name}.characteristic")
    first, second = (
        study.documentation.model_dump(exclude={"files", "batch_names"}) for study in (old, new)
    )
    for key in first:
        yield from _of_keys(first[key], second[key], key)


def changed_files(old: Study, new: Study) -> list[str]:
    """Nothing can be said if either names none, as a study of an early release does not."""
    before, after = (
        {file.name: file.sha256 for file in own.documentation.files} for own in (old, new)
    )
    names = before | after if before and after else ()
    return [name for name in names if before.get(name) != after.get(name)]


def _numbers_of(study: Study) -> dict[str, Any]:
    """Its keys, without those that are only for the note."""
    keys = keys_of(study)
    for table in ("inputs", "parameters"):
        keys[table] = {name: _without(own, FOR_THE_NOTE) for name, own in keys[table].items()}
    keys["correlations"] = {listed(sorted(pair.between)): pair.rank for pair in study.correlations}
    return keys


def _without(keys: Keys, left_out: Set[str]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in left_out}


def _of_inputs(
    old: Study, new: Study, before: Keys, after: Keys, ranked: Sequence[str]
) -> Iterator[StudyChange]:
    details = {
        name: lines
        for name in {**after, **before}
        if (lines := list(_of_input(name, before.get(name), after.get(name))))
    }
    paired = list(dict.fromkeys([*old.specimens.paired_inputs, *new.specimens.paired_inputs]))
    of_pairs = [line for name in paired for line in details.pop(name, ())]
    if not np.array_equal(_pairing(old), _pairing(new)) and not of_pairs:
        of_pairs.append(f"The pairing of {listed(paired)} has changed.")
    names = [name for name in dict.fromkeys([*ranked, *details]) if name in details]
    for name in names[:_MOST_APART]:
        yield StudyChange(name, details[name], partial(_with_inputs, new, [name]))
    rest = names[_MOST_APART:]
    of_rest = [line for name in rest for line in details[name]]
    yield StudyChange("the other inputs", of_rest, partial(_with_inputs, new, rest))
    yield StudyChange(
        f"the paired inputs, {listed(paired, 3)}",
        of_pairs,
        lambda study: replace(_with_inputs(new, paired, study), specimens=new.specimens),
    )


def _pairing(study: Study) -> np.ndarray:
    """Which measurement of each paired input every specimen has."""
    counts = {name: len(study.inputs[name].data or ()) for name in study.specimens.paired_inputs}
    places = {name: np.arange(count) for name, count in counts.items()}
    return np.nan_to_num(study.specimens.table(places), nan=-1) if places else np.empty(0)


def _with_inputs(new: Study, names: Sequence[str], study: Study) -> Study:
    inputs = {name: spec for name, spec in study.inputs.items() if name not in names}
    inputs |= {name: new.inputs[name] for name in names if name in new.inputs}
    # They keep their order, as each one's random numbers go by its place.
    ordered = {name: inputs[name] for name in (*study.inputs, *new.inputs) if name in inputs}
    formulas = [own for own in study.input_formulas if own.name not in names]
    formulas += [own for own in new.input_formulas if own.name in names]
    specimens = study.specimens if study.specimens.paired else Specimens()
    return replace(study, inputs=ordered, input_formulas=tuple(formulas), specimens=specimens)


def _with_errors(new: Study, study: Study) -> Study:
    definitions = replace(study.definitions, errors=new.definitions.errors)
    inputs = {**stated_inputs(study.inputs), **model_errors(new.inputs)}
    return replace(study, inputs=inputs, definitions=definitions)


def _of_input(name: str, before: Keys | None, after: Keys | None) -> Iterator[str]:
    if before is None or after is None:
        yield f"The input {name} is {'new' if before is None else 'gone'}."
        return
    if words := _added_and_removed(before.get("data", []), after.get("data", []), "measurement"):
        yield f"{name}: {words}.{_of_moments(before, after)}"
    old, new = (len(set(keys.get("batches", ()))) for keys in (before, after))
    if old != new:
        yield f"{name}: the number of its batches was {old}, and is now {new}."
    elif not words and _in_batches(before) != _in_batches(after):
        yield f"{name}: some measurements are now in other batches."
    was, now = (_without(keys, {"data", "batches"}) for keys in (before, after))
    yield from _of_keys(was, now, f"inputs.{name}")


def _of_moments(before: Keys, after: Keys) -> str:
    if not (before.get("data") and after.get("data")):
        return ""
    old, new = (Measured.of(keys["data"]).values for keys in (before, after))
    return (
        f" Their mean went from {number(old.mean())} to {number(new.mean())}, and their sd from "
        f"{number(old.std(ddof=1), 3)} to {number(new.std(ddof=1), 3)}."
    )


def _in_batches(keys: Keys) -> Counter[tuple[object, object]]:
    return Counter(zip(keys.get("data", ()), keys.get("batches", ()), strict=False))


def _of_runs(old: Study, new: Study) -> Iterator[str]:
    shapes = [[*study.names, *study.runs.output_names] for study in (old, new)]
    if shapes[0] != shapes[1]:
        yield f"The runs had {listed(shapes[0], 12)}, and now have {listed(shapes[1], 12)}."
    before, after = _outputs_by_point(old, new), _outputs_by_point(new, old)
    if words := _added_and_removed(list(before), list(after), "run", shows_values=False):
        yield f"The runs: {words}."
    if altered := sum(before[point] != after[point] for point in before if point in after):
        yield f"The outputs have changed in {counted(altered, 'run')}."
    were, are = (
        list(map(tuple, _in_common(own.runs.crashed, own.names, other.names)))
        for own, other in ((old, new), (new, old))
    )
    if words := _added_and_removed(were, are, "run", shows_values=False):
        yield f"The crashed runs: {words}."
    if old.runs.crash_is_failure != new.runs.crash_is_failure:
        yield f"A crash {'now' if new.runs.crash_is_failure else 'no longer'} counts as failure."


def _in_common(values: np.ndarray, names: Sequence[str], others: Sequence[str]) -> np.ndarray:
    """The columns that both studies have, in an order that is the same for both."""
    return values[:, [names.index(name) for name in sorted({*names} & {*others})]]


def _outputs_by_point(study: Study, other: Study) -> dict[bytes, list[bytes]]:
    runs = study.runs
    points = _in_common(runs.points, study.names, other.names)
    values = _in_common(runs.values, runs.output_names, other.runs.output_names)
    by_point: dict[bytes, list[bytes]] = {}
    for point, outputs in zip(points, values, strict=True):
        by_point.setdefault(point.tobytes(), []).append(outputs.tobytes())
    return {point: sorted(outputs) for point, outputs in by_point.items()}


def _of_tests(old: Study, new: Study) -> Iterator[str]:
    def rows(study: Study) -> dict[str, list[tuple[object, ...]]]:
        by_output = {spec.output: spec.tests for spec in model_errors(study.inputs).values()}
        return {
            output: list(
                zip(
                    tests.series,
                    tests.measured,
                    *filter(None, [tests.predicted, *tests.columns.values()]),
                    strict=True,
                )
            )
            for output, tests in by_output.items()
            if tests
        }

    before, after = rows(old), rows(new)
    for output in before | after:
        tests = before.get(output, []), after.get(output, [])
        if words := _added_and_removed(*tests, "physical test", shows_values=False):
            yield f"{output}: {words}."


def _of_method(old: Study, new: Study) -> list[str]:
    """An early release stored every option, so those that come to the same are no change."""
    before, after = (replace(new, options=own.options).method for own in (old, new))
    return list(_of_keys(before.model_dump(), after.model_dump(), "method"))


def _added_and_removed(
    before: Sequence[Any], after: Sequence[Any], noun: str, *, shows_values: bool = True
) -> str:
    parts = []
    for verb, more, fewer in (("added", after, before), ("taken out", before, after)):
        if values := list((Counter(more) - Counter(fewer)).elements()):
            shown = f" ({listed(map(_shown, values), 5)})" if shows_values else ""
            parts.append(f"{counted(len(values), noun)} {verb}{shown}")
    return f"{' and '.join(parts)}, so {len(before)} became {len(after)}" if parts else ""


def _rules(keys: Keys) -> dict[str, Any]:
    """Each by its name, and without a target that only follows from its β."""
    return {
        f"requirements.{rule['name']}" if keys["requirements"] else "failure": {
            key: value for key, value in rule.items() if key != "target" or "beta" not in rule
        }
        for rule in keys["requirements"] or [keys["failure"]]
    }


def _of_keys(before: Any, after: Any, path: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            yield from _of_keys(before.get(key), after.get(key), f"{path}.{key}")
    elif before != after:
        yield f"{path} was {_shown(before)}, and is now {_shown(after)}."


def _shown(value: Any) -> str:
    if value in (None, "", []):
        return "not given"
    if isinstance(value, float):
        return f"{value:.10g}"
    return shortened(json.dumps(value, ensure_ascii=False), 80)
