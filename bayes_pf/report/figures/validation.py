"""Figures of how well the surrogate predicts runs that it has not seen."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_pf.record import Record
from bayes_pf.report.figures import canvas as c

_REMEDY = 'Use compare="cross-validation".'


def left_out(result: Record) -> c.Figure:
    """Each run's output against its prediction from the others, with 95% intervals."""
    surrogate = c.require(result.summary.get("surrogate"), "surrogate", "Only a study has one.")
    drawing, (axes,) = c.canvas(3.4)
    _against_observed(axes, result, surrogate["leave_one_out"])
    return drawing


def penalty_scores(result: Record) -> c.Figure:
    """The paper's Figure 3: Algorithm 1's score against λ, and the best λ's predictions."""
    found = c.require(
        result.summary.get("cross_validation", {}).get("penalty"), "λ scores", _REMEDY
    )
    drawing, (scores, predictions) = c.canvas(3.2, 1, 2)
    rows = sorted(found["scores"], key=lambda row: row["penalty"])
    _scores(scores, np.arange(len(rows)), rows, c.BLUE)
    every = -(-len(rows) // 8)
    scores.set_xticks(range(len(rows))[::every], [f"{r['penalty']:g}" for r in rows[::every]])
    scores.set_xlabel("Penalty λ")
    _against_observed(predictions, result, found)
    return drawing


def prior_scores(result: Record) -> c.Figure:
    """The paper's Figure 4: Algorithm 2's score against τ and ν², and the best's predictions."""
    found = result.summary.get("cross_validation", {}).get("range_prior")
    found = c.require(found, "scores of the range prior", _REMEDY)
    drawing, (scores, predictions) = c.canvas(3.4, 1, 2)
    nudge = 0.015 * np.ptp([row["tau"] for row in found["scores"]])
    for at, nu2 in enumerate(dict.fromkeys(row["nu2"] for row in found["scores"])):
        rows = sorted((r for r in found["scores"] if r["nu2"] == nu2), key=lambda row: row["tau"])
        taus = [row["tau"] + at * nudge for row in rows]
        _scores(scores, taus, rows, c.SERIES[at % len(c.SERIES)], f"ν² = {nu2:.3g}")
    scores.set_xlabel("Prior mean τ")
    _against_observed(predictions, result, found)
    c.legend(drawing, scores)
    return drawing


def _scores(axes: Axes, x: Any, rows: list[dict[str, Any]], colour: str, name: str = "") -> None:
    scores, errors = (np.array([row[key] for row in rows], dtype=float) for key in ("score", "se"))
    axes.errorbar(x, scores, errors, fmt="o-", color=colour, elinewidth=0.7, ms=4, label=name)
    axes.set_ylabel("Leave-one-out score ± SE")


def _against_observed(axes: Axes, result: Record, found: dict[str, Any]) -> None:
    observed = result.data["observed_data"]["output"].to_numpy()
    if "lower" in found:
        lower, upper = (np.array(found[key], dtype=float) for key in ("lower", "upper"))
        axes.vlines(observed, lower, upper, c.BLUE, alpha=0.35, linewidth=1)
    axes.plot(observed, np.array(found["expected"], dtype=float), "o", color=c.BLUE, markersize=3.5)
    axes.plot(*[[observed.min(), observed.max()]] * 2, color=c.GREY, linewidth=0.8)
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(c.label(result.summary["study"]["output"]))
    axes.set_ylabel("Predicted when left out")
