"""A result's tables as DataFrames, in which numbers stay numbers."""

from collections.abc import Callable
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from bayes_pf.errors import InputError, suggest
from bayes_pf.summary.record import Record, summary_of
from bayes_pf.summary.stored_study import study_in
from bayes_pf.summary.study import StudySummary
from bayes_pf.summary.tree import TreeSummary

Rows = list[dict[str, Any]]

_SWEPT = ("median", "lower", "upper", "bound", "mean", "below", "beyond_runs")


def _verdicts(summary: StudySummary) -> Rows:
    keys = summary.model_dump(include={"verdict", "target", "judge_by", "probability_target_met"})
    return [keys | summary.pf.model_dump(by_alias=True, exclude={"branch_draws"})]


def _modes(summary: StudySummary) -> Rows:
    return [
        {"mode": mode.text, "share": mode.share, "form_beta": mode.failure_point_beta}
        | mode.pf.model_dump(by_alias=True, include={"median", "bound", "mean", "upper_limits"})
        for mode in summary.modes
    ]


def _design_values(summary: StudySummary) -> Rows:
    return [
        {"mode": mode.text, **dict(row), "unit": summary.documentation.unit(row.input)}
        for mode in summary.modes
        for row in mode.design_values
    ]


def _design_points(summary: StudySummary) -> Rows:
    return [
        {"mode": mode.text, **dict(row), "unit": summary.documentation.unit(row.input)}
        for mode in summary.modes
        for row in mode.failure_point
    ]


def _sweeps(summary: StudySummary) -> Rows:
    return [
        {"parameter": sweep.parameter, "value": value}
        | {key: figures[place] for key in _SWEPT if (figures := getattr(sweep, key))}
        for sweep in summary.sweeps
        for place, value in enumerate(sweep.values)
    ]


def _warnings(summary: StudySummary | TreeSummary) -> Rows:
    return [warning._asdict() for warning in summary.warnings]


def _physical_tests(summary: StudySummary) -> Rows:
    return [
        {"output": error.output, **dict(test)}
        for error in summary.model_errors
        for test in error.tests
    ]


def _quantities(summary: StudySummary) -> Rows:
    described = summary.documentation.quantities
    blank = dict.fromkeys(("unit", "description", "source"), "")
    return [
        {"name": name, "role": role, **blank, **dict(described.get(name, ()))}
        for name, role in summary.study.roles.items()
    ]


def _measurements(summary: StudySummary) -> Rows:
    """The two ends are equal, unless a value is known only to lie within a range."""
    rows = []
    for name, keys in summary.study.inputs.items():
        batches = map(summary.documentation.batch_name, keys.batches or repeat(""))
        for lower, upper, batch in zip(*keys.measured, batches, strict=False):
            rows.append({"input": name, "batch": batch, "lower": lower, "upper": upper})
    return rows


def _steps(parts: Any) -> Rows:
    return [row | {"kind": row["kind"] if row["input"] else "runs"} for row in _plain(parts)]


def _plain(parts: Any) -> Rows:
    return [part.model_dump(by_alias=True) for part in parts]


_OF_EACH_REQUIREMENT: dict[str, Callable[[StudySummary], Rows]] = {
    "requirements": _verdicts,
    "rests_on": lambda summary: _plain(summary.rests_on),
    "assumptions": lambda summary: _plain(summary.assumptions),
    "modes": _modes,
    "design_points": _design_points,
    "design_values": _design_values,
    "sweeps": _sweeps,
    "curve": lambda summary: _plain(summary.curve),
    "steps": lambda summary: _steps(summary.advice.steps),
    "shares": lambda summary: _plain(summary.advice.shares),
    "convergence": lambda summary: _plain(summary.convergence),
}
_OF_STUDY: dict[str, Callable[[StudySummary], Rows]] = {
    "warnings": _warnings,
    "quantities": _quantities,
    "measurements": _measurements,
    "inputs": lambda summary: _plain(summary.inputs),
    "distributions": lambda summary: _plain(summary.distributions),
    "correlations": lambda summary: _plain(summary.correlations),
    "physical_tests": _physical_tests,
    "savings": lambda summary: _steps(summary.design.savings if summary.design else []),
    "files": lambda summary: _plain(summary.documentation.files),
}
_OF_TREE: dict[str, Callable[[TreeSummary], Rows]] = {
    "warnings": _warnings,
    "endings": lambda summary: _plain(summary.endings),
    "days": lambda summary: _plain(summary.days),
    "sizing": lambda summary: _plain(summary.sizing),
}


def frame_of(record: Record, name: str) -> pd.DataFrame:
    summary = summary_of(record)
    names = [*_OF_TREE] if summary.kind == "tree" else [*_OF_EACH_REQUIREMENT, *_OF_STUDY, "runs"]
    if name not in names:
        raise InputError(f"table: this result has no table '{name}'. {suggest(name, names)}")
    if summary.kind == "tree":
        rows = _OF_TREE[name](summary)
    elif name == "runs":
        return _runs(record)
    elif name in _OF_STUDY:
        rows = _OF_STUDY[name](summary)
    else:
        rows = [
            {"requirement": own.study.failure.name, **row}
            for own in summary.each_requirement()
            for row in _OF_EACH_REQUIREMENT[name](own)
        ]
    return pd.json_normalize(rows)


def _runs(record: Record) -> pd.DataFrame:
    """A run that crashed has no outputs."""
    study = study_in(record, "table")
    runs = study.runs
    no_outputs = np.full((len(runs.crashed), len(runs.output_names)), np.nan)
    values = np.block([[runs.points, runs.values], [runs.crashed, no_outputs]])
    return pd.DataFrame(values, columns=[*study.names, *runs.output_names])
