"""The bound after each round, saved beside the runs so that a resumed call has every round."""

import json
import math
from contextlib import suppress
from typing import Any

from bayes_pf.files import storage
from bayes_pf.numerics.progress import say
from bayes_pf.report import design_text, wording
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.study.provenance import FOR_THE_NOTE, StudyKeys, provenance
from bayes_pf.study.study import failures_of
from bayes_pf.summary.simulation import Round

# Release 0.2.0 had none of these keys. They are left out unless set, so that its histories go on.
_LATER_KEYS = {
    "requirements",
    "parameters",
    "design",
    "derived",
    "formulas",
    "columns",
    "model_error",
    "fidelity",
}
_LATER_OF_FAILURE = {"name", "beta", "period", "judge_by", "given"}


def _as_text(keys: StudyKeys) -> str:
    left_out: dict[str, Any] = dict.fromkeys({"runs", *_LATER_KEYS - keys.model_fields_set}, True)
    left_out["failure"] = _LATER_OF_FAILURE - keys.failure.model_fields_set
    left_out["correlations"] = {"__all__": {"source", "independent"}}
    left_out.setdefault("design", set(FOR_THE_NOTE))
    for table in ("inputs", "parameters"):
        left_out.setdefault(table, {"__all__": set(FOR_THE_NOTE)})
    return keys.model_dump_json(exclude=left_out)


class History:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._path = workspace.home / "history.json"
        self._failures = {failure.name: failure for failure in failures_of(workspace.study)}
        self._subject = [workspace.program.setup, _as_text(provenance(workspace.study).study)]
        self._rounds: list[Round] = []
        # The history only feeds a figure, so a damaged file, or another study's, is ignored.
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._path.read_bytes())
            if stored["subject"] == self._subject:
                self._rounds = [Round(**row) for row in stored["rounds"]]

    def until(self, *last: Round) -> list[Round]:
        """The rounds so far, with these in place of any of theirs that had as many runs or more."""
        ends = {row.requirement: row.runs for row in last}
        return [
            *(row for row in self._rounds if row.runs < ends.get(row.requirement, math.inf)),
            *last,
        ]

    def add(self, latest: Round) -> None:
        self._rounds = self.until(latest)
        rounds = [row.model_dump(exclude_unset=True) for row in self._rounds]
        stored = {"subject": self._subject, "rounds": rounds}
        self._workspace.require_in_place()
        storage.replace_file(self._path, json.dumps(stored).encode())
        say(f"After {latest.runs} runs, {self._in_words(latest)}.")

    def _in_words(self, latest: Round) -> str:
        if self._workspace.study.design:
            return design_text.of_round(latest)
        failure = self._failures[latest.requirement]
        target = failure.target
        against = f", against a target of {wording.briefly(target)}" if target else ""
        bound = wording.probability(latest.bound, 1)
        figure = f"the {failure.judge_by}" + (f" of '{failure.name}'" if failure.name else "")
        return f"a rough estimate of {figure} is {bound}{against}"
