"""The sentences that the terminal and the report share."""

import math
from collections.abc import Iterator
from typing import Literal

from bayes_pf import catalogue
from bayes_pf.assessment.advice import Action, Advice, advise, is_notable, main_ending
from bayes_pf.errors import counted, listed
from bayes_pf.result.judgement import Pf, Statistic
from bayes_pf.result.modes import ReliabilityIndex
from bayes_pf.result.simulation import Stop
from bayes_pf.result.study_summary import Share, Step, StudySummary
from bayes_pf.result.summary import Summary

MISSING = "–"
_SOURCES = {
    "surrogate": "the surrogate (too few runs)",
    "correlations": "the correlations (too few paired specimens)",
    "monte carlo": "Monte Carlo noise",
    "interactions": "several sources together",
}
_NEAR_FAILURE = "runs near failure: 'bayes-pf next STUDY -n 5' proposes them."
_ACTIONS = {
    Action.HEED_WARNING: "Deal with the first warning before you spend runs or lab tests.",
    Action.CHECK_LIMIT: "Check the limit. If it is right, change the design.",
    Action.CHANGE_DESIGN: "More data is unlikely to reverse the verdict. Change the design.",
    Action.ADD_RUNS: f"Add {_NEAR_FAILURE}",
    Action.CONFIRM_WITH_RUNS: f"To confirm it, add {_NEAR_FAILURE}",
    Action.RAISE_INNER_POINTS: "Raise inner_points to cut the Monte Carlo noise.",
}
_STOPS: dict[Stop, str] = {
    "met": "the verdict was settled",
    "not met": "the verdict was settled",
    "lab tests": "more runs cannot settle the verdict. Lab tests are needed",
    "too close": "more runs cannot settle the verdict: Pf is too close to the target",
    "precise": "the surrogate moved Pf by less than ±10%",
    "crashes": "more runs cannot settle the verdict while the simulator crashes where it does",
    "warning": "the bound is within the target, and only a warning stands in the way",
    "rounding": "every run that would help rounds to one that was made. Write more digits",
    "budget": "the budget was spent. A larger one goes on from here",
}


def formatted(value: float | None, style: str) -> str:
    return MISSING if value is None or math.isnan(value) else format(value, style)


def number(value: float | None, digits: int = 4) -> str:
    return formatted(value, f".{digits}g")


def probability(value: float, digits: int = 2) -> str:
    if not 0 < value < 0.01:
        return number(value, digits)
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def exactly(value: float) -> str:
    """A probability that the user gave, without padding or rounding."""
    mantissa, mark, exponent = probability(value, 6).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if mark else mantissa) + mark + exponent


def percent(value: float | None) -> str:
    """Whole percents, except that a sampled share never rounds to certainty."""
    if value is None:
        return MISSING
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else formatted(value, ".0%")


def at_most(value: float, is_ceiling: bool) -> str:
    """Where failure was out of reach, a figure is only a ceiling."""
    return f"below {probability(value)}" if is_ceiling else probability(value)


def stated(pf: Pf, name: Statistic) -> str:
    return at_most(getattr(pf, name), name in pf.ceilings)


def reliability_index(pf: Pf, name: Literal["median", "bound"] = "median") -> str:
    beta = formatted(getattr(ReliabilityIndex.of(pf), name), ".2f")
    return f"over {beta}" if name in pf.ceilings else beta


def credibility(summary: Summary) -> str:
    return f"{100 * summary.credibility:g}%"


def source(share: Share) -> str:
    return _SOURCES.get(share.source) or f"measurements of {share.input}"


def about(summary: Summary) -> str:
    """What was analysed, with the counts that show whether any data went missing."""
    if summary.kind == "tree":
        endings = counted(len(summary.endings), "ending")
        return f"An event tree with {endings}, under the {summary.settings.prior} prior."
    study = summary.study
    measured = sum(len(keys.data or ()) for keys in study.inputs.values())
    return (
        f"Failure is {study.failing}. {study.runs or 'No'} runs, "
        f"{len(study.inputs)} inputs, {measured} measurements, {summary.settings.preset} preset."
    )


