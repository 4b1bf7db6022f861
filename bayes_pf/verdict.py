"""The one verdict: from draws of a probability to its summary, against a target."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_pf.errors import Doubt

_QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def judge(
    draws: np.ndarray,
    below: np.ndarray,
    *,
    mean_se: float,
    target: float | None,
    credibility: float,
    doubts: Sequence[Doubt],
    least_bound_se: float = 0.0,
) -> dict[str, Any]:
    """The head of a summary. Draws marked `below` are only upper bounds.

    Each such draw counts at its bound against "met", and as 0 against "not met".
    """
    draws = np.where(np.isnan(draws), 1.0, draws)
    levels = _QUANTILES | {"bound": credibility}
    at_most, at_least = np.sort(draws), np.sort(np.where(below, 0.0, draws))
    pf: dict[str, Any] = {"mean": float(draws.mean()), "mean_se": mean_se, "draws": len(draws)}
    pf |= {name: float(np.quantile(at_most, level)) for name, level in levels.items()}
    binomial_se = np.sqrt(credibility * (1 - credibility) / len(draws))
    pf["bound_se"] = max(quantile_se(at_most, credibility, binomial_se), least_bound_se)
    pf["below"] = [name for name, q in levels.items() if np.quantile(at_least, q) < pf[name] / 2]
    pf["below"] += ["mean"] * bool(at_least.mean() < pf["mean"] / 2)

    doubts = [*doubts, *_sampling_doubts(at_most, pf, target, credibility)]
    verdict = "inconclusive"
    if target is not None and pf["bound"] <= target and not any(d.withholds for d in doubts):
        verdict = "met"
    elif target is not None and np.quantile(at_least, 1 - credibility) > target:
        verdict = "not met"
    doubts.sort(key=lambda doubt: not doubt.withholds)
    return {
        "pf": pf,
        "target": target,
        "credibility": credibility,
        "probability_target_met": None if target is None else float(np.mean(draws <= target)),
        "verdict": verdict,
        "warnings": [doubt.message for doubt in doubts],
        "warning_codes": [doubt.code for doubt in doubts],
        "withheld_by": [doubt.code for doubt in doubts if doubt.withholds],
    }


def quantile_se(draws: np.ndarray, level: float, level_se: float) -> float:
    """A quantile's error, given that of the share of draws under it."""
    around = np.quantile(draws, np.clip([level - level_se, level + level_se], 0, 1))
    return float(around[1] - around[0]) / 2


def outcome(head: dict[str, Any]) -> dict[str, Any]:
    """The part of a summary's head that a row of a comparison shows."""
    keys = ("pf", "probability_target_met", "verdict", "warning_codes", "withheld_by")
    return {key: head[key] for key in keys}


def _sampling_doubts(
    ordered: np.ndarray, pf: dict[str, Any], target: float | None, credibility: float
) -> list[Doubt]:
    doubts = []
    top = max(len(ordered) // 100, 1)
    if (share := ordered[-top:].sum() / max(ordered.sum(), 1e-300)) > 0.5:
        message = (
            f"The largest {top:,} of {len(ordered):,} draws carry {share:.0%} of the mean Pf, so "
            "the mean and its error are unsteady. Rely on the median and the bound."
        )
        doubts.append(Doubt("few-draws-carry-mean", message))
    if (beyond := len(ordered) * (1 - credibility)) < 5:
        message = (
            f"{len(ordered):,} draws are too few to place a {100 * credibility:g}% bound. Use at "
            f"least {20 / (1 - credibility):,.0f}."
        )
        doubts.append(Doubt("too-few-draws", message, withholds=beyond < 1))
    elif target is not None:
        reach = 2 * np.sqrt(credibility * (1 - credibility) / len(ordered))
        low, high = np.quantile(ordered, np.clip([credibility - reach, credibility + reach], 0, 1))
        message = (
            "The bound is within Monte Carlo error of the target, so another seed could change "
            "the verdict. Use more draws."
        )
        if low <= target < high or abs(pf["bound"] - target) < 2 * pf["bound_se"] < pf["bound"]:
            far_over = pf["bound"] <= target < high / 10
            doubts.append(Doubt("close-call", message, withholds=bool(far_over)))
    return doubts
