"""One value in a solver's file, whether a pattern or a column found it."""

import math
import re
from typing import NamedTuple

from bayes_pf.errors import shortened
from bayes_pf.solver.readers.printed import NUMBER, form_of

_NUMBER = re.compile(NUMBER)


class Found(NamedTuple):
    value: float  # NaN if there is no number
    line: int
    text: str  # of that line
    before: str = ""  # the text before the value, which may hold a time or a step
    heading: str = ""  # its table's heading, which may also hold a time or a step
    time: str = ""  # the time as printed, if the solver labels one as "time"
    is_of_places: bool = False  # its table runs over nodes or the like, and so is no history
    may_be_name: bool = False  # it is a word, and may be a column's name that the pattern matched
    fault: str = ""  # why it cannot be trusted, as a clause
    may_be_cut: bool = False  # it lies at the end of a file that stops in the middle of a line

    @classmethod
    def missing(cls, line: int, text: str, fault: str) -> "Found":
        return cls(math.nan, line, text, fault=fault)


def quoted(line: str) -> str:
    return f"'{shortened(' '.join(line.split()), 60)}'"


def masked(line: str) -> str:
    """The line with # for each number, so that lines of one kind compare equal."""
    return " ".join(_NUMBER.sub(" # ", line).split())


def is_surely_whole(number: str, earlier: str) -> bool:
    """Whether `number` has an exponent and the format of `earlier`, so it was not cut short."""
    form = form_of(number)
    return bool(form and form[1] and form == form_of(earlier))
