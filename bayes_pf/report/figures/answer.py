"""Figures of Pf itself."""

import numpy as np
from matplotlib.axes import Axes

from bayes_pf.record import Record
from bayes_pf.report import wording
from bayes_pf.report.figures import canvas as c


def pf(result: Record) -> c.Figure:
    """The posterior of Pf against the target, on a log axis."""
    summary, powers = result.summary, _powers(result.pf)
    drawing, (axes,) = c.canvas(2.9)
    low, high = _window(powers, summary["target"])
    edges = np.linspace(low, high, 61)
    counts = np.histogram(np.clip(powers, low, high), edges)[0] / len(powers)
    axes.stairs(counts, edges, fill=True, color=c.BLUE, alpha=0.35)
    if counts[0] > 0.005:
        words = f"{counts[0]:.0%} at or below\n{wording.probability(10 ** edges[1], 1)}"
        axes.annotate(words, (edges[0], counts[0]), (2, 3), textcoords="offset points", fontsize=8)
    bound = f"{wording.credibility(summary)} bound"
    for key, name, style in (("median", "Median", ":"), ("bound", bound, "-")):
        words = f"{name} {wording.stated(summary['pf'], key)}"
        axes.axvline(_powers(summary["pf"][key]), color=c.BLUE, linestyle=style, label=words)
    _finish(axes, summary["target"], low, high)
    axes.set(ylabel="Share of draws", ylim=(0, 1.25 * counts.max()))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%" * int(share <= 1))
    c.legend(drawing, axes)
    return drawing


def settings(result: Record) -> c.Figure:
    """The paper's Figure 6: Pf under its Settings A and B, here beside the default."""
    c.require(result.summary["comparisons"].get("methods"), "comparison", 'Use compare="methods".')
    draws = result.data["comparison"]["pf"]
    powers = _powers(draws.to_numpy())
    drawing, (axes,) = c.canvas(3.2)
    low, high = _window(powers.ravel(), result.summary["target"])
    edges = np.linspace(low, high, 61)
    for row, (values, colour) in enumerate(zip(powers, c.SERIES, strict=False)):
        counts = np.histogram(np.clip(values, low, high), edges)[0]
        top = row + 0.35 - 0.8 * counts / counts.max()
        axes.stairs(top, edges, baseline=row + 0.35, fill=True, color=colour, alpha=0.6)
    c.name_rows(axes, list(draws["method"].to_numpy()))
    _finish(axes, result.summary["target"], low, high)
    return drawing


def curve(result: Record) -> c.Figure:
    """Pf against the limit, with its 95% band."""
    summary = result.summary
    rows = c.require(summary.get("curve"), "curve", "Only a study has one.")
    limits, (median, lower, upper) = [r["limit"] for r in rows], _powers([*map(c.triple, rows)]).T
    drawing, (axes,) = c.canvas(3.2)
    axes.fill_between(limits, lower, upper, color=c.BLUE, alpha=0.2, linewidth=0, label="95% band")
    axes.plot(limits, median, color=c.BLUE, label="Median")
    failure = summary["study"]["failure"]
    axes.axvline(failure.get("above", failure.get("below")), color=c.GREY, ls=":", label="Limit")
    low = max(lower.min(), np.log10(summary["settings"]["floor"]))
    if summary["target"]:
        axes.axhline(np.log10(summary["target"]), color=c.RED, linestyle="--", label="Target")
        low = min(low, np.log10(summary["target"]) - 0.5)
    axes.set(xlabel=f"Limit on {c.label(summary['study']['output'])}", ylim=(min(low, -2), 0.1))
    axes.set_ylabel("Pf")
    c.log_probability(axes.yaxis, min(low, -2), 0)
    c.legend(drawing, axes)
    return drawing


def shares(result: Record) -> c.Figure:
    """Where the spread in log Pf comes from: the largest shares, with one standard error."""
    rows = c.require(result.summary.get("advice", {}).get("shares"), "spread", "")[:12]
    drawing, (axes,) = c.canvas(0.9 + 0.24 * len(rows))
    values, errors = ([100 * (row[key] or 0) for row in rows] for key in ("share", "se"))
    colours = [c.BLUE if row["source"] == "input" else c.ORANGE for row in rows]
    axes.barh(range(len(rows)), values, xerr=errors, color=colours, error_kw={"linewidth": 1})
    c.name_rows(axes, [row["input"] or wording.source(row) for row in rows])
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
        words = f"Target {wording.exactly(target)}"
        axes.axvline(np.log10(target), color=c.RED, linestyle="--", label=words)
    margin = 0.01 * (high - low)
    axes.set(xlabel="Failure probability, Pf", xlim=(low - margin, high + margin))
    c.log_probability(axes.xaxis, low, high)
