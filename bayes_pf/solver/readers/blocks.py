"""The blocks of numbers in a solver's file. A block ends at a blank line or a line of text."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from bayes_pf.solver.readers import patterns
from bayes_pf.solver.readers.cells import Cells, cells_of, is_plain_row
from bayes_pf.solver.readers.found import Found, masked, quoted
from bayes_pf.solver.readers.headers import is_comment, names_over
from bayes_pf.solver.readers.printed import FAULT, NUMBER_APART
from bayes_pf.solver.readers.text import Line

_MOST_LINES_ABOVE = 40  # between a heading and its block
_END_MARK = re.compile(r"\s*-\d\s*")  # as in CalculiX's .frd
_STARTS_WITH_VALUE = re.compile(rf'[\s|("]*(?:[-+.]*\d|{FAULT})')
_NO_LETTERS = re.compile(r"[\W\d_]*")
_REMARK = re.compile(r"\s*[(\[].*[)\]]\s*|.*\d.*")  # such as units, or the number of a load case


class Row(NamedTuple):
    line: Line
    cells: Cells


@dataclass(frozen=True, eq=False)
class Block:
    first: Row
    above: tuple[Line, ...]  # the text since the block before it, or from its heading on
    follows_blank: bool  # whether a blank line parts it from the block before

    @cached_property
    def shape(self) -> tuple[int, bool]:
        return len(self.first.cells.texts), self.first.cells.is_labelled

    @cached_property
    def headers(self) -> list[list[str] | None]:
        """For each line above, the names that it would give the columns."""
        return [names_over(x.text, self.first.line.text, self.first.cells) for x in self.above]

    @cached_property
    def heading(self) -> str:
        return " ".join(line.text for line in self.above)


Blocks = Iterator[tuple[Block | Found, Iterator[Row]]]  # a fault stands for a block that is missing


def blocks_in(lines: Iterable[Line], after: str | None) -> Blocks:
    """Each with its rows. With `after`, only those that stand under such a heading."""
    for block, pairs in groupby(_rows(lines, after), key=lambda pair: pair[0]):
        yield block, (row for _, row in pairs if row)


def _rows(lines: Iterable[Line], after: str | None) -> Iterator[tuple[Block | Found, Row | None]]:
    block: Block | None = None
    above: deque[Line] = deque(maxlen=_MOST_LINES_ABOVE)
    follows_blank = False
    for line in lines:
        is_heading = bool(after and patterns.is_in(after, line.text))
        if block and not is_heading and (cells := _as_next_row(line, block)):
            yield block, Row(line, cells)
            continue
        if block:
            block, follows_blank = None, False
            above.clear()
        if not line.text.strip():
            follows_blank = True
        elif is_heading:
            if above and masked(above[0].text) == masked(line.text):
                yield _without_block(above[0]), None
            above = deque([line], _MOST_LINES_ABOVE)
        elif after and not above:
            continue
        elif cells := _as_first_row(line, above, is_headed=bool(after)):
            row = Row(line, cells)
            block = Block(row, tuple(above), follows_blank)
            if after and not _is_under_heading(block):
                yield _without_block(above[0]), None
                block = None
                above.clear()
            else:
                yield block, row
        elif after and len(above) == _MOST_LINES_ABOVE:
            yield _without_block(above[0]), None
            above.clear()
        else:
            above.append(line)
    if after and above and not block:
        yield _without_block(above[0]), None


def _without_block(heading: Line) -> Found:
    fault = f"no block of numbers stands right under {quoted(heading.text)}"
    return Found.missing(heading.number, heading.text, fault)


def _is_mostly_numbers(cells: Cells) -> bool:
    """A row may have words, as Nastran's have a G; but CalculiX's lines of names start with -5."""
    if cells.is_labelled or all(text.startswith("*") for text in cells.texts):
        return False
    values, words = cells.values, cells.words
    if not words:
        return bool(values or cells.tangled)
    return len(values) > len(words) and any("." in value for value in values)


def _as_first_row(line: Line, above: deque[Line], *, is_headed: bool) -> Cells | None:
    header = next((x for x in reversed(above) if not _NO_LETTERS.fullmatch(x.text)), None)
    if header and NUMBER_APART.search(header.text):
        header = None
    if is_comment(line.text) or not (header or _STARTS_WITH_VALUE.match(line.text)):
        return None
    cells = cells_of(line.text)
    if cells.texts and _is_mostly_numbers(cells):
        return cells
    # A row that starts with a label, or has many, is one only under a name for each of its cells.
    if not header or not cells.values or not names_over(header.text, line.text, cells):
        return None
    if cells.delimiter:
        return cells
    if cells.is_labelled:  # but not "time 0.5" under a heading of two words
        is_under_title = is_headed and header is above[0] and len(cells.texts) == 2
        if len(cells.words) > 1 or is_under_title or cells.texts[0].endswith((":", "=")):
            return None
    return cells if any("." in value for value in cells.values) else None


def _as_next_row(line: Line, block: Block) -> Cells | None:
    width, is_labelled = block.shape
    if not is_labelled and is_plain_row(line.text):
        return None if width > 1 and _END_MARK.fullmatch(line.text) else Cells(line.text.split())
    cells = cells_of(line.text)
    if not cells.texts or is_comment(line.text):
        return None
    is_alike = (len(cells.texts), cells.is_labelled) == (width, is_labelled) and cells.values
    is_cut = not line.is_ended and (is_labelled or not line.text.strip()[0].isalpha())
    return cells if is_alike or is_cut or _is_mostly_numbers(cells) else None


def _is_under_heading(block: Block) -> bool:
    """Names, units and rules may come between. Another title means that our block is missing."""
    heading, *between = block.above
    own_words = set(masked(heading.text).split())
    has_names = False
    for line, names in zip(between, block.headers[1:], strict=True):
        words = set(masked(line.text).split())
        shared = (words & own_words) - {"#"}
        if len(shared) >= max(len(own_words - {"#"}), len(words - {"#"})) / 2 > 0:
            return False
        has_names = has_names or bool(names)
        is_no_title = _NO_LETTERS.fullmatch(line.text) or _REMARK.fullmatch(line.text)
        if not (has_names or is_no_title or is_comment(line.text)):
            return False
    return True
