"""Fit a study's surrogates, and predict at points that the user gives."""

from typing import Any

import numpy as np

from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.result.predictions import points_for, predicted
from bayes_pf.study.study import Study, require_simulator
from bayes_pf.surrogate import fit_surrogates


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
    points = points_for(study, points)
    with showing(progress):
        return predicted(study, fit_surrogates(study, study.runs.output_names, seed), points)
