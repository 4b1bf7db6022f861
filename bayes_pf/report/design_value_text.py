"""The design points, and what the codes ask for at each."""

import math
from collections.abc import Iterator

from bayes_pf.errors import listed
from bayes_pf.report import wording
from bayes_pf.report.terminal import TextTable
from bayes_pf.study.input_keys import NominalValue
from bayes_pf.summary.modes import DesignValue, Mode
from bayes_pf.summary.study import Sensitivity, StudySummary

_LEAST_IMPORTANCE = 0.005  # of an input that is shown, unless it has a characteristic value
_NO_PART = 1e-6  # the importance under which an input plays no part at all
ABOUT = (
    "α is positive where small values fail, as for a strength. Each design value lies in the "
    "direction of the design point, at the target's β. A partial factor multiplies an action and "
    "divides a resistance. A measured input has its predictive distribution, which allows for "
    "having few measurements, but nothing here allows for the surrogate's error. The factors "
    "describe this design alone, and the verdict does not rest on them."
)


def design_points(summary: StudySummary) -> Iterator[TextTable]:
    for of_mode, found in _points(summary):
        title = f"The design point{of_mode and ' of '}{of_mode}, where failure is likeliest"
        if math.isfinite(found.failure_point_beta):  # early releases had a rougher point, and no β
            title += f", lies at β = {found.failure_point_beta:.2f}{_state_taken(summary)}"
        rows = [
            [
                summary.documentation.labelled(row.input),
                wording.number(row.value),
                f"{row.score:+.2f}",
                wording.formatted(row.alpha, "+.2f"),
                f"{row.importance:.0%}",
            ]
            for row in found.failure_point
            if row.importance >= _LEAST_IMPORTANCE
        ]
        yield TextTable(title, ["Input", "Value", "Normal score", "α", "Importance"], rows)


def design_values(summary: StudySummary) -> list[TextTable]:
    """A table for each mode of each requirement."""
    tables = []
    header = ["Input", "α", "Characteristic value", "Design value", "Partial factor"]
    for own in summary.each_requirement():
        name = f" of {own.study.failure.name}" if summary.requirements else ""
        for mode in own.modes:
            which = f", for {mode.text}" if own.modes[1:] else ""
            if rows := [_cells(row, own) for row in mode.design_values if _is_shown(row)]:
                title = f"Design values at the target{name}, β = {own.target_beta:.2f}{which}"
                tables.append(TextTable(title, header, rows).without_empty_columns())
    return tables


def _points(summary: StudySummary) -> list[tuple[str, Mode | Sensitivity]]:
    if len(summary.modes) <= 1:
        return [("", summary.advice)]
    return [(mode.text, mode) for mode in summary.modes]


def _state_taken(summary: StudySummary) -> str:
    taken = []
    if summary.inputs or summary.model_errors:
        taken.append("each learned input's median distribution")
    if summary.by_output:
        taken.append("the surrogate's median")
    return f" under {listed(taken)}" if taken else ""


def _is_shown(row: DesignValue) -> bool:
    least = _NO_PART if math.isfinite(row.characteristic) else _LEAST_IMPORTANCE
    return row.alpha**2 >= least


def _cells(row: DesignValue, summary: StudySummary) -> list[str]:
    characteristic = factor = ""
    if math.isfinite(row.characteristic):
        stated = summary.study.inputs[row.input].characteristic
        kind = "stated" if isinstance(stated, NominalValue) else f"{100 * (stated or 0):g}%"
        characteristic = f"{wording.number(row.characteristic)} ({kind})"
        factor = wording.formatted(row.partial_factor, ".2f")
    name = summary.documentation.labelled(row.input)
    return [name, f"{row.alpha:+.2f}", characteristic, wording.number(row.design_value), factor]
