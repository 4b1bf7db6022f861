"""Tell from a solver's labels which number is the time, and whether a table is a history."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_pf.solver.readers.printed import NUMBER
from bayes_pf.tables import names

# The word "time" and its value. After a word not listed here, it may be CPU or wall-clock time.
_STATED = re.compile(
    r"(?:^|[,;:(|]|(?<![a-z])[^\w\s]|\d|\b(?:at|and|flow-?|total|current|simulation))[ \t]*"
    rf"\btime(?:[ \t]*[=:][ \t]*|\.*[ \t]+)({NUMBER})",
    re.IGNORECASE | re.MULTILINE,
)
_OF_COMPUTER = "cpu|wall|clock|elapsed|execution"
_COMPUTERS_TIME = re.compile(rf"(?:{_OF_COMPUTER})\D{{0,20}}{NUMBER}", re.IGNORECASE)
_NAME = re.compile(r"(?:(?:flow|total|current|physical|simulation)[- ]?)?time|inst")
_STEP = re.compile(r"time|step|iter|^inc|cycle|^t$")
_PLACE = re.compile(
    r"(?:node|nodal|elem|point|grid|mode|member).*|[xyzr]|id|radius|distance|depth|position|freq.*"
)
_FARTHEST = 20_000  # characters between a time and its value


class Axis(NamedTuple):
    """What a table's rows run over."""

    time_at: int | None  # the column that is named as a time
    clocks: int  # how many of a row's first cells may tell how far it got
    is_of_places: bool  # whether the rows are nodes or the like, and so are no history


def last_stated(text: str, start: int = 0, end: int | None = None) -> str:
    """The last time stated in the text, as in "Time = 0.5", as printed; empty if there is none."""
    end = len(text) if end is None else end
    start = max(start, end - _FARTHEST)
    if "time" not in text[start:end].lower():
        return ""
    stated = _STATED.findall(text, start, end)
    return stated[-1] if stated else ""


def without_computers_time(text: str) -> str:
    return _COMPUTERS_TIME.sub(" ", text)


def axis_of(header: Sequence[str]) -> Axis:
    """The `header` is empty where the columns have no names."""
    bare = [names.bare(name) for name in header]
    time_at = next((column for column, name in enumerate(bare) if _NAME.fullmatch(name)), None)
    if time_at is None and bare and _PLACE.fullmatch(bare[0]):
        return Axis(None, 0, is_of_places=True)
    return Axis(time_at, 2 if len(bare) < 2 or names_steps(header[1]) else 1, is_of_places=False)


def names_steps(name: str) -> bool:
    bare = names.bare(name)
    return bool(_STEP.search(bare)) and not re.search(_OF_COMPUTER, bare)
