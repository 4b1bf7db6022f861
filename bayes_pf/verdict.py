"""The one verdict: from draws of a probability to its summary, against a target."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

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
    bound_could_be: float = 0.0,
) -> dict[str, Any]:
    """The head of a summary. Draws marked `below` are only upper bounds.

    Each such draw counts at its bound against "met", and as 0 against "not met".
    `bound_could_be` is how high another seed might put the bound, if the draws cannot show that.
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

    doubts = [*doubts, *_sampling_doubts(at_most, pf, target, credibility, bound_could_be)]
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


def quantile_at_most(ordered: np.ndarray, level: Any) -> Any:
    """How high the true quantile at each `level` could be, at two errors of these sorted draws."""
    count = len(ordered)
    reach = 2 * np.sqrt(level * (1 - level) / count)
    seen = np.interp((level + reach) * (count - 1), np.arange(count), ordered)
    # The largest of few draws may itself lie under that level. Carry on as a lognormal would.
    short = special.ndtri(level) - special.ndtri(special.ndtr(-2) ** (1 / count))
    ranks = np.array([count // 2, int(0.85 * count), count - 1])
    middle, upper, largest = np.log(np.maximum(ordered[ranks], 1e-300))
    log_sd = max(upper - middle, (largest - middle) / special.ndtri(1 - 0.5 / count))
    return np.where(short > 0, np.exp(np.minimum(largest + log_sd * short, 0)), seen)


def unseen_pf(draws: int, inner_points: int, credibility: float) -> float:
    """How large Pf could be with no sampled point failing.

    This is the rule of three, over the points of the draws that lie beyond the bound.
    """
    return 3 / (draws * (1 - credibility) * inner_points)


def outcome(head: dict[str, Any]) -> dict[str, Any]:
    """The part of a summary's head that a row of a comparison shows."""
    keys = ("pf", "probability_target_met", "verdict", "warning_codes", "withheld_by")
    return {key: head[key] for key in keys}


def _sampling_doubts(
    ordered: np.ndarray,
    pf: dict[str, Any],
    target: float | None,
    credibility: float,
    bound_could_be: float,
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
    if target is not None:
        reach = 2 * np.sqrt(credibility * (1 - credibility) / len(ordered))
        # As a factor, an error that is larger than the bound still leaves it over 0.
        factor = 1 + 2 * pf["bound_se"] / max(pf["bound"], 1e-300)
        low = min(np.quantile(ordered, max(credibility - reach, 0)), pf["bound"] / factor)
        high = max(
            float(quantile_at_most(ordered, credibility)), pf["bound"] * factor, bound_could_be
        )
        message = (
            "The bound is within Monte Carlo error of the target, so another seed could change "
            "the verdict. Use more draws."
        )
        if low <= target < high:
            far_over = pf["bound"] <= target < high / 10
            doubts.append(Doubt("close-call", message, withholds=bool(far_over)))
    return doubts
