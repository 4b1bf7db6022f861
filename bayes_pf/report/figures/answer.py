"""Figures of Pf itself."""

import numpy as np
from matplotlib.axes import Axes

from bayes_pf.report import wording
from bayes_pf.report.figures import canvas as c
from bayes_pf.summary.record import Record, summary_of


def pf(result: Record, requirement: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """The posterior of Pf against the target, on a log axis.

    Args:
        result: A study's or a tree's result.
        requirement: Of several requirements, which one. By default, the one that governs.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.
    """
    result = c.for_requirement(result, requirement)
    summary = summary_of(result)
    powers = _powers(result.pf)
    drawing, (axes,) = c.canvas(ax, 2.9)
    low, high = _window(powers, summary.target)
    if not summary.pf.upper_limits:  # or a narrow posterior would lie on the edge, as those do
        low = min(low, np.median(powers) - 0.1 * (high - low))
    edges = np.linspace(low, high, 61)
    counts = np.histogram(np.clip(powers, low, high), edges)[0] / len(powers)
    axes.stairs(counts, edges, fill=True, color=c.BLUE, alpha=0.35)
    if counts[0] > 0.005:
        words = f"{counts[0]:.0%} at or below\n{wording.probability(10 ** edges[1], 1)}"
        axes.annotate(words, (edges[0], counts[0]), (2, 3), textcoords="offset points", fontsize=8)
    bound = f"{wording.credibility(summary)} bound"
    for words, value, style in (
        (f"Median {wording.stated(summary.pf, 'median')}", summary.pf.median, ":"),
        (f"{bound} {wording.stated(summary.pf, 'bound')}", summary.pf.bound, "-"),
    ):
        axes.axvline(_powers(value), color=c.BLUE, linestyle=style, label=words)
    if summary.judge_by == "mean":
        words = f"Mean {wording.stated(summary.pf, 'mean')}"
        axes.axvline(_powers(summary.pf.mean), color=c.PINK, label=words)
    _finish(axes, summary.target, low, high)
    axes.set(ylabel="Share of draws", ylim=(0, 1.25 * counts.max()))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%" if share <= 1 else "")
    c.legend(axes)
    return drawing


def settings(result: Record, *, ax: c.Ax = None) -> c.Figure:
    """The paper's Figure 6: Pf under its Settings A and B, here beside the default.

    Args:
        result: A study's result, analysed with `compare="methods"`.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no such comparison.
    """
    summary = c.study_summary(result, "comparison of methods")
    c.require(summary.comparisons.methods, "comparison", 'Use compare="methods".')
    draws = result.data["comparison"]["pf"]
    powers = _powers(draws.to_numpy())
    drawing, (axes,) = c.canvas(ax, 3.2)
    low, high = _window(powers.ravel(), summary.target)
    edges = np.linspace(low, high, 61)
    for row, (values, colour) in enumerate(zip(powers, c.SERIES, strict=False)):
        counts = np.histogram(np.clip(values, low, high), edges)[0]
        top = row + 0.35 - 0.8 * counts / counts.max()
        axes.stairs(top, edges, baseline=row + 0.35, fill=True, color=colour, alpha=0.6)
    c.name_rows(axes, list(draws["method"].to_numpy()))
    _finish(axes, summary.target, low, high)
    return drawing


def curve(result: Record, requirement: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """Pf against the limit, with its 95% band.

    Args:
        result: A study's result.
        requirement: Of several requirements, which one. By default, the one that governs.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: It is a tree's result, or its rule is more than one output against a number.
    """
    result = c.for_requirement(result, requirement)
    summary = c.detailed_summary(result, "curve")
    c.require(summary.curve, "curve", "Only a rule with one output and one limit has one.")
    limits = [point.limit for point in summary.curve]
    threshold = summary.study.threshold
    assert threshold is not None
    median, lower, upper = _powers([*map(c.triple, summary.curve)]).T
    drawing, (axes,) = c.canvas(ax, 3.2)
    axes.fill_between(limits, lower, upper, color=c.BLUE, alpha=0.2, linewidth=0, label="95% band")
    axes.plot(limits, median, color=c.BLUE, label="Median")
    axes.axvline(threshold.limit, color=c.GREY, ls=":", label="Limit")
    low = max(lower.min(), np.log10(summary.settings.floor))
    if summary.target:
        axes.axhline(np.log10(summary.target), color=c.RED, linestyle="--", label="Target")
        low = min(low, np.log10(summary.target) - 0.5)
    axes.set(xlabel=f"Limit on {c.quantity(summary, threshold.name)}", ylim=(min(low, -2), 0.1))
    axes.set_ylabel("Pf")
    c.log_probability(axes.yaxis, min(low, -2), 0)
    c.legend(axes)
    return drawing


def modes(result: Record, requirement: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """The Pf of the system and of each of its modes, against the target.

    Args:
        result: A study's result.
        requirement: Of several requirements, which one. By default, the one that governs.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: It is a tree's result, or one that release 0.1.0 saved.
    """
    result = c.for_requirement(result, requirement)
    summary = c.study_summary(result, "modes")
    modes = c.require(summary.modes, "modes", "Run the study again.")
    rows = [summary.pf, *(mode.pf for mode in modes)]
    powers = _powers([[row.median, row.lower, row.upper, row.bound] for row in rows])
    drawing, (axes,) = c.canvas(ax, 1.3 + 0.26 * len(rows))
    goal = powers[0, 3] if summary.target is None else np.log10(summary.target)
    low = min(max(powers.min(), goal - 8), powers[0, 0], goal) - 0.2
    powers = np.maximum(powers, low)
    places = np.arange(len(rows))
    c.intervals(axes, places, powers[:, :3], c.BLUE, "Median and 95% interval")
    bound = f"{wording.credibility(summary)} bound"
    axes.plot(powers[:, 3], places, "|", color=c.ORANGE, markersize=11, mew=2, label=bound)
    if (
        is_under := np.array(["median" in row.upper_limits for row in rows]) | (powers[:, 0] == low)
    ).any():
        axes.plot(powers[is_under, 0], places[is_under], "<", color=c.BLUE, label="At or below")
    c.name_rows(axes, ["The system", *(mode.text for mode in modes)])
    _finish(axes, summary.target, low, min(max(powers.max(), goal) + 0.2, 0.0))
    c.legend(axes)
    return drawing


def shares(result: Record, requirement: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """Where the spread in log Pf comes from: the largest shares, with one standard error.

    Args:
        result: A study's result.
        requirement: Of several requirements, which one. By default, the one that governs.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: It is a tree's result, or hardly any of its draws reached failure.
    """
    result = c.for_requirement(result, requirement)
    rows = c.require(c.detailed_summary(result, "spread").advice.shares, "spread", "")[:12]
    drawing, (axes,) = c.canvas(ax, 0.9 + 0.24 * len(rows))
    values, errors = 100 * np.nan_to_num([[row.share, row.se] for row in rows]).T
    colours = [c.BLUE if row.input else c.ORANGE for row in rows]
    axes.barh(range(len(rows)), values, xerr=errors, color=colours, error_kw={"linewidth": 1})
    c.name_rows(axes, [row.input or wording.source(row) for row in rows])
    axes.set(xlabel="Share of the variance of log Pf, %", xlim=(0, None))
    return drawing


def _powers(values: object) -> np.ndarray:
    return np.log10(np.maximum(np.asarray(values, dtype=float), 1e-300))


def _window(powers: np.ndarray, target: float | None) -> tuple[float, float]:
    """Wide enough for the draws and the target, but not for a far lower tail."""
    goal = powers.max() if target is None else np.log10(target)
    low = min(max(np.quantile(powers, 0.001), np.median(powers) - 12), goal - 0.2)
    return low, max(min(max(powers.max(), goal) + 0.2, 0.0), low + 0.5)


def _finish(axes: Axes, target: float | None, low: float, high: float) -> None:
    if target is not None:
        words = f"Target {wording.briefly(target)}"
        axes.axvline(np.log10(target), color=c.RED, linestyle="--", label=words)
    margin = 0.01 * (high - low)
    axes.set(xlabel="Failure probability, Pf", xlim=(low - margin, high + margin))
    c.log_probability(axes.xaxis, low, high)
