"""Choose a grid's header: the line that names the wanted columns and fits the block below it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from bayes_pf.errors import InputError
from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Grid, Row
from bayes_pf.tables.layout import lines
from bayes_pf.tables.layout.block import DataBlock
from bayes_pf.tables.layout.name_fitting import NamesFit, fit_names, names_its_rows, splittings
from bayes_pf.tables.names import fold
from bayes_pf.tables.wanted import Wanted

_LINES_SEARCHED = 500
_LINES_WITH_NUMBERS = 12  # the most lines with a number and an input's name to try as the header
_WORKBENCH_NAME = re.compile(r"\b(P\d+) - ([^,;\t\"]+)")


@dataclass(frozen=True)
class Header:
    grid: Grid
    wanted: Wanted
    row: Row | None  # None where the data has no line of names
    fit: NamesFit
    block: DataBlock
    top: Sequence[Row]  # the grid's first lines

    @property
    def names(self) -> list[str]:
        return self.fit.names

    @property
    def number(self) -> int:
        return self.row.number if self.row else 0

    @property
    def is_comment(self) -> bool:
        return self.row is not None and lines.is_comment(self.row)

    @property
    def is_delimited(self) -> bool:
        """Whether a delimiter other than white space splits both the names and the data."""
        cells = len(self.row.cells) if self.row else 0
        return self.grid.marked and min(cells, self.block.width) > 1

    @cached_property
    def share(self) -> float:
        """The fraction of the wanted names that this header has."""
        return self.wanted.share(self.names)

    @cached_property
    def columns(self) -> list[int]:
        return self.wanted.columns(self.names)

    @cached_property
    def numeric_columns(self) -> list[int]:
        return self.wanted.columns(self.names, numeric=True)

    @cached_property
    def readable_rows(self) -> list[Row]:
        """The block's rows that have a number under a wanted name."""
        return [] if self.fit.problem else list(filter(self.values, self.block.rows))

    @cached_property
    def is_sure(self) -> bool:
        """Whether this is surely a header, and not a title whose words happen to fit."""
        names = [name for name in self.names if name]
        if (
            self.fit.problem
            or len(self.names) > self.block.reach
            or any(map(numbers.is_number, names))
        ):
            return False
        is_all_wanted = len(self.columns) > 2 or len(self.columns) == len(names) > 1
        return is_all_wanted or not self.fit.by_words or names_its_rows(names[0])

    def values(self, row: Row) -> list[float]:
        return numbers.rough_values(map(row.cell, self.numeric_columns))


def best_reading(headers: Sequence[Header]) -> Header:
    """The best of the headers that one text file gives under each delimiter."""

    def line(header: Header) -> int:
        """The number of the first line with this header's text, as it may be repeated."""
        same = (row for row in header.top if header.row and row.line == header.row.line)
        return next((row.number for row in same), 0)

    def rank(header: Header) -> tuple[bool, float, bool, bool, int]:
        has_data = bool(header.block.rows)
        return has_data, header.share, header.is_delimited, not header.is_comment, line(header)

    def yields(header: Header) -> tuple[int, int, bool]:
        """How much this reading gets out of the file: rows, then values, then row names."""
        # Under a single name, "1,5" is the number 1.5, and not a row name and a value, unless the
        # rows have quotes, as R writes them.
        sure = header.grid.delimiter != "," or any('"' in row.line for row in header.block.rows)
        rows = header.readable_rows
        if header.grid.spaced and best.is_delimited:
            rows = [row for row in rows if "\t" in row.line or not lines.reads_as_prose(row.cells)]
        return (
            len(rows),
            sum(len(header.values(row)) for row in rows),
            header.fit.row_names and sure,
        )

    best = max(headers, key=rank)
    same_line = [
        header for header in headers if (line(header), header.share) == (line(best), best.share)
    ]
    # Keep a delimited reading, unless by tabs, which may just pad a table split by white space.
    if best.is_delimited:
        same_line = [
            header for header in same_line if header.grid.spaced and best.grid.delimiter == "\t"
        ]
    return max([best, *same_line], key=yields)


