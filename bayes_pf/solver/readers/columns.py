"""The values in one column of a solver's tables."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bayes_pf.errors import counted, listed
from bayes_pf.files import names
from bayes_pf.solver.readers import patterns
from bayes_pf.solver.readers.blocks import Block, Row, blocks_in
from bayes_pf.solver.readers.cells import cells_of, is_value
from bayes_pf.solver.readers.found import Found, is_surely_whole, quoted
from bayes_pf.solver.readers.printed import Unreadable, is_number, to_number
from bayes_pf.solver.readers.text import Line

_LINES_OF_NAMES = 3  # with those of units, or a rule
_SAY_WHICH = "so after must say which table is meant"


def by_column(
    column: int | str, lines: Iterable[Line], after: str | None, picking: str | None
) -> Iterator[Found]:
    """In order. `picking` is a pattern that a row must match."""
    if picking and isinstance(column, int) and not after:
        picked = (Row(x, cells_of(x.text)) for x in lines if patterns.is_in(picking, x.text))
        yield from _Column(column - 1, is_named=False).values(picked, "")
        return
    reading: _Column | None = None
    shape, seen = None, dict[str, None]()
    for block, rows in blocks_in(lines, after):
        if isinstance(block, Found):
            yield block
            continue
        place = column - 1 if isinstance(column, int) else _place_of(column, block)
        if place is None:
            seen |= dict.fromkeys(name for own in block.headers for name in own or () if name)
            if after or not reading or block.shape != shape or not _continues(block, reading):
                reading = None
                yield from _unplaced(str(column), block)
                continue
        elif isinstance(column, int) and shape not in (None, block.shape):
            raise Unreadable(
                f"line {block.first.line.number} starts a wider or narrower table, {_SAY_WHICH}"
            )
        else:
            reading = _Column(place, is_named=isinstance(column, str))
        shape = block.shape
        yield from _picked(reading, block, rows, picking, must_have=bool(after))
    if shape is None and seen:
        raise Unreadable(f"no column is named '{column}', among {listed(seen, 12)}")


@dataclass
class _Column:
    """One column of one table, whose rows must all have as many cells."""

    place: int
    is_named: bool
    previous: Row | None = None

    def values(self, rows: Iterable[Row], heading: str) -> Iterator[Found]:
        width = 0
        for row in rows:
            width = width or len(row.cells.texts)
            yield self._value(row, width, heading)
            self.previous = row

    def _value(self, row: Row, width: int, heading: str) -> Found:
        (number, text, is_ended), cells = row
        if not is_ended and len(cells.texts) < width:
            return Found(math.nan, number, text, may_be_cut=True)
        if cells.tangled:
            raise Unreadable(
                f"in line {number}, {quoted(cells.tangled)} cannot be split into numbers"
            )
        if len(cells.texts) != width:
            has = counted(len(cells.texts), "column")
            raise Unreadable(f"line {number} has {has}, and the rows before it have {width}")
        if self.place >= width:
            raise Unreadable(f"line {number} has only {counted(width, 'column')}")
        before = cells.texts[: self.place]
        if cells.delimiter == "\t" and not self.is_named and not all(before):
            raise Unreadable(f"line {number} has two tabs in a row, so the column needs its name")
        cell = cells.texts[self.place]
        # Touching numbers are told apart from the right, so a cut may spoil any of them.
        last_cells = "".join(cells.texts[self.place :])
        may_be_cut = not is_ended and text.replace(",", ".").endswith(last_cells)
        if may_be_cut and self.previous:
            may_be_cut = not is_surely_whole(cells.texts[-1], self.previous.cells.texts[-1])
        try:
            value = to_number(cell)
        except Unreadable as fault:
            missing = Found.missing(number, text, f"in line {number}, {fault}")
            return missing._replace(may_be_cut=may_be_cut)
        return Found(value, number, text, " ".join(before[:2]), heading, may_be_cut=may_be_cut)


def _picked(
    column: _Column, block: Block, rows: Iterator[Row], picking: str | None, *, must_have: bool
) -> Iterator[Found]:
    is_empty = True
    for found in column.values(rows, block.heading):
        is_unfinished = found.may_be_cut and math.isnan(found.value)
        if not picking or is_unfinished or patterns.is_in(picking, found.text):
            is_empty = False
            yield found
    if is_empty and must_have:
        yield no_row_matches(block)


def no_row_matches(block: Block) -> Found:
    heading = block.above[0]
    fault = f"the pattern matches no row under {quoted(heading.text)}"
    return Found.missing(heading.number, heading.text, fault)


def _place_of(name: str, block: Block) -> int | None:
    """The nearest line of names that has this one decides."""
    for header in filter(None, reversed(block.headers)):
        places = [at for at, cell in enumerate(header) if cell == name]
        places = places or names.matches(name, header)
        if len(places) > 1:
            raise Unreadable(f"{len(places)} columns are named '{name}', so it needs its number")
        if places:
            return places[0]
    return None


def _unplaced(name: str, block: Block) -> Iterator[Found]:
    """A fault if the name stands over the block, or an earlier table would pass for this one."""
    for line in () if any(block.headers) else block.above[-_LINES_OF_NAMES:]:
        if re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", line.text, re.IGNORECASE):
            fault = f"the names in line {line.number} do not fit the row under them"
            yield Found.missing(line.number, line.text, fault)


def _continues(block: Block, column: _Column) -> bool:
    """Whether a block with no name for our column goes on with our table, as after a message."""
    if not block.above:
        return True
    assert column.previous is not None
    last, first = column.previous.cells.texts[0], block.first.cells.texts[0]
    goes_on = is_number(last) and is_number(first) and to_number(first) > to_number(last)
    has_names = any(own and not any(map(is_value, own)) for own in block.headers)
    if goes_on and not has_names:
        return True
    if block.follows_blank or (has_names and not goes_on):
        return False
    raise Unreadable(
        f"the rows under {quoted(block.above[-1].text)} may be another table's, {_SAY_WHICH}"
    )
