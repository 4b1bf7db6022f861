"""From a Study to a Result, a plan or predictions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayes_pf.assessment.plan import Costs, Plan, plan_study, require_plannable
from bayes_pf.assessment.summarise import summarise
from bayes_pf.errors import InputError, suggest
from bayes_pf.failure.inference import infer
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.report.result import Result, make_result
from bayes_pf.study.load import read_points
from bayes_pf.study.study import Study, require_simulator, require_study
from bayes_pf.surrogate import predictions
from bayes_pf.surrogate.fit import fit_surrogates

COMPARISONS = ("methods", "priors", "cross-validation")


@runtime.float64()
def analyse(
    study: Study, *, seed: int = 0, compare: str | Iterable[str] = (), progress: bool = True
) -> Result:
    """Find the posterior of a study's failure probability, with its verdict, checks and advice.

    Args:
        study: From `load_study` or `build_study`.
        seed: The same seed gives the same numbers.
        compare: Extra analyses, by name: "methods", "priors", "cross-validation", or "all".
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        The result, which can be printed, plotted and saved.

    Raises:
        InputError: The runs are too few or too alike to fit a surrogate, or an argument is wrong.
    """
    require_study(study)
    wanted = _comparisons(compare or ())
    with showing(progress):
        return make_result(*summarise(infer(study, seed), wanted))


@runtime.float64()
def plan(
    study: Study,
    *,
    run_cost: float = 1.0,
    test_cost: float | Mapping[str, float] = 1.0,
    budget: float | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Plan:
    """Find the cheapest mix of runs and lab tests that gives an 80% chance of a verdict.

    Args:
        study: From `load_study` or `build_study`. It needs a target.
        run_cost: The cost of one run of the simulator, in any unit.
        test_cost: The cost of one measurement, in the same unit: for every input, or by an input's
            name. An input that is not named costs 1.
        budget: The most that the plan may cost.
        seed: The same seed gives the same numbers.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        The plan. Where nothing affordable reaches 80%, it has the best chance that was found.

    Raises:
        InputError: The study has no target or cannot be analysed, or a cost is wrong.
    """
    require_study(study)
    require_plannable(study)
    costs = Costs.checked(study, run_cost, test_cost, budget)
    with showing(progress):
        return plan_study(study, costs, seed)


@runtime.float64()
def predict(
    study: Study, points: Any, *, seed: int = 0, progress: bool = True
) -> dict[str, np.ndarray]:
    """Predict the simulator's outputs at new points.

    Args:
        study: From `load_study` or `build_study`.
        points: A table's path, a DataFrame, a dict of columns, or an array with a column for each
            simulated input.
        seed: The same seed gives the same numbers.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        The "mean", and the "lower" and "upper" ends of its 95% interval, each of shape (points,).
        With several outputs, each key starts with an output's name, as in "stress_mean".
        The default surrogate allows outputs so large that it has no true mean, so "mean" counts
        any value beyond the interval as lying at its end.

    Raises:
        InputError: The points cannot be read, or the runs cannot be fitted.
    """
    require_simulator(study)
    points, outputs = read_points(points, study.names), study.runs.output_names
    with showing(progress):
        return {
            f"{name}_{key}" if len(outputs) > 1 else key: values
            for name, surrogate in fit_surrogates(study, outputs, seed).items()
            for key, values in predictions.predict(
                surrogate, points, study.method.predictive
            ).items()
        }


def _comparisons(compare: str | Iterable[str]) -> set[str]:
    wanted = {compare} if isinstance(compare, str) else set(compare)
    for name in wanted - {*COMPARISONS, "all"}:
        raise InputError(f"compare: '{name}' is not an option. {suggest(name, COMPARISONS)}")
    return set(COMPARISONS) if "all" in wanted else wanted
