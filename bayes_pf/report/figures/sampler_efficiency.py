"""Figures of a comparison of samplers."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_pf.report import wording
from bayes_pf.report.figures import canvas as c
from bayes_pf.samplers.diagnostics import WORST_RHAT

_MEASURES = {
    "ess_per_second": "ESS a second",
    "ess_per_evaluation": "ESS per evaluation",
    "error": "Error, in sds",
}


def samplers(rows: Iterable[Mapping[str, Any]], *, ax: c.Ax = None) -> c.Figure:
    """Each sampler's efficiency and error on each posterior, and the bound that it leads to.

    The bars are 95% intervals. A cross marks chains that did not converge.

    Args:
        rows: From `compare_samplers`.
        ax: Four axes (three if there are no bounds) to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: There are no rows.
    """
    rows = c.require(list(rows), "samplers", "Pass the rows that compare_samplers returns.")
    names, posteriors = (list(dict.fromkeys(x[k] for x in rows)) for k in ("sampler", "posterior"))
    has_bounds = np.isfinite(np.array([row["bound"] for row in rows], float)).any()
    height = 1.1 + len(names) * (0.16 + 0.09 * len(posteriors))
    drawing, panels = c.canvas(ax, height, len(_MEASURES) + has_bounds, sharey=True)
    for axes, (key, words) in zip(panels, _MEASURES.items(), strict=False):
        for index, posterior in enumerate(posteriors):
            of_posterior = [row for row in rows if row["posterior"] == posterior]
            offset = 0.6 * ((index + 0.5) / len(posteriors) - 0.5)
            places = np.array([names.index(row["sampler"]) + offset for row in of_posterior])
            _draw(
                axes, places, of_posterior, key, c.SERIES[index % len(c.SERIES)], c.label(posterior)
            )
        _in_logs(axes, words)
    if has_bounds:
        worst_last = sorted(rows, key=lambda row: not _converged(row))
        each = {row["sampler"]: row for row in worst_last}
        _draw(panels[-1], np.arange(len(names)), [each[x] for x in names], "bound", c.GREY, "")
        _in_logs(panels[-1], "Bound on Pf")
    c.name_rows(panels[0], names)
    c.legend(panels[0])
    return drawing


def _converged(row: Mapping[str, Any]) -> bool:
    return bool(np.float64(row["rhat"]) <= WORST_RHAT)


def _draw(
    axes: Axes,
    places: np.ndarray,
    rows: Sequence[Mapping[str, Any]],
    key: str,
    colour: str,
    name: str,
) -> None:
    values = np.array([[row[key + end] for end in ("", "_lower", "_upper")] for row in rows], float)
    values[values <= 0] = np.nan  # a log axis has no place for a stuck chain
    c.intervals(axes, places, values, colour, name)
    failed = ~np.array([_converged(row) for row in rows])
    axes.plot(values[failed, 0], places[failed], "x", color=c.RED, markersize=8)


def _in_logs(axes: Axes, words: str) -> None:
    axes.set_xlabel(words)
    low, high = axes.dataLim.intervalx
    if not 0 < low <= high < np.inf:
        return
    # At least a factor of 4 wide, so that small differences look small.
    low, high = np.sqrt(low * high) * max(1.3 * np.sqrt(high / low), 2) ** np.array([-1.0, 1.0])
    axes.set(xscale="log", xlim=(low, high))
    if high < 12 * low:
        steps = [1, 2, 5]
    elif high < 60 * low:
        steps = [1, 3]
    else:
        steps = [1]
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=5))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.xaxis.set_major_formatter(
        lambda x, _: f"{x:,.0f}" if x >= 1 else wording.probability(x, 1)
    )
