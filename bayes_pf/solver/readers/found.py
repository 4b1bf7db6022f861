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
    before: str = ""  # what stands before it, where a time or a step may be
    heading: str = ""  # of its table, where they may be too
    time: str = ""  # as it is printed, where the solver calls it so
    is_of_places: bool = False  # its table runs over nodes or the like, so that it cannot settle
    may_be_name: bool = False  # a pattern for the rows of a table may match its names too
    fault: str = ""  # why it cannot be trusted, as a clause
    may_be_cut: bool = False  # it lies at the end of a file that stops in the middle of a line

    @classmethod
    def missing(cls, line: int, text: str, fault: str) -> "Found":
        return cls(math.nan, line, text, fault=fault)


def quoted(line: str) -> str:
    return f"'{shortened(' '.join(line.split()), 60)}'"


def masked(line: str) -> str:
    """What the lines of one kind have in common."""
    return " ".join(_NUMBER.sub(" # ", line).split())


def is_surely_whole(number: str, earlier: str) -> bool:
    """Whether it has an exponent as long as an earlier number's, so that nothing can be missing."""
    form = form_of(number)
    return bool(form and form[1] and form == form_of(earlier))
