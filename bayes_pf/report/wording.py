"""The sentences that the terminal and the report share."""

import math
from typing import Literal

from bayes_pf import catalogue
from bayes_pf.errors import counted, listed
from bayes_pf.study.model_error_keys import output_of_error
from bayes_pf.summary.design import Saving
from bayes_pf.summary.hardware import TESTS_IN_NEW_SERIES, TestKind
from bayes_pf.summary.judgement import Judgement, Pf, Statistic
from bayes_pf.summary.modes import ReliabilityIndex
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.simulation import Stop
from bayes_pf.summary.study import NextStep, Share, StudySummary

MISSING = "–"
_SOURCES = {
    "surrogate": "the surrogate (too few runs)",
    "correlations": "the correlations (too few paired specimens)",
    "monte carlo": "Monte Carlo noise",
    "interactions": "several sources together",
}
_STOPS: dict[Stop, str] = {
    Stop.MET: "the verdict was settled",
    Stop.NOT_MET: "the verdict was settled",
    Stop.LAB_TESTS: "more runs cannot settle the verdict. Lab tests are needed",
    Stop.TOO_CLOSE: "more runs cannot settle the verdict: Pf is too close to the target",
    Stop.PRECISE: "the surrogate moved Pf by less than ±10%",
    Stop.CRASHES: "more runs cannot settle the verdict while the simulator crashes where it does",
    Stop.WARNING: "the bound is within the target, and only a warning stands in the way",
    Stop.ROUNDING: "every run that would help rounds to one that was made. Write more digits",
    Stop.NO_DESIGN: "more runs cannot bring any design in the ranges within the target",
    Stop.BUDGET: "the budget was spent. A larger one goes on from here",
}


def formatted(value: float | None, style: str) -> str:
    return MISSING if value is None or math.isnan(value) else format(value, style)


def number(value: float | None, digits: int = 4) -> str:
    text = formatted(value, f".{digits}g")
    return f"{float(text):.0f}" if "e+0" in text and abs(float(text)) < 1e7 else text


def probability(value: float, digits: int = 2) -> str:
    if not 0 < value < 0.01:
        return number(value, digits)
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def exactly(value: float) -> str:
    """A probability that the user gave, without padding or rounding."""
    mantissa, mark, exponent = probability(value, 6).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if mark else mantissa) + mark + exponent


def briefly(target: float) -> str:
    """A target as the user gave it; or rounded, if it is the long number that a β stands for."""
    return exactly(target) if float(exactly(target)) == target else probability(target)


def percent(value: float | None) -> str:
    """A share in whole percents, but never 0% or 100%, as a sample cannot show certainty."""
    if value is None:
        return MISSING
    if value > 0.99:
        return "over 99%"
    if value < 0.01:
        return "under 1%"
    return formatted(value, ".0%")


def at_most(value: float, is_upper_limit: bool) -> str:
    """A probability, with "below" if it is an upper limit: the search did not reach failure."""
    return f"below {probability(value)}" if is_upper_limit else probability(value)


def stated(pf: Pf, name: Statistic) -> str:
    return at_most(getattr(pf, name), name in pf.upper_limits)


def reliability_index(pf: Pf, name: Literal["median", "bound"] = "median") -> str:
    beta = formatted(getattr(ReliabilityIndex.of(pf), name), ".2f")
    return f"over {beta}" if name in pf.upper_limits else beta


def credibility(summary: Judgement) -> str:
    return f"{100 * summary.credibility:g}%"


def judged(summary: Judgement) -> str:
    """The name of the figure that is held against the target."""
    return "mean" if summary.judge_by == "mean" else f"{credibility(summary)} bound"


def goal(summary: Summary) -> str:
    """The target as the user gave it, with any period."""
    target = summary.target or math.nan
    if summary.kind == "tree":
        return exactly(target)
    failure = summary.study.failure
    words = exactly(target)
    if failure.beta is not None:
        words = f"β = {failure.beta:g} (Pf {probability(target)})"
    return f"{words} over {failure.period}" if failure.period else words


