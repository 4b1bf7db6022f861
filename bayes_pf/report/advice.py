"""What to do next, in words."""

import math
from collections.abc import Iterator

from bayes_pf.advice.next_steps import (
    Action,
    Advice,
    advise,
    decisive_assumptions,
    is_notable,
    main_ending,
    weakest_assumptions,
    widest_input,
)
from bayes_pf.errors import listed
from bayes_pf.report import design_text
from bayes_pf.report.wording import number, percent, probability, source, step
from bayes_pf.study.input_keys import AUTO
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.study import NextStep, StudySummary

_PROPOSES_RUNS = "'bayes-pf next STUDY -n 5' proposes them."
# Each action in words for any reader, and then how the author takes it.
_ACTIONS = {
    Action.HEED_WARNING: ("Deal with the first warning before you spend runs or lab tests.", ""),
    Action.MEND_ASSUMPTION: (
        "Correct the contradicted assumptions first.",
        "The warnings say how.",
    ),
    Action.SET_TARGET: ("Set a target to get a verdict.", "Give a target under [failure]."),
    Action.CHECK_LIMIT: ("Check the limit. If it is right, change the design.", ""),
    Action.CHANGE_DESIGN: ("More data is unlikely to reverse the verdict. Change the design.", ""),
    Action.ADD_RUNS: ("Add runs near failure.", _PROPOSES_RUNS),
    Action.CONFIRM_WITH_RUNS: ("To confirm it, add runs near failure.", _PROPOSES_RUNS),
    Action.RAISE_INNER_POINTS: ("Cut the Monte Carlo noise.", "Raise inner_points to do so."),
    Action.ASK_FOR_DETAILS: (
        "A full analysis would show what drives Pf, and whether more data would help.",
        "Run it again without --brief or details=False.",
    ),
}
_ASSUMED = {
    "family": "the families",
    "batches": "the specimens' showing all the scatter",
    "knowledge": "the stated scatter",
    "known": "the stated distributions",
    "independence": "the inputs' independence",
    "surrogate": "the surrogate's error",
    "given": "the proof test",
    "mesh": "the last level's convergence",
    "hardware": "the simulator's match to the hardware",
}


def in_full(summary: Summary) -> list[str]:
    return [*reasons(summary), *actions(summary)]


def actions(summary: Summary, *, for_author: bool = True) -> list[str]:
    """Only the author is told of keys and commands."""
    if summary.kind == "tree":
        ending = main_ending(summary)
        share = percent(ending.share)
        largest = f"The largest part of the mean, {share}, is from: {ending.ending}."
        return [largest if summary.verdict == "met" else f"{largest} Work on that first."]
    chosen = advise(summary)
    lines: list[str] = []
    for action in chosen.actions:
        if action is Action.TAKE_BEST_STEP:
            lines += _steps(chosen.steps, summary)
            lines += _commands(chosen.steps, summary) if for_author else ()
        elif action is Action.SAVE_WITH_DATA:
            lines += design_text.ways_to_save(summary)
        elif action is Action.FIND_A_WAY_TO_PASS:
            lines += design_text.ways_to_pass(summary, for_author=for_author)
        elif action is Action.JUSTIFY_ASSUMPTIONS:
            lines.append(_what_to_justify(summary, for_author))
        elif action is Action.STATE_KNOWLEDGE:
            lines += _knowledge_in_place_of_tests(summary) if for_author else ()
        elif action is Action.TEST_IN_LAB:
            lines.append(_lab_tests(chosen))
        else:
            what, how = _ACTIONS[action]
            lines.append(f"{what} {how}".strip() if for_author else what)
    if math.isfinite(summary.limit_met) and not summary.design:
        threshold = summary.study.threshold
        limit = summary.documentation.with_unit(
            number(summary.limit_met, 12), threshold.name if threshold else ""
        )
        lines.append(
            f"The tightest limit at which these data would meet the target is about {limit}. "
            "Run the study with it before you rely on it."
        )
    return lines