def verdict(summary: Summary) -> str:
    pf, target, sure = summary.pf, summary.target, credibility(summary)
    if target is None:
        return f"No target was set. With {sure} credibility, Pf is at most {probability(pf.bound)}."
    # Enough digits that a bound over the target never prints as equal to it.
    digits = next((n for n in (2, 3) if probability(pf.bound, n) != probability(target, n)), 5)
    bound, goal = probability(pf.bound, digits), exactly(target)
    if summary.verdict == "met":
        met = f"The target of {goal} is met: with {sure} credibility, Pf is at most {bound}."
        return f"{met} Read the warnings before you rely on it." if summary.warnings else met
    if summary.verdict == "not met":
        return f"The target of {goal} is not met: with {sure} credibility, Pf is over it."
    if summary.withheld_by and pf.bound <= target:
        reasons = listed(map(catalogue.reason, dict.fromkeys(summary.withheld_by)))
        return f"Inconclusive: the {sure} bound, {bound}, is within the target, but {reasons}."
    return (
        f"Inconclusive: the {sure} bound on Pf is {bound}, over the target of {goal}. The chance "
        f"that the target is met is {percent(summary.probability_target_met)}."
    )


def runs(summary: Summary) -> list[str]:
    """Why there are no more of them, and how far they have looked."""
    if summary.kind == "tree":
        return []
    lines, shell = [], summary.shell
    if loop := summary.simulation:
        made = loop.history[-1].runs
        lines.append(f"They stopped at {made} of at most {loop.budget}, as {_STOPS[loop.stopped]}.")
    if shell and summary.pf.bound <= (summary.target or 0):
        share = "all" if shell.share == 1 else f"{percent(shell.share)} of all"
        lines.append(
            f"In {share} directions, a run that did not fail lies as far out as the target, which "
            f"is {shell.radius:.2f} standard deviations."
        )
        if shell.unprobed_inputs:
            lines[-1] += f" None has gone so far on both sides of {listed(shell.unprobed_inputs)}."
        if not shell.coverable:
            lines[-1] += (
                " With so many inputs they cannot all be probed, so a sudden way of failing that "
                "needs several of them at once could be missed."
            )
    return lines


def advice(summary: Summary) -> list[str]:
    """What to do next, and why."""
    if summary.kind == "study":
        return [*_sentences(advise(summary), summary), *_limit_met(summary)]
    ending = main_ending(summary)
    return [f"The largest part of the mean, {percent(ending.share)}, is from: {ending.ending}."]


def _limit_met(summary: StudySummary) -> Iterator[str]:
    if math.isfinite(summary.limit_met):
        limit = number(summary.limit_met, 12)
        yield f"The tightest limit at which these data would meet the target is about {limit}."


def _sentences(chosen: Advice, summary: StudySummary) -> Iterator[str]:
    if chosen.sources:
        first, *others = chosen.sources
        parts = [f"{first.share:.0%} comes from {source(first)}"]
        parts += [f"{other.share:.0%} from {source(other)}" for other in others]
        yield f"Of the spread in log Pf, {listed(parts)}."
    if chosen.drivers:
        values = listed(f"{driver.input} = {number(driver.value)}" for driver in chosen.drivers)
        yield f"Failure is driven by, and likeliest near, {values}."
    for action in chosen.actions:
        if action is Action.TAKE_BEST_STEP:
            yield from _steps(chosen.steps, summary)
        else:
            yield _lab_tests(chosen) if action is Action.TEST_IN_LAB else _ACTIONS[action]


def step(taken: Step) -> str:
    if taken.input is None:
        return counted(taken.more, "more run")
    return f"{counted(taken.more, 'more test')} of {taken.input}"


def _steps(steps: list[Step], summary: StudySummary) -> Iterator[str]:
    if not steps or not is_notable(best := steps[0], summary):
        yield "No one step of a few runs or lab tests should lower the bound by much."
    else:
        yield (
            f"The best next step is {step(best)}, which should take the bound from "
            f"{probability(summary.pf.bound)} to about {probability(best.bound)}."
        )
        if others := [f"about {probability(x.bound)} after {step(x)}" for x in steps[1:]]:
            yield f"By comparison, it should be {listed(others)}."
        if best.input is None and not summary.simulation:
            yield f"'bayes-pf next STUDY -n {best.more}' proposes the runs."
    if summary.target is not None:
        yield "'bayes-pf plan STUDY' finds the cheapest mix of steps that should give a verdict."


def _lab_tests(chosen: Advice) -> str:
    best, *others = chosen.lab_tests
    sentence = (
        f"The best lab test is {best.input}: {best.more} more measurements should narrow the "
        f"spread by {best.narrowing:.0%}."
    )
    if not others:
        return sentence
    return f"{sentence} Next best: {listed(f'{t.input} ({t.narrowing:.0%})' for t in others)}."
