"""Judge a run that has ended, and read its outputs. Solvers give 0 for much that is not sound."""

import json
import math
import re
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from bayes_pf.errors import shortened
from bayes_pf.solver import call, dakota, supervisor
from bayes_pf.solver.job import Ending
from bayes_pf.solver.printed import Unreadable, last_number
from bayes_pf.solver.program import Program

_ABSURD = 1e9  # times an output's usual size, as from a part with no supports


class Outcome(NamedTuple):
    values: tuple[float, ...] = ()  # in the order of the outputs
    crash: str = ""  # why there are none
    seconds: float = 0.0


def read_outcome(
    program: Program, folder: Path, ending: Ending, sizes: Mapping[str, float]
) -> Outcome:
    """`sizes` has the usual size of each output for which one is known."""
    if ending.timed_out or ending.lost:
        return Outcome(crash=ending.lost or f"it timed out after {ending.seconds:g} s")
    try:
        _check_log(program, _text(folder, supervisor.LOG))
        values = _values(program, folder)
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


def _check_log(program: Program, log: str) -> None:
    for pattern in program.keys.forbid:
        for match in _matches(pattern, log):
            line = log[match.start() : match.start() + 200].strip().split("\n")[0]
            raise Unreadable(f"its log has '{shortened(line, 60)}'")
    for pattern in program.keys.require:
        if not any(_matches(pattern, log)):
            raise Unreadable(f"its log lacks '{pattern}'")


def _values(program: Program, folder: Path) -> list[float]:
    if program.keys.protocol:
        return dakota.results(_text(folder, dakota.RESULTS), program.outputs)
    if program.keys.python:
        try:
            values = list(map(float, json.loads(_text(folder, call.RETURNED))))
        except (ValueError, TypeError):
            raise Unreadable(f"its {call.RETURNED} is damaged") from None
        if len(values) != len(program.outputs):
            raise Unreadable(f"it gave {len(values)} values for {len(program.outputs)} outputs")
        return values
    return [_by_pattern(program, folder, name) for name in program.outputs]


def _by_pattern(program: Program, folder: Path, name: str) -> float:
    keys = program.keys.outputs[name]
    text = _text(folder, keys.file or supervisor.LOG)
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