def find_header(grid: Grid, wanted: Wanted) -> tuple[Header, list[Header]]:
    """The header, and those of any other tables above it that have some of its names."""
    top = first_lines(grid)
    aliases = _workbench_names(top, wanted)
    if grid.header_row:
        return _given_header(grid, wanted, grid.header_row, aliases), []
    best: Header | None = None
    others: list[Header] = []
    tried = 0
    for index, row in enumerate(top):
        named = _renamed(row, aliases)
        if not wanted.mentioned_in(named.text):
            continue
        share = max(map(wanted.share, splittings(named, grid, wanted)))
        if share == 0 or (best and share < best.share):
            continue
        if lines.has_number(row) and any(map(wanted.is_label, row.filled)):
            tried += 1  # every row of a long table names an input, so try only a few
            if tried > _LINES_WITH_NUMBERS:
                continue
        candidate = _header_at(index, named, top, grid, wanted)
        if not candidate.share or _is_row_of_data(candidate, row, best):
            continue
        between = _data_between(best, candidate) if best else []
        if best and between and best.share == 1:
            break
        if best and between and candidate.share > best.share:
            others.append(best)
        if (
            best is None
            or candidate.share > best.share
            or (not between and _is_nearer(candidate, best))
        ):
            best = candidate
    if best is None or (best.is_comment and not best.block.rows):
        unnamed = _without_wanted_names(grid, wanted, top)
        return (best if best and not unnamed.block.rows else unnamed), []
    return best, others


def _given_header(grid: Grid, wanted: Wanted, number: int, aliases: dict[str, str]) -> Header:
    top = first_lines(grid, start=number)
    if not top or top[0].number != number:
        return Header(grid, wanted, None, NamesFit([]), DataBlock([], 0, 0), top)
    return _header_at(0, _renamed(top[0], aliases), top, grid, wanted)


def _header_at(index: int, named: Row, top: Sequence[Row], grid: Grid, wanted: Wanted) -> Header:
    """That line of `top` as a header, with the names that `named` has for it."""
    row = top[index]
    block = DataBlock.among(_until_other_names(top[index + 1 :], row, wanted), grid)
    return Header(grid, wanted, row, fit_names(named, block, grid, wanted), block, top)


def _renamed(row: Row, aliases: dict[str, str]) -> Row:
    return row._replace(cells=[aliases.get(cell, cell) for cell in row.cells])


def first_lines(grid: Grid, start: int = 1) -> list[Row]:
    rows = (row for row in grid.rows() if row.number >= start)
    top = []
    try:
        for row in islice(rows, _LINES_SEARCHED):
            top.append(row)
    except InputError:
        # In text, the error may only mean that this delimiter is wrong. If it is the right one,
        # the error is raised again when the body is read.
        if grid.delimiter is None:
            raise
    return top


def likeliest_names(above: Sequence[Row], block: DataBlock) -> Row | None:
    """The line above a block that names the most of its columns; in a tie, the lowest."""
    above = [row for row in above if not lines.is_rule(row)]
    above = [row for row in above if not lines.is_units(row)] or above
    return max(reversed(above), key=lambda row: min(len(row.filled), block.width), default=None)


def _until_other_names(rows: Sequence[Row], header: Row, wanted: Wanted) -> Sequence[Row]:
    """The rows down to the names of a second table, if there is one."""
    has_data = False
    for index, row in enumerate(rows):
        if lines.has_number(row):
            has_data = True
        elif has_data and row.cells != header.cells and not lines.is_comment(row):
            cells = [*map(str, row.filled)]
            if wanted.share(cells) and not any(map(numbers.is_missing, cells)):
                return rows[:index]
    return rows


