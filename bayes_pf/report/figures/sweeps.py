"""The figure of Pf against a parameter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayes_pf.errors import InputError, suggest
from bayes_pf.report import wording
from bayes_pf.report.figures import canvas as c
from bayes_pf.summary.record import Record
from bayes_pf.summary.study import StudySummary
from bayes_pf.summary.sweep import Sweep

_UNDER_TARGET = 4  # the axis goes at most this many powers of ten under the target


def sweep(
    result: Record, parameter: str | None = None, requirement: str | None = None, *, ax: c.Ax = None
) -> c.Figure:
    """Pf against a parameter, with its 95% band, and with β on a second axis.

    Args:
        result: A study's result.
        parameter: Which parameter. By default, the first that has a range or choices.
        requirement: Of several requirements, which one. By default, the one that governs.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no such sweep.
    """
    summary = c.detailed_summary(result, "sweep")
    c.require(summary.sweeps, "sweep", "Give a parameter a range.")
    summary = summary.of_requirement(requirement or summary.study.failure.name)
    by_name = {row.parameter: row for row in summary.sweeps}
    if parameter is not None and parameter not in by_name:
        raise InputError(f"parameter: '{parameter}' has no sweep. {suggest(parameter, by_name)}")
    row = by_name[parameter or next(iter(by_name))]
    drawing, (axes,) = c.canvas(ax, 3.6)
    _draw_curves(axes, row, summary)
    _mark_values(axes, row, summary)
    low, high = _window(row, summary.target)
    axes.set(xlabel=c.quantity(summary, row.parameter), ylabel="Pf", ylim=(low, high))
    axes.set_xlim(row.values[0], row.values[-1])
    c.log_probability(axes.yaxis, low, high)
    _add_beta_axis(axes, low, high)
    c.legend(axes)
    return drawing


def _draw_curves(axes: Axes, row: Sweep, summary: StudySummary) -> None:
    marker = "o" if summary.study.parameters[row.parameter].is_discrete else ""
    band = np.log10([row.lower, row.upper])
    axes.fill_between(row.values, *band, color=c.BLUE, alpha=0.2, linewidth=0, label="95% band")
    axes.plot(row.values, np.log10(row.median), ":", color=c.BLUE, label="Median")
    bound = f"{wording.credibility(summary)} bound"
    axes.plot(row.values, np.log10(row.bound), color=c.BLUE, marker=marker, ms=3, label=bound)
    if row.mean:
        axes.plot(row.values, np.log10(row.mean), color=c.PINK, marker=marker, ms=3, label="Mean")
    if summary.target:
        axes.axhline(np.log10(summary.target), color=c.RED, linestyle="--", label="Target")


def _mark_values(axes: Axes, row: Sweep, summary: StudySummary) -> None:
    value = summary.study.parameters[row.parameter].value
    axes.axvline(value, color=c.GREY, linewidth=1, label="As set")
    along_foot = axes.get_xaxis_transform()
    for number, ends in enumerate(row.within_target):
        label = "" if number else "Within the target"
        style: dict[str, Any] = {
            "color": c.GREEN,
            "linewidth": 5,
            "marker": "s",
            "ms": 4,
            "clip_on": False,
        }
        axes.plot(ends, [0, 0], transform=along_foot, label=label, **style)
    if (is_beyond := np.array(row.beyond_runs)).any():
        # The shading reaches to the nearest value that the runs cover.
        shaded = np.convolve(is_beyond, np.ones(3))[1:-1] > 0
        style = {"color": c.GREY, "alpha": 0.15, "linewidth": 0, "label": "Beyond the runs"}
        axes.fill_between(row.values, 0, 1, where=shaded, transform=along_foot, **style)


def _window(row: Sweep, target: float | None) -> tuple[float, float]:
    powers = np.log10([*row.lower, *row.upper, *row.mean])
    goal = np.log10(target) if target else np.nanmin(powers)
    foot = min(goal, np.nanmax(powers)) - _UNDER_TARGET
    low = min(max(np.nanmin(powers), foot), goal - 0.5)
    return low, min(max(np.nanmax(powers), goal) + 0.3, 0.1)


def _add_beta_axis(axes: Axes, low: float, high: float) -> None:
    betas = np.arange(0, 12, 1 if high - low > 3 else 0.5)
    places = np.log10(special.ndtr(-betas))
    shown = (low <= places) & (places <= high)
    second = axes.secondary_yaxis("right")
    second.set_yticks(places[shown], [f"{beta:g}" for beta in betas[shown]], fontsize=9)
    second.set_ylabel("Reliability index, β")
