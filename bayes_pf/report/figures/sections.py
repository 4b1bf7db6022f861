"""The surrogate against the inputs that drive failure."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayes_pf.report.figures import canvas as c
from bayes_pf.summary.record import Record, outputs_of_runs


def surrogate(result: Record, output: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """The surrogate against each of the three inputs that matter most, with the runs and the limit.

    The band holds the other inputs at the design point, and the dotted line at their medians. The
    runs lie off both, as every input varies among them.

    Args:
        result: A study's result.
        output: Of several outputs, which one. By default, the first.
        ax: Axes for each input shown to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no such surrogate, or is of release 0.1.0.
    """
    result = c.for_output(result, output)
    name = c.surrogate_of(result, output, "surrogate").output
    summary = c.detailed_summary(result, "sections")
    c.require("surrogate_sections" in result.data.children, "sections", "Run the study again.")
    sections = result.data["surrogate_sections"].to_dataset().sel(output=name)
    points = result.data["observed_data"]["points"]
    observed = outputs_of_runs(result, name)
    margins = {"top": 0.88, "bottom": 0.16, "left": 0.1, "right": 0.98, "wspace": 0.08}
    drawing, panels = c.canvas(ax, 3.2, sections.sizes["rank"], margins=margins, sharey=True)
    for rank, axes in enumerate(panels):
        section = sections.isel(rank=rank)
        varied = str(section["input"].item())
        is_column = varied in points["input"]  # or else it is only part of a column's formula
        values = points.sel(input=varied).to_numpy() if is_column else np.nan * observed
        _draw(axes, section, values, observed)
        axes.set_xlabel(c.quantity(summary, varied, 30))
    panels[0].set(ylabel=c.quantity(summary, name, 30), ylim=_window(sections, observed))
    c.legend(panels[0])
    return drawing


def _draw(axes: Axes, section: xr.Dataset, values: np.ndarray, observed: np.ndarray) -> None:
    x = section["value"].to_numpy()
    point = section["design_point"].item()
    lower, median, upper = section["prediction"].sel(through="design point").to_numpy()
    has_point = np.isfinite(point)
    axes.fill_between(x, lower, upper, color="#cce3f0", linewidth=0)
    axes.plot(x, median, color=c.BLUE, label="Surrogate, with its 95% band")
    if has_point:
        typical = section["prediction"].sel(through="medians", edge="median")
        axes.plot(x, typical, ":", color=c.GREY, label="Others at their medians")
    axes.plot(values, observed, "o", color="black", markersize=3, alpha=0.7, label="Runs")
    axes.plot(x, section["limit"], "--", color=c.RED, label="Limit")
    if has_point:
        axes.axvline(point, color=c.ORANGE, linewidth=1, label="Design point")
    axes.locator_params(axis="x", nbins=4)


def _window(sections: xr.Dataset, observed: np.ndarray) -> tuple[float, float]:
    """The runs and the limit, with room for the band, which a pole can take to any height."""
    limits = sections["limit"].to_numpy()
    shown = np.append(observed, limits)
    shown = shown[np.isfinite(shown)]
    room = 0.5 * np.ptp(shown)
    band = np.nan_to_num(sections["prediction"], nan=shown[0])
    shown = np.append(shown, band.clip(shown.min() - room, shown.max() + room))
    return shown.min() - 0.04 * np.ptp(shown), shown.max() + 0.04 * np.ptp(shown)