def source(share: Share) -> str:
    if share.source == "model error":
        return f"the {share.input}"
    return _SOURCES.get(share.source) or f"measurements of {share.input}"


def more_tests(count: int, name: str, kind: TestKind, has_batches: bool = False) -> str:
    """`name` is that of an input; or for physical tests, of an output or of its model error."""
    if kind == "measurements":
        tests = f"{counted(count, 'more test')} of {name}"
        return f"{tests} (each from a new batch)" if has_batches else tests
    output = output_of_error(name)
    if kind == "series":
        return f"{count} new series of {TESTS_IN_NEW_SERIES} physical tests of {output}"
    return f"{counted(count, 'more physical test')} of {output} in the same series"


def step(taken: NextStep | Saving, summary: StudySummary) -> str:
    if taken.input is None:
        return counted(taken.more, "more run")
    spec = summary.study.inputs.get(taken.input)
    return more_tests(taken.more, taken.input, taken.kind, bool(spec and spec.batches))


def about(summary: Summary, *, names_preset: bool = True) -> str:
    """What was analysed, with the counts that show whether any data went missing."""
    if summary.kind == "tree":
        endings = counted(len(summary.endings), "ending")
        return f"An event tree with {endings}, under the {summary.settings.prior} prior."
    study = summary.study
    measured = sum(len(keys.data or ()) for keys in study.inputs.values())
    failing = f"Failure is {summary.failing}"
    if summary.requirements:
        count = counted(len(summary.requirements), "requirement")
        failing = f"Of {count}, '{study.failure.name}' governs. Its failure is {summary.failing}"
    tests = sum(len(error.tests) for error in summary.model_errors)
    tested = f", {counted(tests, 'physical test')}" if tests else ""
    preset = f", {summary.settings.preset} preset" if names_preset else ""
    setting = f", with {study.setting}" if study.setting else ""
    return (
        f"{study.runs or 'No'} runs, "
        f"{counted(len(study.inputs), 'input')}, {counted(measured, 'measurement')}"
        f"{tested}{preset}. {failing}{setting}."
    )


def verdict(summary: Summary) -> str:
    if summary.kind == "study" and summary.requirements:
        return _of_requirements(summary)
    return _by_mean(summary) if summary.judge_by == "mean" else _by_bound(summary)


def _of_requirements(summary: StudySummary) -> str:
    """The verdict on them all, and then that of the requirement which decides it."""
    deciding = [row.name for row in summary.requirements if row.verdict == summary.verdict]
    names = listed(f"'{name}'" for name in deciding)
    overall = {
        "met": "Every requirement is met.",
        "not met": f"Not met: {names}.",
        "inconclusive": f"No verdict can be given on {names}.",
    }[summary.verdict]
    name = summary.study.failure.name if summary.study.failure.name in deciding else deciding[0]
    own = verdict(summary.of_requirement(name))
    return f"{overall} For '{name}': {own}"


def _by_mean(summary: Summary) -> str:
    pf = summary.pf
    target = summary.target
    beside = f"The {credibility(summary)} bound, which is not judged, is {stated(pf, 'bound')}."
    mean = _apart_from(pf.mean, target) if target else probability(pf.mean)
    mean = f"the mean of Pf is {'below ' * ('mean' in pf.upper_limits)}{mean}"
    reasons = catalogue.of_mean(_reasons(summary))
    if target is None:
        return f"No target was set, and {mean}{', but ' * bool(reasons)}{reasons}. {beside}"
    if summary.verdict != "inconclusive":
        words = f"The target of {goal(summary)} is {summary.verdict}: {mean}. {beside}"
        return _with_caution(words, summary)
    if pf.mean <= target:
        return f"Inconclusive: {mean}, which is within the target, but {reasons}. {beside}"
    return f"Inconclusive: {mean}, but is not surely over the target of {goal(summary)}. {beside}"


def _reasons(summary: Summary) -> str:
    return listed(map(catalogue.reason, dict.fromkeys(summary.withheld_by)))


