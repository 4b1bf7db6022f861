"""Inputs whose stated numbers are formulas of the parameters, as in mean = "wall"."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bayes_pf.errors import InputError, listed
from bayes_pf.files.keys import as_plain, validate
from bayes_pf.rule.substitution import constant_value, substituted
from bayes_pf.rule.tree import Expression, names_in
from bayes_pf.study.definitions import Definitions, checked_formula
from bayes_pf.study.input_keys import NUMBER_KEYS, Input

_TRIED = 64  # about how many settings are tried, to see that a range leaves an input valid
_MOST_CORNERS = 256


@dataclass(frozen=True)
class InputFormulas:
    name: str
    written: Mapping[str, Any]  # the input's keys, as the user gave them
    formulas: Mapping[str, Expression]  # by their text

    @classmethod
    def of(
        cls, name: str, keys: Any, definitions: Definitions, random: Sequence[str], source: object
    ) -> "InputFormulas | None":
        """None if the input has no formula. `random` are the names of the inputs and outputs."""
        written = as_plain(keys) if isinstance(keys, Mapping) else {}
        formulas = {}
        for key in filter(written.__contains__, NUMBER_KEYS):
            where = f"{source}: inputs.{name}.{key}"
            for text in _texts_in(written[key]):
                formula = checked_formula(text, [*definitions.names, *random], where)
                used = definitions.reached_from(names_in(formula))
                for other in filter(used.__contains__, random):
                    raise InputError(
                        f"{where}: it depends on '{other}', which is not set, but a stated number "
                        "can depend only on parameters. Combine inputs under [derived]."
                    )
                if not used:
                    raise InputError(f"{where}: '{text}' is text. Write a number, with no quotes.")
                formulas[text] = formula
        return cls(name, written, formulas) if formulas else None

    @property
    def texts(self) -> dict[str, Any]:
        """Each key that has a formula, as it was written."""
        stated = (key for key in NUMBER_KEYS if any(_texts_in(self.written.get(key))))
        return {key: self.written[key] for key in stated}

    def names_used(self, definitions: Definitions) -> set[str]:
        names = (name for formula in self.formulas.values() for name in names_in(formula))
        return definitions.reached_from(names)

    def names_in_distribution(self, definitions: Definitions) -> set[str]:
        """A characteristic value is no part of it."""
        texts = (
            text
            for key, value in self.texts.items()
            if key != "characteristic"
            for text in _texts_in(value)
        )
        return definitions.reached_from(
            name for text in texts for name in names_in(self.formulas[text])
        )

    def keys_at(self, definitions: Definitions, source: object) -> dict[str, Any]:
        """The input's keys, with numbers in place of the formulas."""
        values = definitions.formulas()

        def worked_out(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(worked_out, value))
            if isinstance(value, dict):
                return {key: worked_out(item) for key, item in value.items()}
            if not isinstance(value, str):
                return value
            number = constant_value(substituted(self.formulas[value], values))
            if math.isnan(number):
                raise InputError(
                    f"{source}: inputs.{self.name}: '{value}' is not a number, or is over 1e150. "
                    "Correct it."
                )
            return number

        return dict(self.written) | {key: worked_out(value) for key, value in self.texts.items()}

    def at(self, definitions: Definitions, source: object) -> Input:
        """The input at this setting. A message says which setting that was."""
        used = filter(self.names_used(definitions).__contains__, definitions.parameters)
        setting = listed(f"{name} = {definitions.parameters[name].value:.6g}" for name in used)
        where = f"{source}, with {setting}" if setting else source
        return validate(Input, self.keys_at(definitions, where), where, f"inputs.{self.name}")

    def applied_to(self, spec: Input, definitions: Definitions, source: object) -> Input:
        """`spec` with its stated numbers as they are at this setting. It keeps its measurements."""
        stated = self.at(definitions, source)
        fields = (field.replace("parameters", "scipy_parameters") for field in NUMBER_KEYS)
        return spec.changed(**{field: getattr(stated, field) for field in fields})

    def check_ranges(self, definitions: Definitions, source: object) -> None:
        """Raises InputError if the input is not valid throughout the parameters' ranges."""
        self.at(definitions, source)
        for setting in settings_across(definitions, self.names_used(definitions)):
            try:
                self.at(definitions.with_values(setting), source)
            except InputError as error:
                raise InputError(f"{error} Or narrow the parameter's range.") from None


def settings_across(definitions: Definitions, names: set[str]) -> Iterator[dict[str, float]]:
    """A grid over the ranges of these parameters. With very many, only some of its corners."""
    varying = {
        name: parameter
        for name, parameter in definitions.parameters.items()
        if name in names and parameter.varies
    }
    if not varying:
        return
    count = max(round(_TRIED ** (1 / len(varying))), 2)
    axes = [np.unique(parameter.spread(count + 1)).tolist() for parameter in varying.values()]
    if math.prod(map(len, axes)) <= _MOST_CORNERS:
        points: Any = product(*axes)
    else:
        ends = np.array([parameter.ends for parameter in varying.values()]).T
        is_high = np.random.default_rng(0).random((_MOST_CORNERS, len(axes))) < 0.5
        points = np.vstack([ends, np.where(is_high, ends[1], ends[0])]).tolist()
    for point in points:
        yield dict(zip(varying, point, strict=True))


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        items = value.values() if isinstance(value, dict) else value
        yield from (item for item in items if isinstance(item, str))
