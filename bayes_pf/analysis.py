"""From a Study to a Result."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayes_pf import runtime
from bayes_pf.assessment import comparisons, doubts, tables
from bayes_pf.assessment.headline import headline
from bayes_pf.errors import InputError, suggest
from bayes_pf.inference import Inference, infer
from bayes_pf.planning.failure_point import describe_failure
from bayes_pf.planning.shares import explain_spread
from bayes_pf.progress import showing
from bayes_pf.result import Result
from bayes_pf.study.load import read_points
from bayes_pf.study.study import Study, require_study
from bayes_pf.surrogate import predictions
from bayes_pf.surrogate.fit import fit_surrogate
from bayes_pf.surrogate.problem import Problem

COMPARISONS = ("methods", "priors", "cross-validation")


@runtime.float64()
def analyse(
    study: Study, *, seed: int = 0, compare: str | Iterable[str] = (), progress: bool = True
) -> Result:
    """The posterior of the study's failure probability, with its verdict, checks and advice.

    `compare` names extra analyses: "methods", "priors", "cross-validation", or "all".
    """
    require_study(study)
    wanted = _comparisons(compare or ())
    with showing(progress):
        inference = infer(study, seed)
        left_out = predictions.check_left_out(inference.surrogate)
        summary: dict[str, Any] = {"kind": "study", "title": study.title}
        summary |= headline(inference, doubts.about_left_out(left_out))
        summary |= _findings(inference, left_out)
        groups, extra = tables.groups(inference), summary["comparisons"]
        if "methods" in wanted:
            section, groups["comparison"] = comparisons.compare_methods(inference)
            extra |= section
        if "priors" in wanted:
            extra["priors"] = comparisons.compare_priors(inference)
        if "cross-validation" in wanted:
            summary["cross_validation"] = (
                comparisons.cross_validate(inference) | summary["cross_validation"]
            )
    summary |= study._provenance(seed) | {"device": runtime.devices()[0].device_kind}
    return Result._of(summary, groups)


@runtime.float64()
def predict(
    study: Study, points: Any, *, seed: int = 0, progress: bool = True
) -> dict[str, np.ndarray]:
    """The surrogate's "mean", "lower" and "upper" (95%) output at each point.

    `points` is a table's path, a DataFrame, a dict of columns, or an array (points, inputs).
    """
    require_study(study)
    points = read_points(points, study.names)
    with showing(progress):
        surrogate = fit_surrogate(Problem.of(study), study.method, seed)
        return predictions.predict(surrogate, points, study.method.predictive)


def _findings(inference: Inference, left_out: dict[str, Any]) -> dict[str, Any]:
    study = inference.study
    return {
        "notes": doubts.notes(inference),
        "advice": explain_spread(inference) | {"failure_point": describe_failure(inference)},
        "inputs": [
            row
            for name, learned in inference.inputs.learned.items()
            for row in tables.input_rows(name, study.inputs[name], learned)
        ],
        "surrogate": tables.surrogate_section(inference) | {"leave_one_out": left_out},
        "cross_validation": tables.score_tables(inference.surrogate.choices, study.runs.outputs),
        "curve": tables.curve_section(inference),
        "comparisons": {},
    }


def _comparisons(compare: str | Iterable[str]) -> set[str]:
    wanted = {compare} if isinstance(compare, str) else set(compare)
    for name in wanted - {*COMPARISONS, "all"}:
        raise InputError(f"compare: '{name}' is not an option. {suggest(name, COMPARISONS)}")
    return set(COMPARISONS) if "all" in wanted else wanted
