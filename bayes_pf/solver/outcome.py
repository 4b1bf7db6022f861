"""Judge a run that has ended, and read its outputs. Solvers give 0 for much that is not sound."""

import json
import math
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from bayes_pf.errors import shortened
from bayes_pf.solver import call, dakota, known, supervisor
from bayes_pf.solver.job import Ending
from bayes_pf.solver.printed import Unreadable, last_number
from bayes_pf.solver.program import Program

_ABSURD = 1e9  # times an output's usual size, as from a part with no supports


class Outcome(NamedTuple):
    values: tuple[float, ...] = ()  # in the order of the outputs
    crash: str = ""  # why there are none
    seconds: float = 0.0


def read_outcome(
    program: Program, folder: Path, ending: Ending, asked: Sequence[str], sizes: Mapping[str, float]
) -> Outcome:
    """`asked` names the outputs as the study did then. `sizes` has the usual sizes of some."""
    if ending.timed_out or ending.lost:
        return Outcome(crash=ending.lost or f"it timed out after {ending.seconds:g} s")
    try:
        _check_log(program, _text(folder, supervisor.LOG))
        values = _values(program, folder, asked)
        _check_values(program, values, sizes)
    except Unreadable as fault:
        status = "" if ending.status in program.keys.exit_codes else f"{_status(ending)}, and "
        return Outcome(crash=f"{status}{fault}")
    if ending.status not in program.keys.exit_codes:
        return Outcome(crash=f"{_status(ending)}, which is not among the exit_codes")
    return Outcome(tuple(values), seconds=ending.seconds)


def end_of_log(folder: Path, lines: int = 3) -> str:
    try:
        filled = filter(None, map(str.strip, _text(folder, supervisor.LOG).split("\n")))
    except Unreadable:
        return ""
    return " | ".join(shortened(line, 100) for line in deque(filled, lines))


def _status(ending: Ending) -> str:
    status = ending.status or 0
    return f"it was killed by signal {-status}" if status < 0 else f"its exit status was {status}"


def _text(folder: Path, name: str) -> str:
    try:
        return (folder / name).read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        raise Unreadable(f"it wrote no {name}") from None


def _matches(pattern: str, text: str) -> Iterator[re.Match[str]]:
    return re.finditer(pattern, text, re.MULTILINE)


def _forbid(patterns: Sequence[str], text: str, source: str) -> None:
    for match in (match for pattern in patterns for match in _matches(pattern, text)):
        line = text[match.start() : match.start() + 200].strip().split("\n")[0]
        raise Unreadable(f"{source} has '{shortened(line, 60)}'")


def _check_log(program: Program, log: str) -> None:
    _forbid([*program.keys.forbid, known.GAVE_UP], log, "its log")
    for pattern in program.keys.require:
        if not any(_matches(pattern, log)):
            raise Unreadable(f"its log lacks '{pattern}'")


def _values(program: Program, folder: Path, asked: Sequence[str]) -> list[float]:
    if program.keys.uses_templates:
        return [_by_pattern(program, folder, name) for name in program.outputs]
    if program.keys.protocol:
        values = dakota.results(_text(folder, dakota.RESULTS), asked)
    else:
        values = _returned(folder, len(asked))
    # The study may since have put its outputs in another order, dropped some, or renamed some.
    by_name = dict(zip(asked, values, strict=True))
    if len(asked) == len(program.outputs):
        pairs = zip(asked, program.outputs, strict=True)
        by_name = {new: by_name[old] for old, new in pairs if old not in program.outputs} | by_name
    for name in (name for name in program.outputs if name not in by_name):
        raise Unreadable(f"it was not asked for '{name}'")
    return [by_name[name] for name in program.outputs]


def _returned(folder: Path, count: int) -> list[float]:
    try:
        values = list(map(float, json.loads(_text(folder, call.RETURNED))))
    except (ValueError, TypeError):
        raise Unreadable(f"its {call.RETURNED} is damaged") from None
    if len(values) != count:
        raise Unreadable(f"it gave {len(values)} values for {count} outputs")
    return values


def _by_pattern(program: Program, folder: Path, name: str) -> float:
    keys = program.keys.outputs[name]
    text = _text(folder, keys.file or supervisor.LOG)
    _forbid([known.GAVE_UP], text, keys.file or "its log")
    try:
        value = last_number(str(keys.pattern), text)
    except Unreadable as fault:
        raise Unreadable(f"for '{name}', {fault}") from None
    if value is None:
        raise Unreadable(f"the pattern of '{name}' matches nothing in {keys.file or 'its log'}")
    return value


def _check_values(program: Program, values: list[float], sizes: Mapping[str, float]) -> None:
    for name, value in zip(program.outputs, values, strict=True):
        between = program.keys.outputs[name].between if name in program.keys.outputs else None
        if not math.isfinite(value):
            raise Unreadable(f"'{name}' is {value}")
        if between and not between[0] <= value <= between[1]:
            raise Unreadable(
                f"'{name}' is {value:g}, and not between {between[0]:g} and {between[1]:g}"
            )
        if not between and abs(value) > _ABSURD * (sizes.get(name) or math.inf):
            raise Unreadable(
                f"'{name}' is {value:g}, which is absurd unless its key between allows it"
            )
