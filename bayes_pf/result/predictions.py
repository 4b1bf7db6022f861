"""Predictions at points that the user gives, by a result's own surrogates or by any others."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_pf.errors import InputError
from bayes_pf.memo import once_for_each
from bayes_pf.numerics import runtime
from bayes_pf.study.load import read_points
from bayes_pf.study.runs import is_same_setting
from bayes_pf.study.study import (
    Study,
    each_requirement,
    fitted_names,
    outputs_in_rule,
    require_simulator,
)
from bayes_pf.summary.record import Record, of_requirement
from bayes_pf.summary.stored_study import judged_study
from bayes_pf.surrogate import Surrogate, restored_surrogates


@runtime.float64()
def predict_with(record: Record, points: Any) -> dict[str, np.ndarray]:
    study, surrogates = _fitted_in(record)
    return predicted(study, surrogates, points_for(study, points))


def points_for(study: Study, points: Any) -> np.ndarray:
    points = read_points(points, study.names)
    _refuse_other_constants(study, points)
    return points


def predicted(
    study: Study, surrogates: Mapping[str, Surrogate], points: np.ndarray
) -> dict[str, np.ndarray]:
    has_several = len(study.runs.output_names) > 1
    return {
        f"{name}_{key}" if has_several else key: values
        for name, surrogate in surrogates.items()
        for key, values in surrogate.predict(points, study.method.predictive).items()
    }


@once_for_each
def _fitted_in(record: Record) -> tuple[Study, dict[str, Surrogate]]:
    """Each output's surrogate is that of the first requirement that uses it."""
    study = judged_study(record, "predict")
    require_simulator(study)
    surrogates: dict[str, Surrogate] = {}
    for own in each_requirement(study):
        posterior = of_requirement(record, own.failure.name).data["posterior"].to_dataset()
        draws = {}
        for output in outputs_in_rule(own):
            of_output = posterior.sel(output=output) if "output" in posterior.dims else posterior
            draws[output] = {str(name): values.to_numpy() for name, values in of_output.items()}
        surrogates = restored_surrogates(own, draws) | surrogates
    return study, {name: surrogates[name] for name in outputs_in_rule(study)}


def _refuse_other_constants(study: Study, points: np.ndarray) -> None:
    for name, asked, runs in zip(study.names, points.T, study.runs.points.T, strict=True):
        if study.fidelity and name == study.fidelity.name:
            study.fidelity.require_listed(asked, "points")
            continue
        if name in fitted_names(study) or not len(runs):
            continue
        for value in asked[~is_same_setting(runs[0], asked)]:
            raise InputError(
                f"points: every run has '{name}' at {runs[0]:.10g}, so none says what happens at "
                f"{value:.10g}. Use that value, or add runs."
            )
