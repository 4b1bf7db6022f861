"""The study that a result was made from, out of what that result stores."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_pf.catalogue import Warn
from bayes_pf.errors import InputError
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.runs import Runs, no_runs
from bayes_pf.study.stored import OWN_CODE, as_stored, from_stored
from bayes_pf.study.study import Study, at_setting, with_judged_runs
from bayes_pf.summary.record import Group, Record, summary_of
from bayes_pf.summary.study import StudySummary

GROUP = "study"

# The warnings of releases 0.1.0 and 0.2.0 that came from parts of the tables that were not stored.
_OF_TABLES = (
    Warn.UNUSED_MEASUREMENTS,
    Warn.UNREAD_TABLE,
    Warn.SUMMARY_ROW,
    Warn.MIXED_UNITS,
    Warn.FLAGGED_MEASUREMENTS,
    Warn.UNUSED_COUNTS,
    Warn.FAILED_RUNS,
    Warn.STALE_RUNS,
    Warn.UNSTATED_PAIRS,
    Warn.UNSTATED_BATCHES,
    Warn.UNEVEN_GAPS,
    Warn.UNSIMULATED_COLUMN,
)


def as_group(study: Study) -> Group:
    text = json.dumps(as_stored(study)).encode()
    return Group({"json": (("byte",), np.frombuffer(text, np.uint8))})


def study_in(record: Record, asker: str) -> Study:
    """The study as it was given, before any design was chosen."""
    summary = summary_of(record)
    if summary.kind == "tree":
        raise InputError(f"{asker}: this is a tree's result, which has no study. Give a study's.")
    try:
        if GROUP in record.data.children:
            return from_stored(json.loads(record.data[GROUP]["json"].to_numpy().tobytes()))
        return from_stored(_of_early_release(record, summary))
    except (LookupError, TypeError, ValueError, AssertionError) as error:
        raise InputError(
            f"{asker}: the study in this result cannot be read ({error}). Run the study again."
        ) from None


def judged_study(record: Record, asker: str) -> Study:
    """The study with its parameters as the result judged them."""
    study = study_in(record, asker)
    summary = summary_of(record)
    if summary.kind == "tree" or not summary.design:
        return study
    return with_judged_runs(at_setting(study, summary.design.values))


def lost_pairs(record: Record) -> list[str]:
    """The inputs whose measurements were paired, if the result's release did not store how."""
    summary = summary_of(record)
    return [] if summary.kind == "tree" or GROUP in record.data.children else summary.study.paired


def _of_early_release(record: Record, summary: StudySummary) -> dict[str, Any]:
    """Releases 0.1.0 and 0.2.0 stored a study's keys and its numbers, but no more of its tables."""
    study = summary.study.model_dump(by_alias=True, exclude_unset=True)
    keys: dict[str, Any] = {
        key: study[key] for key in ("inputs", "failure", "correlations") if key in study
    }
    keys |= {"title": summary.title, "method": summary.settings.model_dump()}
    for spec in (spec for spec in keys["inputs"].values() if "model" in spec):
        spec["model"] = {OWN_CODE: spec["model"]}
    if str(prior := summary.settings.range_prior).startswith("custom"):
        keys["method"]["range_prior"] = {OWN_CODE: prior}
    columns = [name for name, spec in summary.study.inputs.items() if spec.simulated]
    outputs = tuple(summary.study.outputs or filter(None, [summary.study.output]))
    runs = no_runs(len(columns), outputs, "runs")
    if "observed_data" in record.data.children:
        keys["runs"] = {"file": "", "outputs": list(outputs)}
        runs = _observed_runs(record, summary, outputs)
    codes = [warning.code for warning in _OF_TABLES]
    return {
        "keys": keys,
        "source": "study",
        "columns": columns,
        "runs": asdict(runs),
        "specimens": asdict(Specimens()),
        "tests": {},
        "notes": [],
        "doubts": [warning for warning in summary.warnings if warning.code in codes],
        "must_probe": summary.must_probe,
        "documentation": {},
    }


def _observed_runs(record: Record, summary: StudySummary, outputs: tuple[str, ...]) -> Runs:
    observed = {name: values.to_numpy() for name, values in record.data["observed_data"].items()}
    points = observed["points"]
    values = observed["outputs"] if "outputs" in observed else observed["output"][:, None]
    return Runs(
        points,
        values,
        outputs,
        np.arange(len(points)) + 1,
        crashed=observed.get("crashed_points", np.empty(0)),
        crash_is_failure=bool(summary.crashes and summary.crashes.counted),
    )
