"""Figures of the chains' convergence."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_pf.errors import InputError, suggest
from bayes_pf.report.figures import canvas as c
from bayes_pf.summary.record import Record

_SHOWN = 4
_POINTS = 200
_REMEDY = "Nothing in it was sampled by chains."


def trace(result: Record, parameters: Sequence[str] = (), *, ax: c.Ax = None) -> c.Figure:
    """The draws of each chain, in order.

    Args:
        result: A study's result.
        parameters: Labels from the table of convergence. By default, those with the lowest ESS.
        ax: Axes for each parameter to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no chains, or no such parameter.
    """
    return _along_chains(result, parameters, lambda chains: chains, ax)


def running_mean(result: Record, parameters: Sequence[str] = (), *, ax: c.Ax = None) -> c.Figure:
    """Each chain's mean so far.

    Args:
        result: A study's result.
        parameters: Labels from the table of convergence. By default, those with the lowest ESS.
        ax: Axes for each parameter to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no chains, or no such parameter.
    """
    return _along_chains(result, parameters, lambda x: x.cumsum(1) / np.ones_like(x).cumsum(1), ax)


def geweke(result: Record, *, ax: c.Ax = None) -> c.Figure:
    """Geweke's z of every parameter. About 1 in 20 falls outside the band by chance.

    Args:
        result: A study's result.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no chains.
    """
    rows = c.require(c.study_summary(result, "chains").convergence, "chains", _REMEDY)
    scores = np.array([row.geweke for row in rows], dtype=float)
    drawing, (axes,) = c.canvas(ax, 2.0)
    axes.axhspan(-1.96, 1.96, color=c.BLUE, alpha=0.12, linewidth=0)
    axes.plot(np.arange(len(rows)) + 1, scores, "o", color=c.BLUE, markersize=3.5)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Parameter, in the order of the convergence table", ylabel="Geweke's z")
    return drawing


def _along_chains(
    result: Record, parameters: Sequence[str], shown: Callable[[np.ndarray], np.ndarray], ax: c.Ax
) -> c.Figure:
    rows = c.require(c.detailed_summary(result, "chains").convergence, "chains", _REMEDY)
    chains = {
        str(name): group["value"].sel(parameter=name).to_numpy()
        for key, group in result.data.children.items()
        if key.endswith("_chains")
        for name in group["parameter"].to_numpy()
    }
    slowest_first = sorted(rows, key=lambda row: np.nan_to_num(row.ess))
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    names = names or [row.parameter for row in slowest_first[:_SHOWN]]
    for name in set(names) - set(chains):
        raise InputError(f"there is no parameter '{name}'. {suggest(name, chains)}")
    lines = -(-len(names) // 2)
    drawing, panels = c.canvas(ax, 0.3 + 1.5 * lines, len(names), min(len(names), 2))
    for axes, name in zip(panels, names, strict=True):
        values = shown(chains[name])
        kept = np.arange(0, values.shape[1], -(-values.shape[1] // _POINTS))
        axes.set_prop_cycle(color=c.SERIES)
        axes.plot(kept, values[:, kept].T, linewidth=0.6)
        axes.locator_params(nbins=4)
        axes.set_title(c.label(name), fontsize=9, loc="right", y=1)
    c.label_all(panels, "x", "Kept draw")
    return drawing
