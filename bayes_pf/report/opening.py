"""What a reader sees first: the figures that decide, and the assumptions that they rest on."""

import math
from typing import NamedTuple

from bayes_pf import catalogue
from bayes_pf.advice.next_steps import weakest_assumptions
from bayes_pf.report import advice, wording
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.assumptions import RestsOn, Status
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.study import StudySummary

_NO_DATA_WOULD_HELP = "We found no run or lab test that would help. Give the design more margin."
_PREFIXES = {"computed": "", "first order": "about ", "below": "below "}


class Tile(NamedTuple):
    name: str
    value: str
    detail: str = ""


class AssumptionRow(NamedTuple):
    assumption: str
    status: Status
    evidence: str
    bound: str
    otherwise: str  # the other assumption, under which `bound` holds
    judged: str  # "bound" or "mean"
    justification: str
    is_over_target: bool  # this bound is over the target, while the study's own is within it
    requirement: str  # whose row this is, if there are several

    def __str__(self) -> str:
        line = (
            f"{self.status.capitalize()}: that {self.assumption[0].lower()}{self.assumption[1:]}."
        )
        if not self.otherwise:
            return line
        over = ", over the target" if self.is_over_target else ""
        whose = f" for '{self.requirement}'" if self.requirement else ""
        return f"{line} With {self.otherwise}, the {self.judged}{whose} is {self.bound}{over}."


def tiles(summary: Summary) -> list[Tile]:
    pf = summary.pf
    is_study = summary.kind == "study"
    bound, median = (f"β {wording.reliability_index(pf, name)}" for name in ("bound", "median"))
    sure = wording.credibility(summary)
    shown = [
        Tile(f"{sure} bound on Pf", wording.stated(pf, "bound"), bound if is_study else ""),
        Tile("Median Pf", wording.stated(pf, "median"), median if is_study else ""),
    ]
    if summary.judge_by == "mean":
        shown[1:] = []
        shown.insert(0, Tile("Mean Pf, which is judged", wording.stated(pf, "mean")))
    if summary.target is not None:
        shown.append(_target(summary, summary.target))
        # A warning that rules out "met" casts doubt on this chance too.
        if not summary.withheld_by and summary.judge_by == "bound":
            shown.append(
                Tile("Chance that it is met", wording.percent(summary.probability_target_met))
            )
    return shown


def _target(summary: Summary, target: float) -> Tile:
    if summary.kind == "tree":
        return Tile("Target", wording.exactly(target))
    failure = summary.study.failure
    name = f"Target over {failure.period}" if failure.period else "Target"
    if failure.beta is None:
        return Tile(name, wording.exactly(target))
    return Tile(name, wording.probability(target), f"β {failure.beta:g}")


def assumptions(summary: Summary) -> list[AssumptionRow]:
    """Of several requirements, each assumption is shown where it is weakest."""
    if summary.kind == "tree":
        return []
    names = len(summary.requirements) > 1
    return [_row(row, own, names) for own, row in weakest_assumptions(summary)]


def next_steps(summary: Summary, *, for_author: bool = True) -> list[str]:
    """What to do next. Only the author is given a warning's message, as its remedy names keys."""
    blocking = [warning for warning in summary.warnings if warning.withholds]
    if blocking and (summary.kind == "tree" or not summary.is_too_close):
        if for_author or summary.kind == "tree":
            return [f"Deal with this first. {blocking[0].message}"]
        return [f"Deal with this first: {catalogue.reason(blocking[0].code)}."]
    otherwise = "Nothing more is needed." if summary.verdict == "met" else _NO_DATA_WOULD_HELP
    return advice.actions(summary, for_author=for_author) or [otherwise]


def _row(row: RestsOn, summary: StudySummary, names_requirement: bool) -> AssumptionRow:
    bound = "unknown"
    if math.isfinite(row.bound):
        digits = 1 if row.precision == "first order" else 2
        bound = _PREFIXES[row.precision] + wording.probability(row.bound, digits)
    is_over = Criterion.of(summary).is_reversed(summary.judged, row.bound)
    words = row.assumption, row.status, row.evidence
    requirement = str(summary.study.failure.name) if names_requirement else ""
    return AssumptionRow(
        *words, bound, row.otherwise, summary.judge_by, row.justification, is_over, requirement
    )
