"""Figures of what was learned: the inputs' parameters, and the surrogate's ranges."""

import numpy as np
from matplotlib import ticker

from bayes_pf.report.figures import canvas as c
from bayes_pf.summary.record import Record
from bayes_pf.summary.study import LearnedParameter

_LOCATIONS = {"mean": "sd", "log_mean": "log_sd", "location": "scale"}


def inputs(result: Record, family: str = "normal", *, ax: c.Ax = None) -> c.Figure:
    """The paper's Figures 1 (normal) and 2 (weibull): 95% intervals by prior, beside the MLEs'.

    Each parameter is shown relative to its MLE, so that inputs in any units share an axis.

    Args:
        result: A study's result. With `compare="priors"`, it shows all four priors.
        family: The family whose inputs to show.
        ax: Two axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no learned input of that family.
    """
    summary = c.study_summary(result, "learned input")
    of_family = [row for row in summary.inputs if row.family == family and row.mle is not None]
    c.require(of_family, f"learned {family} input", "Name another family.")
    series = {row.prior: row.inputs for row in summary.comparisons.priors or ()}
    series = {"MLE": of_family} | (series or {"Posterior": of_family})
    names = list(dict.fromkeys(row.input for row in of_family))
    parameters = list(dict.fromkeys(row.parameter for row in of_family))
    mles = {(row.input, row.parameter): row.mle for row in of_family}
    drawing, panels = c.canvas(ax, 1.2 + len(names) * (0.1 + 0.085 * len(series)), 2, sharey=True)
    for axes, parameter in zip(panels, parameters, strict=True):
        unit = _LOCATIONS.get(parameter)
        for index, (name, rows) in enumerate(series.items()):
            rows = [row for row in rows if (row.family, row.parameter) == (family, parameter)]
            triples = [_mle_triple(row) if name == "MLE" else c.triple(row) for row in rows]
            values = np.array(triples, dtype=float).reshape(-1, 3)
            mle, size = (_column(mles, rows, key) for key in (parameter, unit or parameter))
            values = (values - mle if unit else values) / size
            offset = 0.7 * ((index + 0.5) / len(series) - 0.5)
            places = [names.index(row.input) + offset for row in rows]
            c.intervals(axes, places, values, (c.GREY, *c.SERIES)[index], name)
        axes.axvline(0 if unit else 1, color="#ccc", linewidth=0.8, zorder=0)
        axes.set_xlabel(f"({parameter} − MLE) / MLE of {unit}" if unit else f"{parameter} / MLE")
        if not unit and np.ptp(np.log10(axes.dataLim.intervalx)) > 1:
            axes.set_xscale("log")
            steps = (1, 3) if np.ptp(np.log10(axes.dataLim.intervalx)) < 3 else (1,)
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    c.name_rows(panels[0], names)
    c.legend(panels[0])
    return drawing


def ranges(result: Record, output: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """The paper's Figure 5: each log range's posterior, beside penalised REML where it was run.

    Args:
        result: A study's result.
        output: Of several outputs, which one. By default, the first.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no such surrogate.
    """
    result = c.for_output(result, output)
    rows = c.surrogate_of(result, output, "surrogate").surrogate.ranges
    paper = c.study_summary(result, "surrogate").comparisons.paper_ranges
    series: dict[str, list[list[float]]] = {"Posterior": [*map(c.triple, rows)]}
    if paper and [*map(c.triple, paper)] != series["Posterior"]:
        series["Posterior, Setting B"] = [*map(c.triple, paper)]
    if reml := [[r.reml, r.reml_lower, r.reml_upper] for r in paper or rows if r.reml is not None]:
        series["Penalised REML"] = reml
    drawing, (axes,) = c.canvas(ax, 1.2 + len(rows) * (0.12 + 0.07 * len(series)))
    for index, (name, triples) in enumerate(series.items()):
        places = np.arange(len(rows)) + 0.7 * ((index + 0.5) / len(series) - 0.5)
        c.intervals(axes, places, triples, c.SERIES[index], name)
    c.name_rows(axes, [row.input for row in rows])
    axes.set_xlabel("Log range θ, with its 95% interval. Short ranges matter most")
    c.legend(axes)
    return drawing


def _mle_triple(row: LearnedParameter) -> list[float | None]:
    return [row.mle, row.mle_lower, row.mle_upper]


def _column(
    mles: dict[tuple[str, str], float | None], rows: list[LearnedParameter], parameter: str
) -> np.ndarray:
    return np.array([mles[row.input, parameter] for row in rows])[:, None]
