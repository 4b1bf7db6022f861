"""The figure of a loop's way to its verdict."""

import numpy as np
from matplotlib import ticker

from bayes_pf.report import wording
from bayes_pf.report.figures import canvas as c
from bayes_pf.report.figures.design import cost_history
from bayes_pf.summary.record import Record


def history(result: Record, *, ax: c.Ax = None) -> c.Figure:
    """The bound on Pf against the number of runs; or with `[design]`, the cost.

    Args:
        result: A result of `simulate`.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: `simulate` did not give this result.
    """
    summary = c.study_summary(result, "history")
    rounds = c.require(summary.simulation, "history", "Only 'simulate' gives one.").history
    if summary.design:
        return cost_history(summary, ax)
    rounds = [row for row in rounds if row.requirement == summary.study.failure.name]
    runs = [row.runs for row in rounds]
    median, bound = np.log10(np.maximum([[x.median, x.bound] for x in rounds], 1e-300)).T
    goal = np.log10(summary.target) if summary.target else bound[-1]
    low = min(max(median.min(), goal - 8), goal, bound[-1]) - 0.3
    high = min(max(bound.max(), goal) + 0.3, 0.05)
    drawing, (axes,) = c.canvas(ax, 3.2)
    label = wording.judged(summary).capitalize()
    axes.plot(runs, np.maximum(bound, low), "o-", color=c.BLUE, ms=4, label=label, clip_on=False)
    axes.plot(runs, np.maximum(median, low), ".:", color=c.BLUE, label="Median", clip_on=False)
    if summary.target:
        axes.axhline(goal, color=c.RED, ls="--", label=f"Target {wording.briefly(summary.target)}")
    axes.set(xlabel="Runs", ylabel="Pf", ylim=(low, high), xlim=(runs[0] - 1, runs[-1] + 1))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    c.log_probability(axes.yaxis, low, high)
    c.legend(axes)
    return drawing