def reasons(summary: Summary) -> list[str]:
    """What drives Pf, and what makes it uncertain."""
    if summary.kind == "tree":
        return []
    chosen = advise(summary)
    lines = []
    if chosen.sources:
        first, *others = chosen.sources
        parts = [f"{first.share:.0%} comes from {source(first)}"]
        parts += [f"{other.share:.0%} from {source(other)}" for other in others]
        lines.append(f"Of the spread in log Pf, {listed(parts)}.")
    if chosen.drivers:
        in_unit = summary.documentation.with_unit
        values = listed(
            f"{row.input} = {in_unit(number(row.value), row.input)}" for row in chosen.drivers
        )
        lines.append(f"Failure is driven by, and likeliest near, {values}.")
    return lines


def _steps(steps: list[NextStep], summary: StudySummary) -> Iterator[str]:
    if not steps or not is_notable(best := steps[0], summary):
        yield f"No one step of a few runs or lab tests should lower the {summary.judge_by} by much."
    else:
        yield (
            f"The best next step is {step(best, summary)}, which should take the "
            f"{summary.judge_by} from {probability(summary.judged)} to about "
            f"{probability(best.bound)}."
        )
        if others := [
            f"about {probability(other.bound)} after {step(other, summary)}" for other in steps[1:]
        ]:
            yield f"By comparison, it should be {listed(others)}."


def _commands(steps: list[NextStep], summary: StudySummary) -> Iterator[str]:
    for best in steps[:1]:
        if best.input is None and is_notable(best, summary) and not summary.simulation:
            yield f"'bayes-pf next STUDY -n {best.more}' proposes the runs."
    if summary.target is not None:
        aim = '"met"' if summary.judge_by == "mean" else "a verdict"
        yield f"'bayes-pf plan STUDY' finds the cheapest mix of steps that should give {aim}."


def _what_to_justify(summary: StudySummary, for_author: bool) -> str:
    decisive = decisive_assumptions(summary)
    unchecked = [row for _, row in weakest_assumptions(summary) if row.status == "unchecked"]
    lacking = [row for row in decisive if not row.justification]
    named = list(dict.fromkeys(_ASSUMED.get(row.kind, row.kind) for row in decisive))
    opening = f"The verdict rests on {listed(named)}. " if named else ""
    if lacking:
        what = "each" if len(named) > 1 else "that"
        what = what if lacking == decisive else "those that lack the author's reasons"
    elif lacking := [row for row in unchecked if not row.justification]:
        what = f"the {'other ' * any(row.justification for row in unchecked)}unchecked assumptions"
    else:
        return f"{opening}Weigh the author's reasons for each unchecked assumption."
    keys = listed(dict.fromkeys(row.kind for row in lacking))
    how = f" Give your reasons under [justify], for {keys}." if for_author else ""
    return f"{opening}Justify {what} from other evidence.{how}"


def _knowledge_in_place_of_tests(summary: StudySummary) -> Iterator[str]:
    name = str(widest_input(summary))
    spec = summary.study.inputs[name]
    options = []
    values = spec.measured.values
    if not (spec.cv or spec.model or values.min() <= 0 <= values.max()):
        options.append("a range for its scatter, as cv = [low, high]")
    if spec.family == AUTO or len(spec.families) > 1:
        rows = [row for row in summary.assumptions if row.kind == "family" and name in row.inputs]
        bounds = [probability(row.bound, 1) for row in rows[::-1] if not row.changed.endswith(AUTO)]
        span = " to ".join(dict.fromkeys(bounds[:1] + bounds[-1:]))
        options.append("one family" + (f" (the bound would be about {span})" if span else ""))
    if options:
        yield (
            f"In place of tests, you can state what you know of {name}: {', or '.join(options)}. "
            "The price is that the verdict then rests on it: if it is wrong, the bound is too low, "
            "and few measurements cannot show that."
        )


def _lab_tests(chosen: Advice) -> str:
    best, *others = chosen.lab_tests
    sentence = (
        f"The best lab test is {best.input}: {best.more} more measurements should narrow the "
        f"spread by {best.narrowing:.0%}."
    )
    if not others:
        return sentence
    return (
        f"{sentence} Next best: "
        f"{listed(f'{test.input} ({test.narrowing:.0%})' for test in others)}."
    )
