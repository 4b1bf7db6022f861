"""All the values that an output has in one run, and the one that is taken."""

import math
import operator
from array import array
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.errors import shortened
from bayes_pf.solver.readers import patterns, times
from bayes_pf.solver.readers.found import Found, quoted
from bayes_pf.solver.readers.printed import NUMBER_APART, Unreadable, to_number
from bayes_pf.solver.readers.text import title_of

TIME = "time"  # the name of the clock that the solver itself labels as time

_SETTLED = 0.005  # a settled history's tail is within this fraction of its last value
_START_UP = 3  # this many first values are start-up: a peak among them is taken for a first guess
_WATCHED = 1000  # clocks are judged on this many first values, and the last one
_CLOCKS = 2  # the first so many numbers of a line, or of a heading, may be its time or its step
_SIZE: dict[str, Callable[[float], float]] = {"max": float, "min": operator.neg, "max_abs": abs}


class NotFinite(Unreadable):
    """The value is NaN or infinite. The exception's one argument is that value."""


class Clock(NamedTuple):
    """A number that may tell how far a history got, such as a time, a step or a count of rows."""

    end: float
    rises: bool
    is_real: bool  # rather than a whole number


class Series(NamedTuple):
    value: float
    file: str
    line: int
    text: str  # of that line
    matches: int
    lowest: float
    highest: float
    has_settled: bool
    clocks: dict[str, Clock]

    @classmethod
    def of_one(cls, value: float, file: str) -> "Series":
        return cls(value, file, 0, "", 1, value, value, True, {})


def take_from(
    values: Iterable[tuple[str, Found]], take: str, allow: Sequence[str]
) -> Series | None:
    """Choose among (file, value) pairs as `take` says, and sum them up. None if there are none."""
    finite_values = array("d")
    watched = list[Found]()
    taken: tuple[str, Found] | None = None
    for file, found in values:
        if found.may_be_cut:
            found = _unless_allowed(found, file, allow)
        if math.isfinite(found.value):
            finite_values.append(found.value)
            watched[_WATCHED:] = [found]
        elif take != "last" and found.may_be_name and not found.may_be_cut:
            continue
        if take in _SIZE:
            _require_sound(found)
        if not taken or take == "last" or _is_larger(found, taken[1], take):
            taken = file, found
    if not taken:
        return None
    file, found = taken
    _require_sound(found)
    history = np.frombuffer(finite_values)
    clocks = _clocks(watched, len(history))
    is_timed = any(clock.rises and clock.is_real for clock in clocks.values())
    return Series(
        abs(found.value) if take == "max_abs" else found.value,
        file,
        found.line,
        shortened(found.text.strip(), 200),
        len(history),
        float(history.min()),
        float(history.max()),
        has_settled(history, is_timed=is_timed, is_of_places=found.is_of_places),
        clocks,
    )


def has_settled(history: np.ndarray, *, is_timed: bool = False, is_of_places: bool = False) -> bool:
    """Whether the history closes in on its last value, as iterations do.

    A response that peaks and then comes to rest has not settled, as its peak may be what matters.
    """
    distance = np.abs(history - history[-1])
    near = _SETTLED * abs(history[-1])
    if distance.max() <= near / 5:
        return True
    if is_of_places or len(history) < _START_UP:
        return False
    # A physical response runs in time, or starts from rest.
    is_response = is_timed or abs(history[0]) < abs(history[-1]) / 10
    peaks = (history.argmin(), history.argmax())
    if is_response and any(index >= _START_UP and distance[index] > near for index in peaks):
        return False
    tail = distance[-max(math.ceil(len(history) / 10), 2) :]
    start = max(len(history) / 5, min(_START_UP, len(history) - _START_UP), 1)
    return bool(tail.max() < near and distance.argmax() < start)


def _unless_allowed(found: Found, file: str, allow: Sequence[str]) -> Found:
    if math.isfinite(found.value) and patterns.any_is_in(allow, found.text):
        return found
    return found._replace(
        fault=f"{title_of(file)} stops with no line end in {quoted(found.text)}, which may be cut "
        "short (if it always ends so, put that line under allow)"
    )


def _require_sound(found: Found) -> None:
    if found.fault:
        raise Unreadable(found.fault)
    if not math.isfinite(found.value):
        raise NotFinite(found.value)


def _is_larger(found: Found, other: Found, take: str) -> bool:
    return take in _SIZE and _SIZE[take](found.value) > _SIZE[take](other.value)


def _clocks(watched: Sequence[Found], count: int) -> dict[str, Clock]:
    """The numbers that may be clocks, named by where they stand. One that falls is no clock."""
    clocks = {"count": Clock(count, rises=count > 1, is_real=False)}
    for kind, place in ((TIME, "time"), ("field", "before"), ("heading", "heading")):
        texts = (times.without_computers_time(getattr(found, place)) for found in watched)
        numbers = [NUMBER_APART.findall(text)[:_CLOCKS] for text in texts]
        for field, printed in enumerate(zip(*numbers, strict=False), 1):
            steps = np.diff([to_number(number) for number in printed])
            if (steps >= 0).all():
                is_real = any("." in number for number in printed)
                name = kind if kind == TIME else f"{kind}{field}"
                clocks[name] = Clock(to_number(printed[-1]), bool(steps.any()), is_real)
    return clocks
