"""The note in a row that `simulate` writes, which keeps a run's caveats if its folder is lost."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.rule.one_run import is_nearer_failure
from bayes_pf.rule.rule import Rule

_BETWEEN_NOTES = " / "
_ONLY_AS_FAILURE = "counts only as a failure: "
_LEFT_RUNNING = "left running: "
_NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"


class RunNote(NamedTuple):
    """The note in one row, with that run's inputs and outputs."""

    row: int
    text: str
    values: Mapping[str, float]

    @property
    def counts_only_as_failure(self) -> bool:
        return self.text.startswith(_ONLY_AS_FAILURE)

    @property
    def left_running(self) -> str:
        return self.text.partition(_LEFT_RUNNING)[2].partition(_BETWEEN_NOTES)[0]

    def range_of(self, output: str) -> list[float]:
        """The lowest and highest value that the run printed, if the last was taken by default."""
        match = re.search(rf"{re.escape(_last_of(output))}{_NUMBER} to {_NUMBER}", self.text)
        return [float(end) for end in match.groups()] if match else []


def note_text(
    doubt: str,
    left_running: Iterable[str],
    ranges: Mapping[str, tuple[float, float]],
    trace: Iterable[str],
) -> str:
    """`doubt` says why the run would count as crashed, were it not a failure."""
    notes = [f"{_ONLY_AS_FAILURE}{doubt}"] if doubt else []
    if names := listed(left_running):
        notes.append(f"{_LEFT_RUNNING}{names}")
    notes += [f"{_last_of(name)}{low!r} to {high!r}" for name, (low, high) in ranges.items()]
    return as_cell(_BETWEEN_NOTES.join([*notes, *trace]))


def as_cell(text: str) -> str:
    """Make a solver's text safe in any table: printable ASCII, with none of " # | or ;."""
    return re.sub(r"[^ -~]|[\"#|;]", " ", text).strip()


def as_name(output: str) -> str:
    return as_cell(output.encode("unicode_escape").decode())


def about_notes(
    notes: Iterable[RunNote], outputs: Iterable[str], rule: Rule
) -> Iterator[ResultWarning]:
    notes = list(notes)
    for name in outputs:
        nearer = [
            (note.values[name], other)
            for note in notes
            for other in note.range_of(name)
            if is_nearer_failure(rule, note.values, name, other)
        ]
        if nearer:
            last, other = max(nearer, key=lambda pair: abs(pair[0] - pair[1]))
            yield Warn.WHICH_VALUE(name=name, last=last, other=other)
    if names := dict.fromkeys(note.left_running for note in notes if note.left_running):
        yield Warn.LEFT_RUNNING(names=listed(names))


def _last_of(output: str) -> str:
    return f"the last '{as_name(output)}' of some from "
