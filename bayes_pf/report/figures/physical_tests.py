"""Each physical test against what the simulator says of it."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from bayes_pf.errors import InputError, suggest
from bayes_pf.report.figures import canvas as c
from bayes_pf.study.measured import Measured
from bayes_pf.summary.hardware import LearnedModelError, PhysicalTest
from bayes_pf.summary.record import Record
from bayes_pf.tables.units import labelled

_MOST_NAMED = 6  # with more series, the legend names none


def physical_tests(result: Record, output: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """Each physical test against its prediction, and the model error that was learned from them.

    Args:
        result: A study's result.
        output: Of several outputs that have tests, which one. By default, the first.
        ax: Two axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no such tests.
    """
    summary = c.study_summary(result, "physical tests")
    errors = {row.output: row for row in summary.model_errors}
    c.require(errors, "physical tests", "Give some under [model_error.OUTPUT].")
    if output is not None and output not in errors:
        raise InputError(f"output: '{output}' has no physical tests. {suggest(output, errors)}")
    error = errors[output or next(iter(errors))]
    drawing, (direct, relative) = c.canvas(ax, 3.7, 2)
    _bands(direct, relative, error)
    series = list(dict.fromkeys(test.series for test in error.tests))
    styles = list(product("osD", c.SERIES))
    for place, name in enumerate(series):
        tests = [test for test in error.tests if test.series == name]
        label = f"Series {c.label(name, 16)}" if name and len(series) <= _MOST_NAMED else ""
        _points(direct, relative, error, tests, *styles[place % len(styles)], label)
    name = c.quantity(summary, error.output)
    unit = c.label(summary.documentation.unit(error.output))
    direct.set(xlabel=f"Predicted {name}", ylabel=labelled("Test", unit))
    comparison = (
        "Test over prediction" if error.kind == "factor" else labelled("Test less prediction", unit)
    )
    relative.set(xlabel=f"Predicted {name}", ylabel=comparison)
    c.legend(direct)
    return drawing


def _bands(direct: Axes, relative: Axes, error: LearnedModelError) -> None:
    predicted = [test.predicted for test in error.tests]
    margin = 0.08 * (np.ptp(predicted) or abs(predicted[0]) or 1)
    ends = np.array([min(predicted) - margin, max(predicted) + margin])
    join = np.multiply if error.kind == "factor" else np.add
    ends = ends.clip(0.8 * min(predicted)) if error.kind == "factor" else ends
    band = error.of_part
    for axes, base in ((direct, ends), (relative, np.full(2, join.identity))):
        lower, median, upper = (join(base, at) for at in (band.lower, band.median, band.upper))
        axes.fill_between(
            ends, lower, upper, color=c.BLUE, alpha=0.12, lw=0, label="A new part, at 95%"
        )
        axes.plot(ends, median, color=c.BLUE, linewidth=1, label="Median")
        axes.plot(ends, base, "--", color=c.GREY, linewidth=1, label="No error")
        axes.set_xlim(*ends)


def _points(
    direct: Axes,
    relative: Axes,
    error: LearnedModelError,
    tests: Sequence[PhysicalTest],
    marker: str,
    colour: str,
    label: str,
) -> None:
    """A censored test is a hollow triangle, which points to where its value lies."""
    measured = Measured.of([test.measured for test in tests])
    predicted = np.array([test.predicted for test in tests])
    errors = (np.divide if error.kind == "factor" else np.subtract)(measured.values, predicted)
    kinds = {
        marker: ~measured.is_censored,
        "^": np.isinf(measured.upper),
        "v": np.isinf(measured.lower),
    }
    for axes, values in ((direct, measured.values), (relative, errors)):
        for shape, rows in kinds.items():
            is_result = shape == marker
            axes.plot(
                predicted[rows],
                values[rows],
                shape,
                color=colour,
                markersize=4 if is_result else 6,
                markerfacecolor=colour if is_result else "none",
                label=label if is_result else "",
            )
