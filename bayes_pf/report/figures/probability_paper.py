"""Each learned input on probability paper, where its family is a straight line."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from bayes_pf.errors import InputError, suggest
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.report.figures import canvas as c
from bayes_pf.study.input_keys import Input
from bayes_pf.study.measured import Measured
from bayes_pf.summary.record import Record
from bayes_pf.summary.study import DesignCoordinate, StudySummary

_MOST_POINTS = 240
_ROW_HEIGHT = 1.9  # in inches, as are the next three
_LEGEND_LINE = 0.2
_LEGEND_HEIGHT = 0.6
_FOOT_HEIGHT = 0.45
_KEYS_IN_LINE = 6
_MOST_NAMED_LOTS = 12
_TAILS = (1e-9, 1e-6, 1e-4, 0.01, 0.1)


def probability_paper(result: Record, inputs: Sequence[str] = (), *, ax: c.Ax = None) -> c.Figure:
    """Each learned input's measurements, its posterior's 90% band, and the design point.

    Each lot has a mark of its own.

    Args:
        result: A study's result.
        inputs: The learned inputs to show. By default, all.
        ax: Axes for each input to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure, with the inputs that drive failure first.

    Raises:
        InputError: The result has no such learned input, or is of release 0.1.0.
    """
    summary = c.detailed_summary(result, "learned input")
    c.require(summary.distributions, "learned distribution", "Run a study that has measurements.")
    point = _design_coordinates(summary)
    learned = by_importance(summary)
    names = ([inputs] if isinstance(inputs, str) else list(inputs)) or learned
    for name in set(names) - set(learned):
        raise InputError(f"inputs: '{name}' is no learned input. {suggest(name, learned)}")
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = -(-len(names) // columns)
    lots = _lot_styles(summary, names)
    legend_height = _LEGEND_HEIGHT + _LEGEND_LINE * (0 < len(lots) <= _MOST_NAMED_LOTS) * (
        1 + len(lots) // _KEYS_IN_LINE
    )
    height = _ROW_HEIGHT * max(rows, 1.6) + legend_height
    # Fixed margins, as a layout engine would take longer than all the rest.
    margins = {"top": 1 - legend_height / height, "bottom": _FOOT_HEIGHT / height}
    margins |= {"left": 0.1, "right": 0.98, "wspace": 0.3, "hspace": 0.45}
    drawing, panels = c.canvas(ax, height, len(names), columns, margins)
    bands = result.data["input_quantiles"]["value"]
    for name, axes in zip(names, panels, strict=True):
        keys = summary.study.inputs[name]
        band = bands.sel(input=name).to_numpy()
        _draw(axes, keys, bands["score"].to_numpy(), band, point.get(name), lots)
        family = f"{len(keys.families)} families" if keys.families[1:] else keys.family_label
        title = c.quantity(summary, name, 72 // columns)
        axes.set_title(f"{title}, {family}", fontsize=9, y=1)
    c.label_all(panels, "y", "Share of parts under the value", x=0.005)
    drawn = (handle for axes in panels for handle in axes.get_legend_handles_labels()[0])
    named = {handle.get_label(): handle for handle in drawn}
    lots_last = sorted(named, key=lambda name: name.startswith("Lot "))
    style = {"ncols": _KEYS_IN_LINE, "columnspacing": 1, "handletextpad": 0.4}
    c.legend(panels[0], [named[name] for name in lots_last], **style)
    return drawing


def _lot_styles(summary: StudySummary, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A lot has the same mark in every panel."""
    inputs = (summary.study.inputs[name] for name in names)
    lots = list(dict.fromkeys(str(lot) for keys in inputs for lot in keys.batches or ()))
    colours = [colour for colour in c.SERIES if colour != c.RED]  # which marks the design point
    marks = zip(lots, cycle("os^vP"), cycle(colours))
    spelt = summary.documentation.batch_name
    is_named = len(lots) <= _MOST_NAMED_LOTS
    return {
        lot: {
            "marker": marker,
            "color": colour,
            "label": f"Lot {c.label(spelt(lot), 12)}" * is_named,
        }
        for lot, marker, colour in marks
    }


def by_importance(summary: StudySummary) -> list[str]:
    """The learned inputs, by their largest part in any mode."""
    learned = [row.input for row in summary.distributions]
    return [x for x in dict.fromkeys([*_design_coordinates(summary), *learned]) if x in learned]


def _design_coordinates(summary: StudySummary) -> dict[str, DesignCoordinate]:
    """Each input's, in the mode of any requirement in which it matters most, and by that order."""
    modes = (mode for own in summary.each_requirement() for mode in own.modes)
    points = [summary.advice.failure_point, *(mode.failure_point for mode in modes)]
    found: dict[str, DesignCoordinate] = {}
    for row in sorted((row for point in points for row in point), key=lambda row: -row.importance):
        found.setdefault(row.input, row)
    return found


def plotting_positions(measured: Measured) -> tuple[np.ndarray, np.ndarray]:
    """The rows that give a value, in order, and the share under each (Johnson; Benard).

    A run-out has no place of its own, but raises those of the values over it.
    """
    order = np.lexsort((np.isinf(measured.upper), measured.values))
    is_value = np.isfinite(measured.upper[order])
    count = len(order)
    ranks = (count + 1) * (1 - np.cumprod(1 - is_value / (count + 1 - np.arange(count))))
    return order[is_value], (ranks[is_value] - 0.3) / (count + 0.4)


