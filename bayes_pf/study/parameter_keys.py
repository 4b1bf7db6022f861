"""The keys of a parameter, which is a number that is set and not drawn, and of a derived value."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bayes_pf import limits
from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.files.keys import Described, Positive
from bayes_pf.study.input_keys import FiniteNumber

_WIDE = 20
_ROUNDING = 1e-9  # as a share of a step


class Parameter(Described):
    """A number that is set. With a range or choices, the runs cover them and Pf is swept."""

    value: FiniteNumber
    """The value at which the design is judged."""
    range: Annotated[list[FiniteNumber], Field(min_length=2, max_length=2)] | None = None
    """The lowest and highest value that it may be set to."""
    step: Positive | None = None
    """With a range, the spacing of the values that can be had, counted from its lower end."""
    choices: (
        Annotated[list[FiniteNumber], Field(min_length=2, max_length=limits.CHOICES)] | None
    ) = None
    """In place of a range, every value that it may be set to."""

    @property
    def varies(self) -> bool:
        return bool(self.range or self.choices)

    @property
    def is_discrete(self) -> bool:
        return bool(self.step or self.choices)

    @property
    def ends(self) -> tuple[float, float]:
        values = self.range or self.choices or [self.value]
        return min(values), max(values)

    @property
    def highest(self) -> float:
        """The highest value that can be had. A range may end past its last step."""
        return self.neighbours(self.ends[1])[0]

    @property
    def is_wide(self) -> bool:
        """Whether it is continuous, and spans so large a ratio that it is best taken in logs."""
        return not self.is_discrete and 0 < _WIDE * self.ends[0] < self.ends[1]

    @property
    def given_as(self) -> str:
        """The values that it may take, in a few words."""
        if self.choices:
            return "one of " + ", ".join(f"{choice:.10g}" for choice in self.choices)
        if not self.range:
            return "a constant"
        steps = f", in steps of {self.step:.10g}" if self.step else ""
        return f"from {self.range[0]:.10g} to {self.range[1]:.10g}{steps}"

    def spread(self, count: int) -> np.ndarray:
        """`count` values from end to end. Steps and choices get equal shares, so may repeat."""
        shares = np.linspace(0, 1, count)
        low, high = self.ends
        if self.choices:
            return np.sort(self.choices)[_evenly(shares, len(self.choices))]
        if self.step:
            steps = math.floor((high - low) / self.step + _ROUNDING)
            values = low + self.step * _evenly(shares, steps + 1)
        else:
            values = low + (high - low) * shares
        return np.clip([float(f"{value:.12g}") for value in values], low, high)

    def neighbours(self, value: float) -> tuple[float, float]:
        """The steps or choices next under and next over a value. Both are itself if it is one."""
        low, high = self.ends
        if self.step:
            last = math.floor((high - low) / self.step + _ROUNDING)
            near = np.clip((value - low) // self.step + np.arange(-1, 3), 0, last)
            allowed = np.array([min(float(f"{low + self.step * n:.12g}"), high) for n in near])
        else:
            allowed = np.array(self.choices or [value])
        slack = _ROUNDING * (high - low)
        under = allowed[allowed <= value + slack].max(initial=allowed.min())
        over = allowed[allowed >= value - slack].min(initial=allowed.max())
        return float(under), float(over)

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.ends
        if self.range and self.choices:
            raise ValueError("it has both a range and choices. Keep one.")
        if self.range and not self.range[0] < self.range[1]:
            raise ValueError(f"range must be [lowest, highest], but is {self.range}. Correct it.")
        if self.step and not (high - low) * _ROUNDING < self.step <= high - low:
            raise ValueError("a step needs a range that holds from 1 to 1e9 of them. Correct one.")
        if self.choices and len(set(self.choices)) < len(self.choices):
            raise ValueError("its choices have a value twice. Give each once.")
        if self.choices and self.value not in self.choices:
            choices = listed((f"{choice:.10g}" for choice in self.choices), 12)
            raise ValueError(
                f"{self.value:.10g} is not among its choices, {choices}. Take one, or add it."
            )
        if not low <= self.value <= high:
            raise ValueError(
                f"{self.value:.10g} is outside its range, of {low:.10g} to {high:.10g}. Change "
                "the value, or widen the range."
            )
        return self


def parameter_named(name: str, parameters: Mapping[str, Parameter], place: str) -> Parameter:
    if name not in parameters:
        hint = suggest(name, parameters) if parameters else "Add it under [parameters]."
        raise InputError(f"{place}: there is no parameter '{name}'. {hint}")
    return parameters[name]


def _evenly(shares: np.ndarray, count: int) -> np.ndarray:
    """Indices under `count`, each for an equal part of the shares from 0 to 1."""
    return np.minimum(shares * count, count - 1).astype(int)


def _as_table(given: Any) -> Any:
    if isinstance(given, str):
        raise ValueError("a parameter is a number, with no quotes. A formula goes under [derived].")
    return {"value": given} if isinstance(given, int | float) else given


class Derived(Described):
    """A value that is worked out from others."""

    formula: str
    """Its formula."""


def _as_formula(given: Any) -> Any:
    if isinstance(given, int | float):
        raise ValueError("a formula is text, in quotes. A number goes under [parameters].")
    return {"formula": given} if isinstance(given, str) else given


StatedDerived = Annotated[
    Derived, BeforeValidator(_as_formula, json_schema_input_type=Derived | str)
]
# In a study's file, a constant may be a bare number.
StatedParameter = Annotated[
    Parameter, BeforeValidator(_as_table, json_schema_input_type=Parameter | float)
]