def _apart_from(value: float, target: float) -> str:
    """With enough digits that a figure over the target never prints as equal to it."""
    digits = next((n for n in (2, 3) if probability(value, n) != probability(target, n)), 5)
    return probability(value, digits)


def _with_caution(words: str, summary: Summary) -> str:
    is_clean = summary.verdict != "met" or all(map(catalogue.is_minor, summary.warning_codes))
    return words if is_clean else f"{words} Read the warnings before you rely on it."


def _by_bound(summary: Summary) -> str:
    pf = summary.pf
    target = summary.target
    sure = credibility(summary)
    reasons = _reasons(summary)
    if target is None and reasons:
        return f"No target was set. The {sure} bound is {probability(pf.bound)}, but {reasons}."
    if target is None:
        return f"No target was set. With {sure} credibility, Pf is at most {probability(pf.bound)}."
    bound = _apart_from(pf.bound, target)
    wanted = goal(summary)
    if summary.verdict == "met":
        met = f"The target of {wanted} is met: with {sure} credibility, Pf is at most {bound}."
        return _with_caution(met, summary)
    if summary.verdict == "not met":
        return f"The target of {wanted} is not met: with {sure} credibility, Pf is over it."
    if summary.withheld_by and pf.bound <= target:
        return f"Inconclusive: the {sure} bound, {bound}, is within the target, but {reasons}."
    if "bound" in pf.upper_limits:
        return (
            f"Inconclusive: the search for failure stalled, so we know only that the {sure} bound "
            f"on Pf is below {bound}. The target is {wanted}."
        )
    crashes = summary.crashes if summary.kind == "study" else None
    proviso = ", if the design holds where runs crash" if crashes and not crashes.counted else ""
    return (
        f"Inconclusive: the {sure} bound on Pf is {bound}, over the target of {wanted}. The chance "
        f"that the target is met is {percent(summary.probability_target_met)}{proviso}."
    )


def proof_test(summary: Summary) -> str:
    if summary.kind == "tree" or not (test := summary.proof_test):
        return ""
    mean, bound = probability(test.broken), probability(test.broken_bound)
    at_most = f" on average, and at most {bound} with {credibility(summary)} credibility" * (
        bound != mean
    )
    return f"The chance that a part does not pass the proof test is {mean}{at_most}."


def runs(summary: Summary) -> list[str]:
    """Why the loop stopped, the runs' levels, and how far the runs have probed for cliffs."""
    if summary.kind == "tree":
        return []
    lines = []
    shell = summary.shell
    if loop := summary.simulation:
        made = loop.history[-1].runs
        most = "" if summary.study.fidelity else f" of at most {loop.budget}"
        lines.append(f"They stopped at {made}{most}, as {_STOPS[loop.stopped]}.")
    if fidelity := summary.study.fidelity:
        counts = list(zip(summary.runs_by_level, fidelity.levels, fidelity.costs, strict=True))
        at_each = listed(f"{count} at {level:.10g}" for count, level, _ in counts)
        cost = sum(count * cost for count, _, cost in counts) / fidelity.costs[-1]
        lines.append(
            f"By {fidelity.name}, the sound runs are {at_each}. They cost as much as {cost:.1f} "
            f"runs at the last level{f', of a budget of {loop.budget}' if loop else ''}."
        )
    if shell and summary.judged <= (summary.target or 0):
        share = "all" if shell.share == 1 else f"{percent(shell.share)} of all"
        lines.append(
            f"In {share} directions, a run that did not fail lies as far out as the target, which "
            f"is {shell.radius:.2f} standard deviations."
        )
        if shell.unprobed_inputs:
            lines[-1] += f" None has gone so far on both sides of {listed(shell.unprobed_inputs)}."
        lines[-1] += (
            " A sudden way of failing (a cliff) that is rarer than the target could still hide, so "
            "Pf may lie between the bound and the target."
        )
        if not shell.coverable:
            lines[-1] += (
                " With so many inputs the directions cannot all be probed, so even a likelier "
                "cliff could be missed, if it needs several of them at once."
            )
    return lines