def _draw(
    axes: Axes,
    keys: Input,
    scores: np.ndarray,
    band: np.ndarray,
    point: DesignCoordinate | None,
    lots: Mapping[str, dict[str, Any]],
) -> None:
    family = FAMILIES.get(keys.family_label, FAMILIES["normal"])
    measured = keys.measured

    def height(levels: np.ndarray | list[float]) -> np.ndarray:
        return (family.log_sign or 1) * family.standard(np.asarray(levels))

    rows, shares = plotting_positions(measured)
    seen = special.ndtri(shares)
    reach = [seen[0] - 0.5, seen[-1] + 0.5, -2.5, 2.5]
    reach += [np.clip(point.score * 1.1, scores[0], scores[-1])] if point else []
    ends = np.array([min(reach), max(reach)])
    values = [*np.interp(ends, scores, band[1]), *measured.values[rows[[0, -1]]]]
    run_outs = np.unique(measured.lower[np.isinf(measured.upper)])
    values += [*run_outs[-1:], *([point.value] if point else [])]
    is_log = bool(family.log_sign) and min(values) > 0
    if is_log:
        axes.set_xscale("log")
    limits = _widened(min(values), max(values), is_log)
    lower, median, upper = band.clip(*_widened(*limits, is_log, 5))
    axes.set(xlim=limits, ylim=height(ends))
    axes.fill_betweenx(height(scores), lower, upper, color="#cce3f0", lw=0, label="90% band")
    axes.plot(median, height(scores), color=c.BLUE, linewidth=1, label="Posterior median")
    # Evenly in their scores, so that the tails keep all their points.
    shown = np.searchsorted(seen, np.linspace(seen[0], seen[-1], _MOST_POINTS))
    shown = np.arange(len(seen)) if len(seen) <= _MOST_POINTS else np.unique(shown)
    _mark_values(axes, keys, rows[shown], height(seen[shown]), lots)
    if len(run_outs):  # they have no share, so they stand along the foot
        foot = np.full(len(run_outs), 0.04)
        along = axes.get_xaxis_transform()
        axes.plot(run_outs, foot, ">", color=c.ORANGE, ms=4, transform=along, label="Run-out")
    if point:
        axes.plot(point.value, height([point.score]), "D", color=c.RED, ms=5, label="Design point")
    labels = _share_labels(ends)
    ticks = _spaced(height(list(labels)), np.ptp(height(ends)) / 7)
    axes.set_yticks(height(list(labels))[ticks], np.array(list(labels.values()))[ticks])
    decades = np.log10(limits[1] / limits[0]) if is_log else 0
    in_logs = ticker.LogLocator(subs=(1,) if decades > 2 else (1, 3), numticks=5)
    locator = in_logs if decades > 1 else ticker.MaxNLocator(3)
    axes.xaxis.set(major_locator=locator, minor_locator=ticker.NullLocator())
    axes.xaxis.set_major_formatter("{x:g}")


def _mark_values(
    axes: Axes,
    keys: Input,
    rows: np.ndarray,
    heights: np.ndarray,
    lots: Mapping[str, dict[str, Any]],
) -> None:
    """Each lot has its own mark, which is hollow for a value that is known only within a range."""
    values = keys.measured.values[rows]
    is_exact = keys.measured.is_exact[rows]
    lot_of = np.array(keys.batches or [""] * len(keys.data or ()), dtype=str)[rows]
    for lot in np.unique(lot_of):
        style = (
            lots[lot] if keys.batches else {"marker": "o", "color": "black", "label": "Measured"}
        )
        hollow = style | {"fillstyle": "none", "label": "In a range"}
        for is_shown, own in ((is_exact, style), (~is_exact, hollow)):
            if (of_lot := is_shown & (lot_of == lot)).any():
                axes.plot(values[of_lot], heights[of_lot], linestyle="", markersize=3.5, **own)


def _widened(low: float, high: float, is_log: bool, share: float = 0.08) -> tuple[float, float]:
    if is_log:
        factor = min(high / low, 1e20) ** share
        return low / factor, high * factor
    return low - share * (high - low), high + share * (high - low)


def _share_labels(ends: np.ndarray) -> dict[float, str]:
    """By their normal scores, within the ends, and with those most wanted first."""
    labels = {0.0: "50%"}
    for tail in _TAILS:
        power = f"1e{np.log10(tail):.0f}"
        score = float(special.ndtri(tail))
        labels[score] = f"{tail:.0%}" if tail >= 0.01 else power
        labels[-score] = f"{1 - tail:.0%}" if tail >= 0.01 else f"1−{power}"
    return {score: text for score, text in labels.items() if ends[0] <= score <= ends[1]}


def _spaced(places: np.ndarray, gap: float) -> list[int]:
    kept: list[int] = []
    for index, place in enumerate(places):
        if all(abs(place - places[other]) >= gap for other in kept):
            kept.append(index)
    return kept
