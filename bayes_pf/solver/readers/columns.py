"""The values in one column of a solver's tables."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bayes_pf.errors import counted, listed
from bayes_pf.solver.readers import patterns, times
from bayes_pf.solver.readers.blocks import LINES_OF_NAMES, Block, blocks_in
from bayes_pf.solver.readers.cells import cells_of
from bayes_pf.solver.readers.found import Found, is_surely_whole, quoted
from bayes_pf.solver.readers.headers import are_all_names
from bayes_pf.solver.readers.printed import Unreadable, is_number, to_number
from bayes_pf.solver.readers.rows import PrintedRow
from bayes_pf.solver.readers.text import Line
from bayes_pf.tables import names

_SAY_WHICH = "so after must say which table is meant"


def by_column(
    column: int | str, lines: Iterable[Line], after: str | None, picking: str | None
) -> Iterator[Found]:
    """The column's values, in the file's order. `picking` is a pattern that a row must match."""
    if picking and isinstance(column, int) and not after:
        picked = (
            PrintedRow(line, cells_of(line.text)) for line in lines if _is_picked(line, picking)
        )
        yield from _Column(column - 1, is_named=False, axis=times.axis_of([])).values(picked)
        return
    open_column: _Column | None = None
    shape = None
    names_seen = dict[str, None]()
    for block, rows in blocks_in(lines, after):
        if isinstance(block, Found):
            yield block
            continue
        place = column - 1 if isinstance(column, int) else _place_of(column, block)
        if place is None:
            names_seen |= dict.fromkeys(
                name for header in block.headers for name in header or () if name
            )
            if (
                after
                or not open_column
                or block.shape != shape
                or not _continues(block, open_column)
            ):
                open_column = None
                yield from _unplaced(str(column), block)
                continue
        elif isinstance(column, int) and shape not in (None, block.shape):
            raise Unreadable(
                f"line {block.first.line.number} starts a wider or narrower table, {_SAY_WHICH}"
            )
        else:
            open_column = _Column(place, isinstance(column, str), times.axis_of(block.names))
        shape = block.shape
        yield from _picked(open_column, block, rows, picking, must_have=bool(after))
    if shape is None and names_seen:
        raise Unreadable(f"no column is named '{column}', among {listed(names_seen, 12)}")


@dataclass
class _Column:
    """One column of one table, whose rows must all have as many cells."""

    place: int
    is_named: bool
    axis: times.Axis
    previous: PrintedRow | None = None

    def values(self, rows: Iterable[PrintedRow], block: Block | None = None) -> Iterator[Found]:
        width = block.shape[0] if block else 0
        for row in rows:
            width = width or row.cells.width
            yield self._value(row, width, block)
            self.previous = row

    def _value(self, row: PrintedRow, width: int, block: Block | None) -> Found:
        (number, text, is_ended), cells = row
        if not is_ended and cells.width < width:
            return Found(math.nan, number, text, may_be_cut=True)
        if cells.tangled:
            raise Unreadable(
                f"in line {number}, {quoted(cells.tangled)} cannot be split into numbers"
            )
        if cells.width != width:
            raise Unreadable(
                f"line {number}, {quoted(text)}, has {counted(cells.width, 'column')} where the "
                f"first row has {width} (if it is no part of the table, pick the rows by pattern)"
            )
        if self.place >= width:
            raise Unreadable(f"line {number} has only {counted(width, 'column')}")
        before = cells.texts[: self.place]
        if cells.delimiter == "\t" and not self.is_named and not all(before):
            raise Unreadable(f"line {number} has two tabs in a row, so the column needs its name")
        cell = cells.texts[self.place]
        # Touching numbers are split from the right, so a line that was cut short may spoil any.
        last_cells = "".join(cells.texts[self.place :])
        may_be_cut = not is_ended and text.replace(",", ".").endswith(last_cells)
        if may_be_cut and self.previous:
            may_be_cut = not is_surely_whole(cells.texts[-1], self.previous.cells.texts[-1])
        try:
            value = to_number(cell)
        except Unreadable as fault:
            missing = Found.missing(number, text, f"in line {number}, {fault}")
            return missing._replace(may_be_cut=may_be_cut)
        heading, time = (block.heading, block.time) if block else ("", "")
        time_at, clocks, is_of_places = self.axis
        if time_at is not None and time_at != self.place:
            time = "".join(cells.texts[time_at : time_at + 1])
        fields = " ".join(before[:clocks])
        return Found(
            value, number, text, fields, heading, time, is_of_places, may_be_cut=may_be_cut
        )


def _picked(
    column: _Column,
    block: Block,
    rows: Iterator[PrintedRow],
    picking: str | None,
    *,
    must_have: bool,
) -> Iterator[Found]:
    is_empty = True
    picked = (row for row in rows if not picking or _is_picked(row.line, picking, block.shape[0]))
    for found in column.values(picked, block):
        is_empty = False
        yield found
    if is_empty and must_have:
        yield no_row_matches(block)


def _is_picked(line: Line, picking: str, width: int = 0) -> bool:
    """Whether the row matches `picking`.

    An unfinished last row, narrower than `width`, is picked too: it may be the one that was meant.
    """
    if not line.is_ended and cells_of(line.text).width < width:
        return True
    return patterns.is_in(patterns.fieldwise(picking), line.text)


def no_row_matches(block: Block) -> Found:
    heading = block.above[0]
    fault = f"the pattern matches no row under {quoted(heading.text)}"
    return Found.missing(heading.number, heading.text, fault)


def _place_of(name: str, block: Block) -> int | None:
    """The index of the named column, from the nearest line above the block that has the name."""
    for header in filter(None, reversed(block.headers)):
        places = [column for column, cell in enumerate(header) if cell == name]
        places = places or names.matches(name, header)
        if len(places) > 1:
            raise Unreadable(f"{len(places)} columns are named '{name}', so it needs its number")
        if places:
            return places[0]
    return None


def _unplaced(name: str, block: Block) -> Iterator[Found]:
    """A fault if the name stands over the block, but cannot be matched to a column.

    Without it, an earlier table's value would be taken for this table's.
    """
    for line, header in list(zip(block.above, block.headers, strict=True))[::-1][:LINES_OF_NAMES]:
        if header and len(header) > 1 and not block.first.cells.tangled:
            return
        if re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", line.text, re.IGNORECASE):
            fault = f"the names in line {line.number} do not fit the row under them"
            fault += " (if the row is sound, give the column's number)"
            yield Found.missing(line.number, line.text, fault)


def _continues(block: Block, column: _Column) -> bool:
    """Whether a block with no name for our column goes on with our table, as after a message."""
    if not block.above:
        return True
    assert column.previous is not None
    last = column.previous.cells.texts[0]
    first = block.first.cells.texts[0]
    goes_on = is_number(last) and is_number(first) and to_number(first) > to_number(last)
    has_names = any(map(are_all_names, block.headers))
    if goes_on and not has_names:
        return True
    if block.follows_blank or (has_names and not goes_on):
        return False
    raise Unreadable(
        f"the rows under {quoted(block.above[-1].text)} may be another table's, {_SAY_WHICH}"
    )
