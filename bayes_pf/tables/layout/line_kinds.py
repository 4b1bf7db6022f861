"""Classify a line by comparing it with the table's header and its block of data."""

import re

from bayes_pf.tables import numbers, units
from bayes_pf.tables.grids import Row, width
from bayes_pf.tables.layout import lines
from bayes_pf.tables.layout.header import Header
from bayes_pf.tables.layout.name_fitting import splittings
from bayes_pf.tables.names import bare, fold

_SEPARATORS = re.compile(r"[\s;|]+|,(?!\d+(?:[\s;|]|$))")
_CLOSING = re.compile(r"end|eof|notes?|done|.*:", re.I)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+\b|\d+:\d\d")
# A number after one word or sign, as in "about 400" or a garbled "≤400". Not so Rp0.2, or m^2.
_QUALIFIED_NUMBER = re.compile(r"(?:\S+\s+|\S*[^\sA-Za-z0-9^.,/_-])[-+]?\d[\d.,]*")
_COLUMNS_COMPARED = 8


def is_plainly_data(row: Row, header: Header) -> bool:
    has_value = any(numbers.is_number(row.cell(column)) for column in header.numeric_columns)
    return has_value and header.block.starts_like(row.cell(header.block.first_column))


def is_data_out_of_place(row: Row, header: Header) -> bool:
    """Whether a line above the header looks like data, as it may once a sheet is sorted."""
    block = header.block
    columns = header.numeric_columns
    values = header.values(row)
    filled = [column for column in columns if not numbers.is_blank(row.cell(column))]
    if not values or len(values) < len(filled):
        return False
    if header.grid.spaced and len(row.cells) != block.width:
        return False
    starts_like = block.starts_like(row.cell(block.first_column))
    sized = all(map(block.could_hold, values, filled)) and not re.search("[:=]", row.text)
    if block.is_numbered and len(columns) == 1 and not re.search(r"\d", str(row.cells[0])):
        sized &= numbers.is_blank(row.cells[0])  # as opposed to "Gauge length, 250"
    return (starts_like or sized) if len(filled) == len(columns) else (starts_like and sized)


def is_labelled_with_hash(row: Row, header: Header) -> bool:
    """Whether the row's # is part of a label, as in "#3", and does not comment the row out."""
    first = str(row.cells[0]).strip()
    if 0 in header.columns or not header.values(row):
        return False
    if header.block.starts_like(first):
        return True
    return bool(re.match(r"#\d+\b", first)) and not header.block.starts_like(first[1:].split()[0])


def repeats_header(row: Row, header: Header) -> bool:
    assert header.row
    cells, first = (splittings(line, header.grid, header.wanted)[0] for line in (row, header.row))
    return [*map(fold, cells[: width(cells)])] == [*map(fold, first[: width(first)])]


def names_columns(row: Row, header: Header) -> bool:
    names = {bare(header.names[column]) for column in header.numeric_columns}
    return not lines.has_number(row) and any(bare(cell) in names for cell in row.filled)


def gives_units(row: Row, header: Header, is_adjacent: bool) -> bool:
    """Whether a line between the header and the data gives the columns' units, or describes them.

    `is_adjacent` says that no blank line stands between it and the header.
    """
    if lines.has_number(row) or any(map(header.wanted.is_label, row.filled)):
        return False
    first = row.cell(header.block.first_column)
    if header.block.rows and header.block.starts_like(first) and not units.is_unit(first):
        return False
    words = _under_names(row, header)
    if any(_may_be_value(word) and not units.is_unit(word) for word in words):
        return False
    if header.grid.spaced:
        return lines.is_units(row) and not header.block.starts_like(row.cells[0])
    # In a delimited table or a sheet, a line of words just under the names describes them.
    named = sum(map(bool, header.names))
    fits = len(row.filled) <= (named + 1 if header.fit.row_names else named)
    is_heading = header.block.width > 1 and row.filled == row.cells[:1]
    describes = is_adjacent and fits and not is_heading
    return bool(words) and (describes or all(map(units.is_unit, words)))


def may_be_data(row: Row, header: Header) -> bool:
    """Whether a line that is not plainly data still may be. If so, it is read or refused."""
    block = header.block
    spaced = header.grid.spaced
    first = row.cell(block.first_column)
    if not block.rows or block.starts_like(first) or header.wanted.is_label(first):
        return not names_columns(row, header)
    if spaced and len(row.cells) != block.width:
        return holds_values(row, header)
    if _is_heading(row, header):
        return not spaced and bool(header.values(row))
    if len(row.filled) == 2 and _DATE.match(str(row.filled[1])) and block.is_numbered:
        return False
    if _has_values_in_place(row, header):
        return True
    if names_columns(row, header):
        return False
    # One word where a number belongs, such as "broken", still stands for a specimen or a run.
    words = [str(cell).strip() for cell in _under_names(row, header)]
    in_place = any(" " not in word and not _CLOSING.fullmatch(word) for word in words)
    unlabelled = len(row.filled) == 1 or numbers.is_blank(first) or not block.is_numbered
    return (in_place and unlabelled) or holds_values(row, header)


def holds_values(row: Row, header: Header) -> bool:
    """Whether a line that does not fit the columns has numbers that may belong in them."""
    block = header.block
    columns = header.numeric_columns
    words = [word.strip("\"'(),") for word in _SEPARATORS.split(row.text)]
    values = numbers.rough_values(words) or numbers.rough_values(row.text.split(","))
    compared = columns[:_COLUMNS_COMPARED]
    sized = [
        number for number in values if any(block.could_hold(number, column) for column in compared)
    ]
    is_short = len(words) - len(values) <= block.width - len(columns) + 2
    ends_in_number = numbers.is_number(words[-1])
    has_decimals = any(not value.is_integer() for value in sized)
    if 2 * len(sized) >= len(columns) and (is_short or ends_in_number or has_decimals):
        return True
    # A short line may hold a value of any size, unless that looks like a page, a day or a year.
    counts = [
        number
        for number in values
        if number.is_integer() and (0 <= number < 32 or 1900 < number < 2100)
    ]
    return is_short and ends_in_number and 2 * (len(values) - len(counts)) >= len(columns)


def _is_heading(row: Row, header: Header) -> bool:
    """Whether the line heads a group of rows, as "Batch 2" or "Coil 4" does."""
    is_unlike_labels = header.grid.spaced and header.block.is_numbered
    if not (is_unlike_labels or lines.is_heading(row.cell(header.block.first_column))):
        return False
    only_counts = all(str(cell).isdecimal() for cell in row.filled if lines.stands_for_value(cell))
    return len(row.filled) <= 3 and only_counts and not holds_values(row, header)


def _has_values_in_place(row: Row, header: Header) -> bool:
    if not header.grid.spaced:
        return lines.has_number(row) or any(map(_may_be_value, _under_names(row, header)))
    numeric = filter(header.block.is_numeric, range(header.block.width))
    return all(lines.stands_for_value(row.cell(column)) for column in numeric)


def _may_be_value(cell: object) -> bool:
    """For a cell under the name of a column of numbers."""
    return lines.stands_for_value(cell) or bool(_QUALIFIED_NUMBER.fullmatch(str(cell).strip()))


def _under_names(row: Row, header: Header) -> list[object]:
    return [cell for cell in map(row.cell, header.numeric_columns) if not numbers.is_blank(cell)]
