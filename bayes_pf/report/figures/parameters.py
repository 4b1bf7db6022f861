"""Figures of what was learned: the inputs' parameters, and the surrogate's ranges."""

from typing import Any

import numpy as np
from matplotlib import ticker

from bayes_pf.record import Record
from bayes_pf.report.figures import canvas as c

_LOCATIONS = {"mean": "sd", "log_mean": "log_sd", "location": "scale"}


def inputs(result: Record, family: str = "normal") -> c.Figure:
    """The paper's Figures 1 (normal) and 2 (weibull): 95% intervals by prior, beside the MLEs'.

    Each parameter is shown relative to its MLE, so that inputs in any units share an axis.
    """
    summary = result.summary
    own = [row for row in summary.get("inputs", []) if row["family"] == family and "mle" in row]
    c.require(own, f"learned {family} input", "Name another family.")
    series = {row["prior"]: row["inputs"] for row in summary["comparisons"].get("priors", [])}
    series = {"MLE": own} | (series or {"Posterior": own})
    names, parameters = (list(dict.fromkeys(row[k] for row in own)) for k in ("input", "parameter"))
    mles = {(row["input"], row["parameter"]): row["mle"] for row in own}
    drawing, panels = c.canvas(1.2 + len(names) * (0.1 + 0.085 * len(series)), 1, 2, sharey=True)
    for axes, parameter in zip(panels, parameters, strict=True):
        unit = _LOCATIONS.get(parameter)
        for at, (name, rows) in enumerate(series.items()):
            rows = [row for row in rows if (row["family"], row["parameter"]) == (family, parameter)]
            values = np.array([c.triple(r, "median" if at else "mle") for r in rows], dtype=float)
            mle, size = (_column(mles, rows, key) for key in (parameter, unit or parameter))
            values = (values.reshape(-1, 3) - mle * bool(unit)) / size
            offset = 0.7 * ((at + 0.5) / len(series) - 0.5)
            places = [names.index(row["input"]) + offset for row in rows]
            c.intervals(axes, places, values, (c.GREY, *c.SERIES)[at], name)
        axes.axvline(0 if unit else 1, color="#ccc", linewidth=0.8, zorder=0)
        axes.set_xlabel(f"({parameter} − MLE) / MLE of {unit}" if unit else f"{parameter} / MLE")
        if not unit and np.ptp(np.log10(axes.dataLim.intervalx)) > 1:
            axes.set_xscale("log")
            steps = (1, 3) if np.ptp(np.log10(axes.dataLim.intervalx)) < 3 else (1,)
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    c.name_rows(panels[0], names)
    c.legend(drawing, panels[0])
    return drawing


def ranges(result: Record) -> c.Figure:
    """The paper's Figure 5: each log range's posterior, beside penalised REML where it was run."""
    rows = c.require(result.summary.get("surrogate"), "surrogate", "Only a study has one.")[
        "ranges"
    ]
    series = [("Posterior", rows, "median")]
    if paper := result.summary["comparisons"].get("paper_ranges"):
        series += [("Posterior, Setting B", paper, "median")] * (paper != rows)
    if "reml" in (paper or rows)[0]:
        series.append(("Penalised REML", paper or rows, "reml"))
    drawing, (axes,) = c.canvas(1.2 + len(rows) * (0.12 + 0.07 * len(series)))
    for at, (name, found, middle) in enumerate(series):
        places = np.arange(len(rows)) + 0.7 * ((at + 0.5) / len(series) - 0.5)
        c.intervals(axes, places, [c.triple(row, middle) for row in found], c.SERIES[at], name)
    c.name_rows(axes, [row["input"] for row in rows])
    axes.set_xlabel("Log range θ, with its 95% interval. Short ranges matter most")
    c.legend(drawing, axes)
    return drawing


def _column(mles: dict[Any, float], rows: list[dict[str, Any]], parameter: str) -> np.ndarray:
    return np.array([mles[row["input"], parameter] for row in rows])[:, None]
