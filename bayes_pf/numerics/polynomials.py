"""Polynomials that stand in for special functions, which XLA does not vectorise on a CPU."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Polynomial(NamedTuple):
    # Plain floats, so that a float32 argument is not promoted to float64.
    coefficients: list[float]
    centre: float

    @classmethod
    def through(
        cls, function: Callable[[Any], Any], *, degree: int, low: float, high: float
    ) -> "Polynomial":
        """Interpolate at Chebyshev's nodes, which comes close to minimising the largest error."""
        centre = (low + high) / 2
        half = (high - low) / 2
        series = np.polynomial.Chebyshev.interpolate(
            lambda x: function(x + centre), degree, domain=[-half, half]
        )
        powers: Any = series.convert(kind=np.polynomial.Polynomial)
        return cls(powers.coef.tolist(), float(centre))

    def __call__(self, x: Any) -> Any:
        *lower, value = self.coefficients
        for coefficient in reversed(lower):
            value = value * (x - self.centre) + coefficient
        return value
