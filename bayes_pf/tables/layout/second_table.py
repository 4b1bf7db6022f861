"""Refuse rows that belong to a second table, under other names or in other units."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Row
from bayes_pf.tables.layout import line_kinds, lines
from bayes_pf.tables.layout.header import Header
from bayes_pf.tables.layout.name_fitting import fit_names
from bayes_pf.tables.names import bare, fold, unit
from bayes_pf.tables.table import Kind, Skipped

_CHANGE_OF_UNIT = 3  # values more than this factor apart may be in different units
_MOST_BREAKS = 50
_ROWS_COMPARED = 20
_REMEDY = "Keep one table under one row of names. Delete this row if it is only a remark."


class Break(NamedTuple):
    """A line of text between rows of data."""

    row: Row
    rows_before: int


def check_gap(header: Header, gap: Sequence[Skipped], rows_before: int) -> Iterator[Break]:
    """Check the skipped lines above a row of data, and raise InputError if one is another header.

    Yields the lines of text that interrupt the data, for `refuse_change_of_size`.
    """
    for row, kind in reversed(gap):
        if kind == Kind.HEADER:
            return
        if kind in (Kind.RULE, Kind.UNITS):
            continue
        if (_is_commented_header if kind == Kind.COMMENT else _is_header)(row, header):
            raise header.grid.fault(
                row,
                f"it heads the rows below, but differs from the names in row {header.number}, so "
                f"their columns may differ too. {_REMEDY}",
            )
        may_name = kind == Kind.COMMENT and header.is_comment and bool(header.wanted.labels)
        if rows_before and (kind == Kind.TEXT or may_name):
            yield Break(row, rows_before)


def refuse_change_of_size(header: Header, rows: Sequence[Row], breaks: Sequence[Break]) -> None:
    """Refuse values that jump in size at a line of text, which may announce another unit."""
    if header.columns != header.numeric_columns:
        return  # a long table's values are of every size
    for row, count in breaks[:_MOST_BREAKS]:
        # Runs may move on to another region, and a new batch may be a little weaker.
        may_shift = not header.wanted.labels or lines.is_heading(row.text.lstrip("#% "))
        sides = rows[max(count - _ROWS_COMPARED, 0) : count], rows[count : count + _ROWS_COMPARED]
        for column in header.numeric_columns:
            before, after = (
                numbers.rough_values(row.cell(column) for row in side) for side in sides
            )
            if len(before) > 1 and after and _lie_apart(before, after, may_shift):
                raise header.grid.fault(
                    row,
                    f"below this line, '{header.names[column]}' is of another size, so it may be "
                    f"another quantity or unit. {_REMEDY}",
                )


def _is_commented_header(row: Row, header: Header) -> bool:
    wanted = header.wanted
    fit = fit_names(row, header.block, header.grid, header.wanted)
    if fit.problem:
        return False
    pairs = zip(fit.names, header.names, strict=False)
    alike = sum(bare(name) == bare(other) for name, other in pairs if other)
    if header.is_comment and 2 * alike > sum(map(bool, header.names)):
        units = [(column, unit(fit.names[column])) for column in wanted.columns(fit.names)]
        return units != [(column, unit(header.names[column])) for column in header.columns]
    is_remark = fit.by_words and not header.grid.spaced and len(header.numeric_columns) < 2
    has_names = not is_remark and wanted.share(fit.names) >= header.share
    return has_names and wanted.columns(fit.names) != header.columns


def _is_header(row: Row, header: Header) -> bool:
    if lines.is_units(row):
        return True
    if header.grid.spaced:
        return _is_spaced_header(row, header)
    spans = len(row.filled) >= max(header.block.width - header.block.first_column - 1, 2)
    is_sentence = ", " in row.line and ", " not in (header.row or row).line
    return line_kinds.names_columns(row, header) or (spans and not is_sentence)


def _is_spaced_header(row: Row, header: Header) -> bool:
    """`_is_header` for a table split by white space, where any sentence splits into cells too."""
    starts_alike = fold(row.cells[0]) == fold(header.names[0])
    shared = {*map(fold, row.cells)} & {*map(fold, header.names)}
    if (starts_alike and len(row.cells) == len(header.names)) or len(shared) > len(header.columns):
        return True
    fit = fit_names(row, header.block, header.grid, header.wanted)
    is_prose = fit.by_words and lines.reads_as_prose(row.text.split())
    if is_prose or len(row.cells) < header.block.width - 1:
        return False
    if starts_alike or line_kinds.names_columns(row, header):
        return True
    # What we took for the header may be a title, and this the header.
    is_above_data = not header.block.rows or row.number < header.block.rows[0].number
    could_be_title = not header.is_sure and len(header.names) > 1
    return is_above_data and could_be_title and not lines.has_number(row)


def _lie_apart(first: list[float], other: list[float], may_shift: bool) -> bool:
    """Whether two sets of values differ by more than the factor `_CHANGE_OF_UNIT`.

    Unless they `may_shift`, a gap between them that is wider than either's range counts too.
    """
    low, high = sorted((first, other), key=min)
    widest = max(max(low) - min(low), max(high) - min(high))
    if not may_shift and min(len(low), len(high)) > 3 and min(high) - max(low) > widest:
        return True
    return min(low) > 0 and min(high) > _CHANGE_OF_UNIT * max(low)
