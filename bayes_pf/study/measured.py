"""An input's measurements, each of which is a value or is known only to lie within a range."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.tables import numbers


class Measured(NamedTuple):
    """The two ends are equal for an exact value, and one is infinite for a censored value."""

    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, data: Sequence[float | str]) -> "Measured":
        """Parse an input's `data`: numbers, and text such as ">700" or "79..80"."""
        ends = [
            numbers.to_range(value, ".", settled=True) if isinstance(value, str) else (value, value)
            for value in data
        ]
        return cls(*np.array(ends, dtype=float).reshape(-1, 2).T)

    @property
    def is_exact(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def is_censored(self) -> np.ndarray:
        return np.isinf(self.lower) | np.isinf(self.upper)

    @property
    def values(self) -> np.ndarray:
        """One number per measurement: its value, its range's middle, or its censoring point."""
        lower = np.where(np.isinf(self.lower), self.upper, self.lower)
        upper = np.where(np.isinf(self.upper), self.lower, self.upper)
        return (lower + upper) / 2

    def rows(self, rows: np.ndarray) -> "Measured":
        return Measured(self.lower[rows], self.upper[rows])

    def as_data(self) -> list[float | str]:
        return list(map(_written, self.lower.tolist(), self.upper.tolist()))


def _written(lower: float, upper: float) -> float | str:
    if lower == upper:
        return lower
    if math.isinf(lower):
        return f"<{upper!r}"
    return f">{lower!r}" if math.isinf(upper) else f"{lower!r}..{upper!r}"
