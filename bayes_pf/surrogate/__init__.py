"""The surrogate of a simulator's output, by kriging. Other packages use only what is listed here.

`fit_surrogates` gives a `Surrogate` for each output, which makes predictions. A compiled program
instead takes that surrogate's `problem` and a `PathDraw`, and builds a `PlausibleOutput`, a
`Predictive` or a `PredictedOutput` from the two.
"""

from bayes_pf.surrogate.choices import Choices, choices_for
from bayes_pf.surrogate.compiled import (
    Coordinates,
    PathDraw,
    PlausibleOutput,
    PredictedOutput,
    Predictive,
)
from bayes_pf.surrogate.crossval import Scores
from bayes_pf.surrogate.fit import (
    RangePosterior,
    fit_surrogates,
    range_posteriors,
    restored_surrogates,
)
from bayes_pf.surrogate.paths import path_features
from bayes_pf.surrogate.problem import KrigingProblem
from bayes_pf.surrogate.surrogate import Surrogate

__all__ = [
    "Choices",
    "Coordinates",
    "KrigingProblem",
    "PathDraw",
    "PlausibleOutput",
    "PredictedOutput",
    "Predictive",
    "RangePosterior",
    "Scores",
    "Surrogate",
    "choices_for",
    "fit_surrogates",
    "path_features",
    "range_posteriors",
    "restored_surrogates",
]
