"""Make a result again from what it stores, and say where the two differ."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.analysis.analyse import completed, up_to_verdict
from bayes_pf.analysis.requirements import Analyses
from bayes_pf.checks.assess import assess
from bayes_pf.errors import listed, shortened
from bayes_pf.files import storage
from bayes_pf.numerics import runtime
from bayes_pf.reanalysis.stored_problem import whole_study, whole_tree
from bayes_pf.reliability.inference import infer_each
from bayes_pf.report import movement
from bayes_pf.report.page import render
from bayes_pf.result.stored import read_record
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.record import Record, of_requirement, summary_of
from bayes_pf.summary.stored_study import study_in
from bayes_pf.summary.study import StudySummary
from bayes_pf.trees.analyse import analyse_tree

ERRORS_APART = 3  # by which two estimates of a bound may differ, in their combined errors
_SAME_DRAW = 1e-6
_SAME_FIGURE = 1e-3
# The keys that say when, where or by which loop a result was made, or that only a flag asks for.
_NOT_MADE_AGAIN = {"date", "versions", "device", "simulation"}
_ON_REQUEST = {"comparisons", "cross_validation"}
_WHAT_WAS_ANALYSED = ("data_hash", "title")
_PICTURE = re.compile(r'src="data:[^"]*"')


class Verification(NamedTuple):
    stored: Summary
    remade: Summary
    is_exact: bool  # whether the same draws came again, so that every figure could be compared
    differences: list[str]  # empty if they agree
    remarks: list[str]


@runtime.float64()
def verify(folder: Path) -> Verification:
    folder = folder.parent if folder.is_file() else folder
    record = read_record(folder)
    stored = summary_of(record)
    remarks: list[str] = []
    if stored.kind == "tree":
        tree = whole_tree(stored, folder)
        again: Record = analyse_tree(tree, seed=stored.seed, size=bool(stored.sizing))
    else:
        again = _study_again(record, stored, folder, remarks)
    remade = summary_of(again)
    is_same_release = stored.versions["bayes-pf"] == remade.versions["bayes-pf"]
    is_exact = is_same_release and _have_same_draws(record, again)
    differences = list(_of_verdicts(stored, remade))
    keys = again.summary.keys() if is_exact else _WHAT_WAS_ANALYSED
    for key in (key for key in keys if key not in _NOT_MADE_AGAIN | _ON_REQUEST):
        differences += _between(record.summary.get(key), again.summary[key], key)
    differences += _of_arrays(record, again) if is_exact else _of_runs(record, again)
    page = folder / storage.REPORT
    if is_same_release and page.is_file():
        differences += _of_page(record, page, remarks)
    else:
        remarks.append(f"{page.name} is missing or is of another release, so it was not checked.")
    return Verification(stored, remade, is_exact, differences, remarks)


def _study_again(record: Record, stored: StudySummary, folder: Path, remarks: list[str]) -> Record:
    judged = whole_study(record, folder)
    given = study_in(record, str(folder))
    analyses = up_to_verdict(given, stored.seed)
    if analyses.design and stored.design and analyses.design.values != stored.design.values:
        found = listed(f"{name} = {value:.10g}" for name, value in analyses.design.values.items())
        remarks.append(f"The search now chooses {found}, but the stored design was judged again.")
        analyses = Analyses.of(given, map(assess, infer_each(judged, stored.seed)))
    return completed(analyses, set(), details=stored.details)


def _have_same_draws(first: Record, second: Record) -> bool:
    def draws(record: Record) -> np.ndarray:
        summary = summary_of(record)
        names = [row.name for row in summary.requirements] if summary.kind == "study" else []
        return np.concatenate([record.pf, *(of_requirement(record, name).pf for name in names)])

    ours, theirs = draws(first), draws(second)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=_SAME_DRAW, atol=0)


def _of_verdicts(stored: Summary, remade: Summary) -> Iterator[str]:
    if stored.verdict != remade.verdict:
        yield f"The verdict was '{stored.verdict}', and is now '{remade.verdict}'."
    later = movement.by_requirement(remade)
    for name, old in movement.by_requirement(stored).items():
        whose = f"For '{name}', the" if name else "The"
        if (new := later.get(name)) is None:
            yield f"The stored study has no requirement '{name}'."
            continue
        if Criterion.of(old) != Criterion.of(new):
            yield f"{whose} target is not that of the stored study."
        if name and old.verdict != new.verdict:
            yield f"{whose} verdict was '{old.verdict}', and is now '{new.verdict}'."
        if not movement.is_within_errors(old, new, ERRORS_APART):
            yield f"{whose} {new.judge_by} differs by more than its Monte Carlo error allows."


def _between(stored: Any, remade: Any, path: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(remade, dict):
        for key in (key for key in stored | remade if key not in _ON_REQUEST):
            yield from _between(stored.get(key), remade.get(key), f"{path}.{key}")
    elif isinstance(stored, list) and isinstance(remade, list) and len(stored) == len(remade):
        for number, pair in enumerate(zip(stored, remade, strict=True), 1):
            yield from _between(*pair, f"{path}.{number}")
    elif not _are_same(stored, remade):
        old, new = (shortened(repr(value), 60) for value in (stored, remade))
        yield f"{path} was {old}, and is now {new}."


def _are_same(stored: object, remade: object) -> bool:
    if isinstance(stored, float) and isinstance(remade, float):
        return math.isclose(stored, remade, rel_tol=_SAME_FIGURE)
    return stored == remade


def _of_arrays(record: Record, again: Record) -> Iterator[str]:
    stored, remade = (
        {
            f"{group.path}/{name}": values.to_numpy()
            for group in own.data.subtree
            for name, values in group.data_vars.items()
            if values.dtype.kind == "f"
        }
        for own in (record, again)
    )
    for path, values in remade.items():
        theirs = stored.get(path, np.empty(0))
        slack = _SAME_DRAW * np.median(np.abs(np.nan_to_num(values)))
        is_same = theirs.shape == values.shape
        if not (is_same and np.allclose(theirs, values, _SAME_FIGURE, slack, equal_nan=True)):
            yield f"In {storage.POSTERIOR}, {path} differs."


def _of_runs(record: Record, again: Record) -> Iterator[str]:
    """They are stored twice: in the study, and by themselves for other programs to read."""
    if summary_of(record).kind == "study" and _observed(record) != _observed(again):
        yield f"The runs in {storage.POSTERIOR} are not those of the stored study."


def _observed(record: Record) -> set[bytes]:
    groups = (node for node in record.data.subtree if node.name == "observed_data")
    return {values.to_numpy().tobytes() for group in groups for values in group.data_vars.values()}


def _of_page(record: Record, path: Path, remarks: list[str]) -> Iterator[str]:
    pages = render(record), path.read_text("utf-8", errors="replace")
    ours, theirs = (_PICTURE.sub("", page).split() for page in pages)
    if ours != theirs:
        yield f"{path.name} has been changed, or is the page of another result."
    elif _PICTURE.findall(pages[0]) != _PICTURE.findall(pages[1]):
        remarks.append(
            f"The pictures in {path.name} could not be confirmed. They differ from those drawn "
            "here, as they also do under another version or style of matplotlib."
        )