def _workbench_names(top: Sequence[Row], wanted: Wanted) -> dict[str, str]:
    """Real names for the columns P1, P2… of Ansys Workbench, from the comment that lists them."""
    comments = (row.line or ",".join(map(str, row.filled)) for row in top if lines.is_comment(row))
    pairs = (pair for comment in comments for pair in _WORKBENCH_NAME.findall(comment))
    aliases = {code: name.strip() for code, name in pairs if not wanted.share([code])}
    # A table pasted from Workbench has the code and the name in one cell: "P1 - load".
    cells = (cell for row in top[:20] for cell in row.cells[:500] if isinstance(cell, str))
    both = (match for cell in cells if (match := _WORKBENCH_NAME.fullmatch(cell)))
    return aliases | {match[0]: match[2] for match in both if not wanted.share([match[0]])}


def _is_row_of_data(candidate: Header, row: Row, best: Header | None) -> bool:
    """Whether the candidate is really data: the rows of a long table hold wanted names too."""
    if candidate.readable_rows:
        return False
    if best and best.readable_rows and any(map(candidate.wanted.is_label, best.block.column(0))):
        return True
    return lines.has_number(row) or bool(best and best.readable_rows and not candidate.fit.problem)


def _data_between(upper: Header, lower: Header) -> list[Row]:
    """The rows of data between two candidate headers, without preamble like "Temperature, 23"."""
    rows = [row for row in upper.block.rows if row.number < lower.number]
    rows = [row for row in rows if not re.search(r"[:=](?:\s|$)", row.text)]
    is_repeated = list(map(fold, upper.names)) == list(map(fold, lower.names))
    if is_repeated or (upper.is_sure and len(upper.columns) > 1):
        return rows
    starts = Counter(lines.shape(row.filled[0]) for row in rows)

    def is_data(row: Row) -> bool:
        start = lines.shape(row.filled[0])
        values = [] if upper.fit.problem else upper.values(row)
        sized = (
            lower.block.could_hold(value, column)
            for value in values
            for column in lower.numeric_columns
        )
        is_serial = lines.is_serial(start) and start.count(" ") < 2
        mostly_numbers = 2 * len(numbers.rough_values(row.cells)) > len(row.filled)
        return (starts[start] > 1 and (is_serial or mostly_numbers)) or any(sized)

    return list(filter(is_data, rows))


def _is_nearer(lower: Header, upper: Header) -> bool:
    """Whether to take `lower` as the header, in place of `upper`.

    The two have as many wanted names, and no data between them. The lower wins unless it looks more
    like a title or a comment.
    """
    if upper.fit.by_words != lower.fit.by_words and upper.block.width > 1:
        return upper.fit.by_words or (bool(upper.fit.problem) and not lower.is_comment)
    if not upper.readable_rows and (upper.is_comment or lines.reads_as_prose(upper.names)):
        return True
    if not lower.is_comment:
        return not (upper.is_sure and lower.fit.problem)
    # `lower` is a comment, which may merely mention the names of the real header above it.
    if upper.is_sure or lines.reads_as_prose(lower.names[:2]):
        return upper.is_comment and lower.is_sure
    heads = len(lower.columns) > 1 or names_its_rows(lower.names[0])
    return heads or lower.number > upper.number + 1 or (upper.is_comment and not lower.fit.problem)


def _without_wanted_names(grid: Grid, wanted: Wanted, top: Sequence[Row]) -> Header:
    """The likeliest header when no line has the wanted names, for an error to describe."""
    block = DataBlock.among(top, grid)
    data = [
        row for row in block.rows if 4 * len(numbers.rough_values(row.cells)) >= len(row.filled)
    ]
    if len(data) == 1:  # a lone row may be just a title with a number in it
        is_numeric = 2 * len(numbers.rough_values(data[0].cells)) > len(data[0].filled)
        has_names = any(
            row.number < data[0].number and len(row.filled) >= block.width for row in top
        )
        data = data if is_numeric or has_names else []
    if not data:
        block = DataBlock([], 0, 0)
    row = likeliest_names([row for row in top if not data or row.number < data[0].number], block)
    fit = fit_names(row, block, grid, wanted) if row else NamesFit([])
    # If no wanted name is there, that is the fault to report, so drop any problem of fit.
    return Header(
        grid, wanted, row, fit if wanted.share(fit.names) else NamesFit(fit.names), block, top
    )
