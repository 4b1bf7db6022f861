"""The chosen design, and the price of what is not known, in words and in tables."""

import math
from collections.abc import Iterator

from bayes_pf.advice.next_steps import is_always_shown
from bayes_pf.errors import listed
from bayes_pf.report import wording
from bayes_pf.report.terminal import TextTable
from bayes_pf.study.design_keys import Design
from bayes_pf.summary.design import ChosenDesign
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.simulation import Round
from bayes_pf.summary.study import StudySummary
from bayes_pf.tables.units import labelled, with_unit

_NO_TABLE = TextTable("", [], [])
_MOST_STEPS = 5
_DIGITS = 4  # of a cost


def lead(summary: Summary) -> str:
    """What was chosen, in a few sentences; empty if nothing was."""
    if summary.kind == "tree" or not summary.design:
        return ""
    return " ".join(_sentences(summary, summary.design))


def _sentences(summary: StudySummary, design: ChosenDesign) -> Iterator[str]:
    keys = _keys(summary)
    in_unit = summary.documentation.with_unit
    values = listed(
        (f"{name} = {in_unit(f'{value:.10g}', name)}" for name, value in design.values.items()), 12
    )
    best = "cheapest" if keys.sign > 0 else "best"
    if keys.cost.strip() not in design.values:
        cost = with_unit(wording.number(design.cost, _DIGITS), cost_unit(summary))
        values += f", where {keys.cost_name} is {cost}"
    if design.is_safest:
        yield f"We found no design that passes. The safest has {values}."
    elif summary.verdict == "met":
        yield f"The {best} design that passes has {values}."
    else:
        yield f"The {best} design that may pass has {values}. It is unconfirmed."
    if design.governed_by:
        names = listed(f"'{name}'" for name in design.governed_by)
        yield f"{names} govern{'s' * (len(design.governed_by) == 1)} it."
    if design.at_limits:
        limits = listed(f"{name} is at its {end}" for name, end in design.at_limits.items())
        yield f"{'There' if design.is_safest else 'In it'}, {limits} value."


def prices(summary: Summary) -> TextTable:
    if summary.kind == "tree" or not summary.design or not summary.details:
        return _NO_TABLE
    design = summary.design
    costs = {"Today": math.nan if design.is_safest else design.cost}
    if summary.study.runs:
        costs["If the simulator were known"] = design.cost_if_simulator_known
    if summary.distributions or summary.model_errors:
        too = " too" if summary.study.runs else ""
        costs[f"If the inputs were known{too}"] = design.cost_if_all_known
    for rank, row in enumerate(design.savings):
        if rank < _MOST_STEPS or is_always_shown(row):
            costs[f"After {wording.step(row, summary)}"] = row.cost
    rows = [[when, *_cells(cost, design)] for when, cost in costs.items()]
    return TextTable(
        "The price of not knowing",
        ["When", labelled(_noun(summary).capitalize(), cost_unit(summary)), "Change"],
        rows if rows[1:] else [],
    )


def has_prices(design: ChosenDesign) -> bool:
    """Whether some design would do, at another target or if more were known."""
    costs = (design.cost_if_simulator_known, design.cost_if_all_known)
    return any(map(math.isfinite, [*costs, *(row.cost for row in design.by_target)]))


def assumptions(summary: Summary) -> list[str]:
    if summary.kind == "tree" or not summary.design:
        return []
    lines = []
    for row in summary.design.assumptions:
        outcome, change = _cells(row.cost, summary.design)
        if math.isfinite(row.cost):
            outcome = with_unit(outcome, cost_unit(summary))
            outcome = f"the {_noun(summary)} is about {outcome} ({change or 'no change'})"
        lines.append(f"{row.assumption}. With {row.otherwise}, {outcome}.")
    return lines


def _cells(cost: float, design: ChosenDesign) -> list[str]:
    if not math.isfinite(cost):
        return ["no design in the ranges would do", ""]
    change = 0 if design.is_safest else (cost - design.cost) / (abs(design.cost) or math.inf)
    return [wording.number(cost, _DIGITS), f"{change:+.1%}" if round(change, 3) else ""]


def ways_to_pass(summary: StudySummary, *, for_author: bool) -> list[str]:
    """For a study in which no design passes."""
    design = summary.design
    assert design is not None
    lines = []
    if design.at_limits:
        lines.append(f"A wider range of {listed(design.at_limits)} may help.")
    else:
        lines.append("The safest design is at no end of a range, so wider ones may not help.")
    if _keys(summary).subject_to:
        constraint = "subject_to" if for_author else "the constraint on the design"
        lines.append(f"See whether {constraint} is what stands in the way.")
    if not summary.details:
        return lines
    if math.isfinite(design.cost_if_simulator_known):
        how = ": 'bayes-pf next' proposes them" if for_author else ""
        lines.append(f"More runs should let a design pass{how}.")
    elif math.isfinite(design.cost_if_all_known) and (
        summary.distributions or summary.model_errors
    ):
        enough = [wording.step(row, summary) for row in design.savings if math.isfinite(row.cost)]
        how_many = f", and {enough[0]} should be enough" if enough else ""
        lines.append(
            f"More {'lab ' * (not summary.model_errors)}tests could let a design pass{how_many}."
        )
    else:
        lines.append("More data is unlikely to help, as none passes on our best estimates either.")
    return lines


def ways_to_save(summary: StudySummary) -> Iterator[str]:
    """The steps that should save a share of the cost that is worth having."""
    design = summary.design
    assert design is not None
    keys = _keys(summary)
    for row in design.savings[:3]:
        share = keys.sign * (design.cost - row.cost) / (abs(design.cost) or math.nan)
        if share >= keys.least_saving:
            gain = f"save {share:.0%} of the cost" if keys.sign > 0 else f"gain {share:.0%}"
            yield f"{wording.step(row, summary)} should {gain}."


def of_round(latest: Round) -> str:
    today = "no design passes yet"
    if math.isfinite(latest.cost):
        today = f"the design would cost about {wording.number(latest.cost, _DIGITS)}"
    if not math.isfinite(latest.hoped_cost):
        return today
    return f"{today}, and more runs might bring it to {wording.number(latest.hoped_cost, _DIGITS)}"


def cost_unit(summary: StudySummary) -> str:
    keys = _keys(summary)
    return keys.unit or summary.documentation.unit(keys.cost.strip())


def _noun(summary: StudySummary) -> str:
    return "cost" if _keys(summary).sign > 0 else "best value"


def _keys(summary: StudySummary) -> Design:
    assert summary.study.design is not None
    return summary.study.design
