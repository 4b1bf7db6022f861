"""How Dakota talks to a driver: two files in its standard format, and environment variables."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from bayes_pf.solver.known import DAKOTAS_ORDER
from bayes_pf.solver.readers.printed import Unreadable, to_number

PARAMETERS = "params.in"
RESULTS = "results.out"


def environment(study_folder: Path) -> dict[str, str]:
    """The variables that Dakota sets for a driver. `Job.launch` appends the machine's own PATH."""
    return {
        "PATH": os.pathsep.join([".", str(study_folder)]),
        "DAKOTA_PARAMETERS_FILE": PARAMETERS,
        "DAKOTA_RESULTS_FILE": RESULTS,
    }


def in_its_order(families: Mapping[str, str]) -> list[str]:
    """The names of those inputs whose families Dakota has, as it would sort them."""
    names = [name for name, family in families.items() if family in DAKOTAS_ORDER]
    return sorted(names, key=lambda name: DAKOTAS_ORDER.index(families[name]))


def parameters(values: Mapping[str, float], outputs: Sequence[str], number: int) -> bytes:
    """The content of the parameters file for run `number`.

    It has ten digits where Dakota writes 16, as a driver may paste them into a narrow field.
    """
    rows: list[tuple[object, str]] = [
        (len(values), "variables"),
        *((f"{value:.9e}", name) for name, value in values.items()),
        (len(outputs), "functions"),
        *((1, f"ASV_{number}:{name}") for number, name in enumerate(outputs, 1)),
        (len(values), "derivative_variables"),
        *((number, f"DVV_{number}:{name}") for number, name in enumerate(values, 1)),
        (0, "analysis_components"),
        (number, "eval_id"),
    ]
    return "".join(f"{value:>43} {tag}\n" for value, tag in rows).encode()


def results(text: str, outputs: Sequence[str]) -> list[float]:
    """The outputs' values in a results file. Any derivatives are ignored.

    They are matched by label if the labels are the outputs' names, and otherwise by position.
    """
    name_by_lower_case = {name.casefold(): name for name in outputs}
    words = text.casefold().split()
    failure_words = {"fail", "failed", "failure"}.intersection(words).difference(name_by_lower_case)
    if failure_words or text.lstrip().casefold().startswith("fail"):
        raise Unreadable("the driver said that it failed")
    values: list[float] = []
    labels: dict[str, int] = {}
    for word in re.split(r"(?<!\S)\[", text, maxsplit=1)[0].split():
        try:
            values.append(to_number(word))
        except Unreadable:
            if not values or len(values) - 1 in labels.values():
                raise
            labels[word if word in outputs else name_by_lower_case.get(word.casefold(), word)] = (
                len(values) - 1
            )
    if len(values) != len(outputs):
        raise Unreadable(f"{RESULTS} has {len(values)} values, and the study names {len(outputs)}")
    if labels.keys() == set(outputs):
        return [values[labels[name]] for name in outputs]
    if any(labels.get(name, number) != number for number, name in enumerate(outputs)):
        raise Unreadable(f"the labels in {RESULTS} are in another order than the outputs")
    return values
