"""What to do next. This chooses the advice from a summary, and the report puts it into words."""

import math
from enum import Enum, auto
from typing import NamedTuple

from bayes_pf.catalogue import Warn
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.assumptions import RestsOn
from bayes_pf.summary.design import Saving
from bayes_pf.summary.modes import DesignCoordinate
from bayes_pf.summary.study import LabTest, NextStep, Share, StudySummary
from bayes_pf.summary.tree import EndingShare, TreeSummary

_NOTABLE_SHARE = 0.05
_NOTABLE_IMPORTANCE = 0.08
_NOTABLE_NARROWING = 0.01
_NOTABLE_FALL = 0.9  # a step is notable if it takes the bound to this share of today's, or less
# The shares of the spread over which more runs, or more draws, are worth advising.
_SURROGATE_SHARE = 0.15
_MONTE_CARLO_SHARE = 0.3


class Action(Enum):
    HEED_WARNING = auto()
    MEND_ASSUMPTION = auto()
    JUSTIFY_ASSUMPTIONS = auto()
    SET_TARGET = auto()
    CHECK_LIMIT = auto()
    CHANGE_DESIGN = auto()
    TAKE_BEST_STEP = auto()
    SAVE_WITH_DATA = auto()
    FIND_A_WAY_TO_PASS = auto()
    ADD_RUNS = auto()
    CONFIRM_WITH_RUNS = auto()
    TEST_IN_LAB = auto()
    STATE_KNOWLEDGE = auto()
    RAISE_INNER_POINTS = auto()
    ASK_FOR_DETAILS = auto()


class Advice(NamedTuple):
    sources: list[Share]  # the sources of the spread that are worth naming
    drivers: list[DesignCoordinate]  # the inputs that drive failure
    lab_tests: list[LabTest]  # the best first
    # The best first. If there are any, they are given in place of `sources` and `lab_tests`.
    steps: list[NextStep]
    actions: list[Action]  # in the order in which to give them


def advise(summary: StudySummary) -> Advice:
    advice = summary.advice
    lab_tests = [test for test in advice.lab_tests if test.narrowing >= _NOTABLE_NARROWING][:3]
    sources = [row for row in advice.shares if row.share >= _NOTABLE_SHARE][:4]
    notable = [step for step in advice.steps if is_notable(step, summary)][:3]
    steps = [step for step in advice.steps if step in notable or is_always_shown(step)]
    return Advice(
        sources=[] if advice.steps else sources,
        drivers=[row for row in advice.failure_point if row.importance >= _NOTABLE_IMPORTANCE][:4],
        lab_tests=lab_tests,
        steps=steps,
        actions=_actions(summary, bool(lab_tests)),
    )


def is_always_shown(step: NextStep | Saving) -> bool:
    """Runs and physical tests are costly, so it is worth saying when they would not help."""
    return step.input is None or step.kind != "measurements"


def is_notable(step: NextStep, summary: StudySummary) -> bool:
    return step.bound <= _NOTABLE_FALL * summary.judged


def weakest_assumptions(summary: StudySummary) -> list[tuple[StudySummary, RestsOn]]:
    """Each assumption once, in the requirement for which it is weakest. The contradicted lead."""

    def weakness(own: StudySummary, row: RestsOn) -> tuple[bool, bool, bool, float]:
        over_target = row.bound / (own.target or 1) if math.isfinite(row.bound) else 0
        return (
            row.status == "contradicted",
            _decides(row, own),
            row.status != "checked",
            over_target,
        )

    by_words: dict[str, list[tuple[StudySummary, RestsOn]]] = {}
    for own in summary.each_requirement():
        for row in own.rests_on:
            by_words.setdefault(row.assumption, []).append((own, row))
    weakest = (max(rows, key=lambda pair: weakness(*pair)) for rows in by_words.values())
    return sorted(weakest, key=lambda pair: pair[1].status != "contradicted")


def decisive_assumptions(summary: StudySummary) -> list[RestsOn]:
    """The assumptions without which some bound would no longer meet its target."""
    return [row for own, row in weakest_assumptions(summary) if _decides(row, own)]


def _decides(row: RestsOn, own: StudySummary) -> bool:
    return Criterion.of(own).is_reversed(own.judged, row.bound)


def widest_input(summary: StudySummary) -> str | None:
    """The input whose few measurements do most to make the bound wide, if any does much."""
    steps = (step for step in summary.advice.steps if step.input and step.kind == "measurements")
    tests = (step for step in steps if is_notable(step, summary))
    return next((step.input for step in tests), None)


def main_ending(summary: TreeSummary) -> EndingShare:
    return max(summary.endings, key=lambda ending: ending.share)


def _actions(summary: StudySummary, has_lab_tests: bool) -> list[Action]:
    if summary.design and summary.design.is_safest:
        return [Action.FIND_A_WAY_TO_PASS]
    if summary.withheld_by and not summary.is_too_close:
        return [Action.HEED_WARNING]
    if summary.warns(Warn.RUNS_FAIL):
        return [Action.CHECK_LIMIT]
    # A mean can be over the target through a tail that more data would cut off.
    may_reverse = summary.judge_by == "mean"
    may_reverse &= (summary.probability_target_met or 0) > 1 - summary.credibility
    if summary.verdict == "not met" and not (may_reverse or summary.warns(Warn.NO_SKILL)):
        return [Action.CHANGE_DESIGN]
    shares = {row.source: row.share for row in summary.advice.shares}
    actions = []
    statuses = {row.status for _, row in weakest_assumptions(summary)}
    if "contradicted" in statuses:
        actions.append(Action.MEND_ASSUMPTION)
    if "unchecked" in statuses and summary.verdict == "met":
        actions.append(Action.JUSTIFY_ASSUMPTIONS)
    if summary.design and summary.verdict == "met":
        return [*actions, Action.SAVE_WITH_DATA if summary.details else Action.ASK_FOR_DETAILS]
    if summary.target is None:
        actions.append(Action.SET_TARGET)
    is_unsure = shares.get("surrogate", 0) >= _SURROGATE_SHARE
    wants_runs = is_unsure or any(map(summary.warns, (Warn.OUTSIDE_DESIGN, Warn.UNPROBED_SHELL)))
    wants_runs = wants_runs and not summary.simulation  # a loop gives its own reason to stop
    wants_runs = wants_runs and not Criterion.of(summary).allows_amply(summary.judged)
    if wants_runs and summary.verdict == "met":
        actions.append(Action.CONFIRM_WITH_RUNS)
    elif wants_runs and summary.details and not summary.advice.steps:
        actions.append(Action.ADD_RUNS)
    if summary.advice.steps:
        actions += [Action.TAKE_BEST_STEP] if summary.verdict != "met" else []
    elif has_lab_tests:
        actions.append(Action.TEST_IN_LAB)
    if summary.verdict != "met" and widest_input(summary):
        actions.append(Action.STATE_KNOWLEDGE)
    if shares.get("monte carlo", 0) >= _MONTE_CARLO_SHARE:
        actions.append(Action.RAISE_INNER_POINTS)
    if not summary.details:
        actions.append(Action.ASK_FOR_DETAILS)
    return actions
