"""The blocks of numbers in a solver's file. A block ends at a blank line or a line of text."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from bayes_pf.solver.readers import patterns, times
from bayes_pf.solver.readers.breaks import OpenTable
from bayes_pf.solver.readers.found import Found, masked, quoted
from bayes_pf.solver.readers.headers import is_comment, names_over
from bayes_pf.solver.readers.rows import NO_LETTERS, PrintedRow, as_first_row
from bayes_pf.solver.readers.text import Line

LINES_OF_NAMES = 3  # how many lines over a block may hold its column names, units or a rule

_MOST_LINES_ABOVE = 40  # between a heading and its block
_REMARK = re.compile(r"\s*[(\[].*[)\]]\s*|.*\d.*")  # such as units, or the number of a load case
# Widely spaced words, which are taken for column names even if they do not fit the columns.
_NAMES_APART = re.compile(r"\w\w {3,}\w\w")


@dataclass(frozen=True, eq=False)
class Block:
    first: PrintedRow
    # The lines of text since the last block; with `after`, from the heading on.
    above: tuple[Line, ...]
    follows_blank: bool  # whether a blank line parts it from the block before

    @cached_property
    def shape(self) -> tuple[int, bool]:
        return self.first.cells.shape

    @cached_property
    def headers(self) -> list[list[str] | None]:
        """For each line above, the names that it would give the columns."""
        return [
            names_over(line.text, self.first.line.text, self.first.cells) for line in self.above
        ]

    @property
    def names(self) -> list[str]:
        """The column names, from the first line that has any: a later one has their units."""
        return next(filter(None, self.headers[-LINES_OF_NAMES:]), [])

    @cached_property
    def heading(self) -> str:
        return "\n".join(line.text for line in self.above)

    @cached_property
    def time(self) -> str:
        return times.last_stated(self.heading)


# Each block with its rows. Where a block is missing, a `Found` with a fault takes its place.
Blocks = Iterator[tuple[Block | Found, Iterator[PrintedRow]]]


def blocks_in(lines: Iterable[Line], after: str | None) -> Blocks:
    """Each block with its rows. With `after`, only those under a heading that matches it."""
    for block, pairs in groupby(_rows(lines, after), key=lambda pair: pair[0]):
        yield block, (row for _, row in pairs if row)


def _rows(
    lines: Iterable[Line], after: str | None
) -> Iterator[tuple[Block | Found, PrintedRow | None]]:
    block: Block | None = None
    table: OpenTable | None = None
    above: deque[Line] = deque(maxlen=_MOST_LINES_ABOVE)
    follows_blank = False
    for line in lines:
        if after and patterns.is_in(after, line.text):
            if above and masked(above[0].text) == masked(line.text):
                yield _without_block(above[0]), None
            if table:
                table.pass_heading(line)
            above = deque([line], _MOST_LINES_ABOVE)
        elif block and table and (row := table.row_in(line)):
            above.clear()
            follows_blank = False
            yield block, row
        elif not line.text.strip():
            follows_blank = True
        elif after and not above:
            continue
        elif row := as_first_row(line, above, is_headed=bool(after)):
            block = Block(row, tuple(above), follows_blank)
            is_history = any(map(times.names_steps, block.names[:1]))
            table = OpenTable(row, above, is_history=is_history)
            if after and not _is_under_heading(block):
                yield _without_block(above[0]), None
                table = None
            else:
                yield block, row
            above.clear()
            follows_blank = False
        elif after and len(above) == _MOST_LINES_ABOVE:
            yield _without_block(above[0]), None
            above.clear()
        else:
            above.append(line)
    if after and above:
        yield _without_block(above[0]), None


def _without_block(heading: Line) -> Found:
    fault = f"no block of numbers stands right under {quoted(heading.text)}"
    return Found.missing(heading.number, heading.text, fault)


def _is_under_heading(block: Block) -> bool:
    """Whether the block belongs to the heading at the start of its `above`.

    Names, units and rules may come between. Another title means that the heading has no block.
    """
    heading, *between = block.above
    own_words = set(masked(heading.text).split())
    has_names = False
    for line, names in zip(between, block.headers[1:], strict=True):
        words = set(masked(line.text).split())
        shared = (words & own_words) - {"#"}
        # A line that shares half its words with the heading is the title of a similar table.
        if len(shared) >= max(len(own_words - {"#"}), len(words - {"#"})) / 2 > 0:
            return False
        has_names = has_names or bool(names or _NAMES_APART.search(line.text))
        is_no_title = NO_LETTERS.fullmatch(line.text) or _REMARK.fullmatch(line.text)
        if not (has_names or is_no_title or is_comment(line.text)):
            return False
    return True
