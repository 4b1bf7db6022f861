"""The figures of a chosen design: its cost against the target, and where the targets are met."""

from typing import Any

import numpy as np
from matplotlib import lines, patches, ticker
from scipy import special

from bayes_pf.report import design_text, wording
from bayes_pf.report.figures import canvas as c
from bayes_pf.summary.record import Record
from bayes_pf.summary.study import StudySummary
from bayes_pf.tables.units import labelled

_CHOSEN: dict[str, Any] = {"marker": "*", "color": c.RED, "ms": 14, "ls": "", "clip_on": False}
_NO_DESIGN = "Give the study a [design]."


def cost(result: Record, *, ax: c.Ax = None) -> c.Figure:
    """The cost of the cheapest design against the target.

    Args:
        result: The result of a study with `[design]`.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The study chose no design.
    """
    summary = c.detailed_summary(result, "cost")
    design = c.require(summary.design, "cost", _NO_DESIGN)
    beta = -special.ndtri(summary.target)
    betas = [beta + row.shift for row in design.by_target]
    drawing, (axes,) = c.canvas(ax, 3.4)
    costs = [row.cost for row in design.by_target]
    axes.plot(betas, costs, "o-", color=c.BLUE, ms=4, label="With today's data")
    if not design.is_safest:  # a mark at the target would say that the design meets it
        axes.plot(beta, design.cost, label="Chosen", **_CHOSEN)
    if summary.study.runs:
        known = design.cost_if_simulator_known
        axes.plot(beta, known, "s", color=c.ORANGE, label="If the simulator were known")
    if summary.distributions:
        axes.plot(beta, design.cost_if_all_known, "D", color=c.GREEN, label="If all were known")
    labels = [f"{wording.probability(special.ndtr(-own), 1)}\nβ {own:.2f}" for own in betas]
    axes.set_xticks(betas, labels)
    whose = f" of {summary.study.failure.name}, with the others' β moved alike"
    axes.set_xlabel(c.label(f"The target{whose * bool(summary.requirements[1:])}", 90))
    axes.set_ylabel(_cost_label(summary))
    c.legend(axes)
    return drawing


def design_map(result: Record, *, ax: c.Ax = None) -> c.Figure:
    """Roughly where the targets are met over two chosen parameters, with the runs.

    Args:
        result: The result of a study whose `[design]` chooses two parameters.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The study did not choose just two parameters.
    """
    summary = c.detailed_summary(result, "map")
    design = c.require(summary.design, "map", _NO_DESIGN)
    grid = c.require(design.map, "map", "It needs just two chosen parameters.")
    drawing, (axes,) = c.canvas(ax, 4.8)
    margins = np.swapaxes(grid.margins, 1, 2)
    axes.contourf(*grid.axes, margins.max(axis=0), [-np.inf, 0], colors=[c.GREEN], alpha=0.2)
    keys: list[Any] = [patches.Patch(color=c.GREEN, alpha=0.2, label="Within the target")]
    colours = [colour for colour in c.SERIES if colour not in (c.GREEN, c.RED)]
    failures = summary.study.requirements or [summary.study.failure]
    names = [failure.name or "Pf" for failure in failures]
    names += dict.fromkeys(f"given {failure.given}" for failure in failures if failure.given)
    for name, own, colour in zip(names if names[1:] else (), margins, colours, strict=False):
        if own.min() < 0 < own.max():
            axes.contour(*grid.axes, own, [0], colors=[colour], linewidths=1.2)
            keys.append(lines.Line2D([], [], color=colour, label=c.label(name, 20)))
    if (violations := np.transpose(grid.violations)).max() > 0:
        axes.contourf(*grid.axes, violations, [0, np.inf], colors=[c.GREY], alpha=0.3)
        keys.append(patches.Patch(color=c.GREY, alpha=0.3, label="Not allowed"))
    if grid.runs:
        keys += axes.plot(*np.transpose(grid.runs), ".", color="black", ms=4, label="Runs")
    label = "Safest" if design.is_safest else "Chosen"
    keys += axes.plot(*design.values.values(), label=label, **_CHOSEN)
    first, second = (c.quantity(summary, name) for name in design.values)
    axes.set(xlabel=first, ylabel=second)
    c.legend(axes, keys)
    return drawing


def cost_history(summary: StudySummary, ax: c.Ax) -> c.Figure:
    assert summary.simulation is not None
    rounds = summary.simulation.history
    runs = [row.runs for row in rounds]
    drawing, (axes,) = c.canvas(ax, 3.2)
    axes.plot(runs, [row.cost for row in rounds], "o-", color=c.BLUE, ms=4, label="Cost")
    hoped = [row.hoped_cost for row in rounds]
    axes.plot(runs, hoped, ".:", color=c.BLUE, label="What more runs might bring it to")
    axes.set(xlabel="Runs", ylabel=_cost_label(summary), xlim=(runs[0] - 1, runs[-1] + 1))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    c.legend(axes)
    return drawing


def _cost_label(summary: StudySummary) -> str:
    assert summary.study.design is not None
    return labelled(
        c.label(summary.study.design.cost_name, 30), c.label(design_text.cost_unit(summary))
    )
