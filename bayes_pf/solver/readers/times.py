"""What a solver's words tell of a history: which number is its time, and whether it is one."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_pf.solver.readers.printed import NUMBER
from bayes_pf.tables import names

# With any other word before it, it may be the computer's time.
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
    is_of_places: bool  # such as nodes, so that it is no history


def last_stated(text: str, start: int = 0, end: int | None = None) -> str:
    """As in "Time = 0.5", and as it is printed. It is empty if there is none."""
    end = len(text) if end is None else end
    start = max(start, end - _FARTHEST)
    if "time" not in text[start:end].lower():
        return ""
    found = _STATED.findall(text, start, end)
    return found[-1] if found else ""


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
