"""Figures of how well the surrogate predicts runs that it has not seen."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_pf.report.figures import canvas as c
from bayes_pf.summary.record import Record, outputs_of_runs
from bayes_pf.summary.surrogate import LeaveOneOut, Score, ScoredChoice
from bayes_pf.tables.units import labelled

_REMEDY = 'Use compare="cross-validation".'


def left_out(result: Record, output: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """Each run's output against its prediction from the others, with 95% intervals.

    Args:
        result: A study's result.
        output: Of several outputs, which one. By default, the first.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no such surrogate.
    """
    result = c.for_output(result, output)
    fitted = c.surrogate_of(result, output, "surrogate")
    drawing, (axes,) = c.canvas(ax, 3.4)
    _against_observed(axes, result, fitted.output, fitted.surrogate.leave_one_out)
    return drawing


def penalty_scores(result: Record, output: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """The paper's Figure 3: Algorithm 1's score against λ, and the best λ's predictions.

    Args:
        result: A study's result, analysed with `compare="cross-validation"`.
        output: Of several outputs, which one. By default, the first.
        ax: Two axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no such scores.
    """
    fitted = c.surrogate_of(result, output, "cross-validation")
    choice = c.require(fitted.cross_validation.penalty, "λ scores", _REMEDY)
    drawing, (scores, predictions) = c.canvas(ax, 3.2, 2)
    rows = sorted(choice.scores, key=lambda row: row.setting["penalty"])
    _scores(scores, np.arange(len(rows)), rows, c.BLUE)
    every = -(-len(rows) // 8)
    scores.set_xticks(range(len(rows))[::every], [f"{r.penalty:g}" for r in rows[::every]])
    scores.set_xlabel("Penalty λ")
    _against_observed(predictions, result, fitted.output, choice)
    return drawing


def prior_scores(result: Record, output: str | None = None, *, ax: c.Ax = None) -> c.Figure:
    """The paper's Figure 4: Algorithm 2's score against τ and ν², and the best's predictions.

    Args:
        result: A study's result, analysed with `compare="cross-validation"`.
        output: Of several outputs, which one. By default, the first.
        ax: Two axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: The result has no such scores.
    """
    fitted = c.surrogate_of(result, output, "cross-validation")
    choice = c.require(fitted.cross_validation.range_prior, "scores of the range prior", _REMEDY)
    drawing, (scores, predictions) = c.canvas(ax, 3.4, 2)
    ordered = sorted(choice.scores, key=lambda row: row.setting["tau"])
    nudge = 0.015 * np.ptp([row.setting["tau"] for row in ordered])
    for index, nu2 in enumerate(dict.fromkeys(row.nu2 for row in choice.scores)):
        rows = [row for row in ordered if row.nu2 == nu2]
        taus = [row.setting["tau"] + index * nudge for row in rows]
        _scores(scores, taus, rows, c.SERIES[index % len(c.SERIES)], f"ν² = {nu2:.3g}")
    scores.set_xlabel("Prior mean τ")
    _against_observed(predictions, result, fitted.output, choice)
    c.legend(scores)
    return drawing


def _scores(axes: Axes, x: Any, rows: list[Score], colour: str, name: str = "") -> None:
    scores, errors = np.array([[row.score, row.se] for row in rows]).T
    axes.errorbar(x, scores, errors, fmt="o-", color=colour, elinewidth=0.7, ms=4, label=name)
    axes.set_ylabel("Leave-one-out score ± SE")


def _against_observed(
    axes: Axes, result: Record, output: str, predicted: LeaveOneOut | ScoredChoice
) -> None:
    observed = outputs_of_runs(result, output)
    observed = observed[~np.isnan(observed)]
    if isinstance(predicted, LeaveOneOut):
        axes.vlines(observed, predicted.lower, predicted.upper, c.BLUE, alpha=0.35, linewidth=1)
    axes.plot(observed, predicted.expected, "o", color=c.BLUE, markersize=3.5)
    axes.plot(*[[observed.min(), observed.max()]] * 2, color=c.GREY, linewidth=0.8)
    axes.locator_params(axis="x", nbins=5)
    summary = c.study_summary(result, "surrogate")
    axes.set_xlabel(c.quantity(summary, output))
    axes.set_ylabel(
        labelled("Predicted when left out", c.label(summary.documentation.unit(output)))
    )
