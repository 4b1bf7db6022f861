"""What the codes ask for: characteristic values, design values and partial factors.

They come from FORM with each learned input at its predictive distribution, as in annex D of
EN 1990, so that they allow for having few measurements.
"""

import math

import numpy as np
from scipy import special

from bayes_pf.inputs.learned import Learned
from bayes_pf.inputs.marginals import SCORES
from bayes_pf.inputs.posterior import InputPosterior
from bayes_pf.reliability.design_point import DesignPoint
from bayes_pf.study.input_keys import Input, NominalValue
from bayes_pf.study.study import Study
from bayes_pf.summary.modes import DesignValue

_DRAWS = 4096
_NODES = SCORES[::4]


def wants_design_values(study: Study) -> bool:
    """After a proof test, the likeliest failure can have a strength over its median."""
    has_characteristic = any(spec.characteristic is not None for spec in study.inputs.values())
    return has_characteristic and study.failure.target is not None and not study.failure.given


def predictive_quantiles(inputs: InputPosterior) -> np.ndarray:
    """Shape (inputs, nodes), at `SCORES`."""
    return np.array(
        [
            inputs.known[name]([0])[0] if name in inputs.known else _mixed(inputs.learned[name])
            for name in inputs.study.inputs
        ]
    )


def design_values(study: Study, point: DesignPoint, quantiles: np.ndarray) -> list[DesignValue]:
    """Move the design point under these quantiles along its ray, to the target's β."""
    stretch = -special.ndtri(study.failure.target) / point.beta
    by_name = dict(zip(study.inputs, quantiles, strict=True))
    rows = []
    for row in point.coordinates:
        characteristic = _characteristic(study.inputs[row.input], by_name[row.input])
        value = float(np.interp(stretch * row.score, SCORES, by_name[row.input]))
        rows.append(
            DesignValue(
                input=row.input,
                alpha=row.alpha,
                characteristic=characteristic,
                design_value=value,
                partial_factor=partial_factor(characteristic, value, row.alpha),
            )
        )
    return rows


def partial_factor(characteristic: float, design_value: float, alpha: float) -> float:
    """It multiplies an action and divides a resistance. It is NaN unless both have one sign."""
    if not characteristic * design_value > 0:
        return math.nan
    is_worse_when_larger = alpha * characteristic < 0
    return design_value / characteristic if is_worse_when_larger else characteristic / design_value


def _characteristic(spec: Input, quantiles: np.ndarray) -> float:
    if spec.characteristic is None:
        return math.nan
    if isinstance(spec.characteristic, NominalValue):
        return spec.characteristic.value
    return float(np.interp(special.ndtri(spec.characteristic), SCORES, quantiles))


def _mixed(learned: Learned) -> np.ndarray:
    """The quantiles of the even mixture of the posterior's distributions."""
    tables = learned.marginal(learned.spread_over(min(_DRAWS, math.prod(learned.shape))), _NODES)
    ordered = np.sort(tables, axis=0)
    # Typical values serve the middle, and ever rarer draws reach as far as the mixture's tails do.
    rarer = (special.ndtr(_NODES) * (len(tables) - 1)).round().astype(int)
    values = np.unique([ordered[len(tables) // 2], ordered[rarer, np.arange(len(_NODES))]])
    scores = np.array([np.interp(values, table, _NODES) for table in tables])
    # Each tail is summed by itself, to keep its precision.
    under = special.ndtr(scores).mean(axis=0)
    over = special.ndtr(-scores).mean(axis=0)
    return np.interp(SCORES, np.sign(over - under) * special.ndtri(np.minimum(under, over)), values)
