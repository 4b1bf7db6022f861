"""The sentences that the terminal and the report share."""

from typing import Any

from bayes_pf.errors import listed

Summary = dict[str, Any]

_WITHHELD = {
    "stuck": "a chain is stuck",
    "not-converged": "the chains did not converge",
    "flat-output": "the output hardly varies",
    "no-overlap": "an input's runs miss its distribution",
    "not-a-number": "the surrogate failed in some draws",
    "unsampled-tail": "the tail was not sampled",
    "too-few-draws": "there are too few draws",
    "unused-measurements": "some measurements were not used",
    "mixed-units": "an input is labelled with several units",
    "dropped-runs": "some runs were dropped",
    "failed-runs": "some runs did not finish",
    "flagged-measurements": "some measurements are censored or invalid",
    "summary-row": "a row may be a summary",
    "unread-table": "a second table was not read",
    "noise-left-out": "the simulator's noise would put it over",
    "crashed-runs": "some runs of a step crashed",
    "close-call": "another seed could put it far over",
    "doubtful-branch": "a branch rests on a result that cannot be trusted",
}
_SOURCES = {
    "surrogate": "the surrogate (too few runs)",
    "monte carlo": "Monte Carlo noise",
    "interactions": "several sources together",
}


def probability(value: float | None, digits: int = 2) -> str:
    if value is None:
        return "–"
    if value >= 0.01 or value == 0:
        return f"{value:.{digits}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def exactly(value: float) -> str:
    """A probability that the user gave, without padding or rounding."""
    mantissa, mark, exponent = probability(value, 6).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if mark else mantissa) + mark + exponent


def number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None else f"{value:.{digits}g}"


def percent(value: float | None) -> str:
    """Whole percents, except that a sampled share never rounds to certainty."""
    if value is None:
        return "–"
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else f"{value:.0%}"


def stated(pf: dict[str, Any], name: str, digits: int = 2) -> str:
    """One of Pf's figures. Where failure was out of reach, it is only a ceiling."""
    return "below " * (name in pf["below"]) + probability(pf[name], digits)


def credibility(summary: Summary) -> str:
    return f"{100 * summary['credibility']:g}%"


def source(share: dict[str, Any]) -> str:
    return _SOURCES.get(share["source"]) or f"measurements of {share['input']}"


def about(summary: Summary) -> str:
    """What was analysed, with the counts that show whether any data went missing."""
    settings = summary["settings"]
    if summary["kind"] == "tree":
        endings = len(summary["endings"])
        return f"An event tree with {endings} endings, under the {settings['prior']} prior."
    study = summary["study"]
    side = "above" if "above" in study["failure"] else "below"
    measured = sum(len(keys.get("data", ())) for keys in study["inputs"].values())
    return (
        f"Failure is {study['output']} {side} {study['failure'][side]:.10g}. {study['runs']} runs, "
        f"{len(study['inputs'])} inputs, {measured} measurements, {settings['preset']} preset."
    )


def verdict(summary: Summary) -> str:
    pf, target, sure = summary["pf"], summary["target"], credibility(summary)
    if target is None:
        return (
            f"No target was set. With {sure} credibility, Pf is at most {probability(pf['bound'])}."
        )
    # Enough digits that a bound over the target never prints as equal to it.
    digits = next((n for n in (2, 3) if probability(pf["bound"], n) != probability(target, n)), 5)
    bound, goal = probability(pf["bound"], digits), exactly(target)
    if summary["verdict"] == "met":
        met = f"The target of {goal} is met: with {sure} credibility, Pf is at most {bound}."
        return met + " Read the warnings before you rely on it." * bool(summary["warnings"])
    if summary["verdict"] == "not met":
        return f"The target of {goal} is not met: with {sure} credibility, Pf is over it."
    if summary["withheld_by"] and pf["bound"] <= target:
        reasons = listed(
            _WITHHELD.get(code, code) for code in dict.fromkeys(summary["withheld_by"])
        )
        return f"Inconclusive: the {sure} bound, {bound}, is within the target, but {reasons}."
    return (
        f"Inconclusive: the {sure} bound on Pf is {bound}, over the target of {goal}. The chance "
        f"that the target is met is {percent(summary['probability_target_met'])}."
    )


def advice(summary: Summary) -> list[str]:
    """What to do next, and why."""
    return _tree_advice(summary) if summary["kind"] == "tree" else _study_advice(summary)


def _study_advice(summary: Summary) -> list[str]:
    found, lines = summary["advice"], []
    if shares := [row for row in found["shares"] if row["share"] >= 0.05][:4]:
        parts = (f"{row['share']:.0%} from {source(row)}" for row in shares)
        lines.append(
            f"Of the spread in log Pf, {listed(parts)}.".replace(" from ", " comes from ", 1)
        )
    if drivers := [row for row in found["failure_point"] if row["importance"] >= 0.08][:4]:
        parts = (f"{row['input']} = {number(row['value'])}" for row in drivers)
        lines.append(f"Failure is driven by, and likeliest near, {listed(parts)}.")
    if summary["withheld_by"]:
        return [*lines, "Deal with the first warning before you spend runs or lab tests."]
    if "runs-fail" in summary["warning_codes"]:
        return [*lines, "Check the limit. If it is right, change the design."]
    if summary["verdict"] == "not met" and "no-skill" not in summary["warning_codes"]:
        return [*lines, "More data is unlikely to reverse the verdict. Change the design."]
    share = {row["source"]: row["share"] for row in found["shares"]}
    if share.get("surrogate", 0) >= 0.15 or "outside-design" in summary["warning_codes"]:
        lead = "To confirm it, add" if summary["verdict"] == "met" else "Add"
        lines.append(f"{lead} runs near failure: 'bayes-pf next STUDY -n 5' proposes them.")
    if tests := [row for row in found["lab_tests"] if row["narrowing"] >= 0.01][:3]:
        first, others = tests[0], [f"{t['input']} ({t['narrowing']:.0%})" for t in tests[1:]]
        lines.append(
            f"The best lab test is {first['input']}: {first['more']} more measurements should "
            f"narrow the spread by {first['narrowing']:.0%}."
            + f" Next best: {listed(others)}."
            * bool(others)
        )
    if share.get("monte carlo", 0) >= 0.3:
        lines.append("Raise inner_points to cut the Monte Carlo noise.")
    return lines


def _tree_advice(summary: Summary) -> list[str]:
    largest = max(summary["endings"], key=lambda row: row["share"])
    return [
        f"The largest part of the mean, {percent(largest['share'])}, is from: {largest['ending']}."
    ]
