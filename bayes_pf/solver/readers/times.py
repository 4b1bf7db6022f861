"""What a solver's words tell of a history: which number is its time, and whether it is one."""

import re
from collections.abc import Sequence

from bayes_pf.files import names
from bayes_pf.solver.readers.printed import NUMBER

# With any other word before it, it may be the computer's time.
_STATED = re.compile(
    rf"(?:(?:^|[^\w\s]|\d|\b(?:at|and|flow|total|current|simulation))[ \t]*)\btime"
    rf"[ \t.]*[=:]?[ \t]+({NUMBER})|\btime=({NUMBER})",
    re.IGNORECASE | re.MULTILINE,
)
_NAME = re.compile(r"(?:(?:flow|total|current|physical|simulation)[- ]?)?time|inst")
_STEP = re.compile(r"time|step|iter|^inc|cycle|^t$")
_PLACE = re.compile(
    r"(?:node|nodal|elem|point|grid|mode|member).*|[xyzr]|id|radius|distance|depth|position|freq.*"
)
_FARTHEST = 20_000  # characters between a time and its value


def last_stated(text: str, start: int = 0, end: int | None = None) -> str:
    """As in "Time = 0.5", and as it is printed. It is empty if there is none."""
    end = len(text) if end is None else end
    start = max(start, end - _FARTHEST)
    if "time" not in text[start:end].lower():
        return ""
    found = _STATED.findall(text, start, end)
    return "".join(found[-1]) if found else ""


def column_among(header: Sequence[str]) -> int | None:
    return next((at for at, x in enumerate(header) if _NAME.fullmatch(names.bare(x))), None)


def runs_over_steps(header: Sequence[str]) -> bool:
    return any(_STEP.search(names.bare(name)) for name in header[:1])


def runs_over_places(header: Sequence[str]) -> bool:
    """Whether its rows are nodes or the like, and no history."""
    is_place = any(_PLACE.fullmatch(names.bare(name)) for name in header[:1])
    return is_place and column_among(header) is None
