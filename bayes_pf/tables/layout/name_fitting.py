"""Match a line of names to the columns of a block of data, or say why they do not fit."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bayes_pf.errors import counted
from bayes_pf.tables import numbers
from bayes_pf.tables.grids import GAPS, MARKS, SPACES, Grid, Row, split, width
from bayes_pf.tables.layout import lines
from bayes_pf.tables.layout.block import DataBlock
from bayes_pf.tables.names import fold, without_unit
from bayes_pf.tables.wanted import Wanted

# NumPy and many solvers write the header as a comment.
_LEAD_IN = re.compile(r"^\s*(?:#+|%+|//|!)?\s*(?:(?:variables|columns|fields)\s*[:=])?", re.I)
_NAMES_ROWS = re.compile(
    r"\b(?:id|no|nr|n|number|index|name|label|run|case|test|eval|design|point|specimen|sample"
    r"|coupon)\b"
)
_NAMES_REMARKS = re.compile(r"(?:note|remark|comment|observation|status|flag)s?|")
_LONGEST_NAME = 4  # words


class NamesFit(NamedTuple):
    names: list[str]  # one for each column, and "" for a column with none
    problem: str = ""  # why the names do not fit the columns; "" if they do
    row_names: bool = False  # the first column has no name, and labels the rows, as in R
    by_words: bool = False  # only single spaces separate the names, so this may be a title


def fit_names(row: Row, block: DataBlock, grid: Grid, wanted: Wanted) -> NamesFit:
    """The line's names, split in whichever way fits the block.

    If two ways fit, but put the wanted names over different columns, the fit has a `problem`.
    """
    as_split, *others = splittings(row, grid, wanted)
    if grid.delimiter is None or not block.rows:
        return NamesFit(as_split)
    ways = [as_split, *others] if block.width > 1 or grid.delimiter == SPACES else [as_split]
    fits = [_fit(names, row, block, grid, wanted) for names in ways]
    good = [fit for fit in fits if not fit.problem]
    best = max((wanted.share(fit.names) for fit in good), default=0)
    good = [fit for fit in good if wanted.share(fit.names) == best]
    if len({tuple(wanted.columns(fit.names)) for fit in good}) > 1:
        return good[0]._replace(problem="its names fit the columns below in more than one way")
    if good:
        return min(good, key=lambda fit: fit.by_words)
    if _surplus_is_harmless(fits[0], block, wanted):
        return fits[0]._replace(problem="")
    # Nothing fits. In a delimited table, report the problem under the table's own delimiter.
    return max(fits, key=lambda fit: wanted.share(fit.names)) if grid.spaced else fits[0]


def splittings(row: Row, grid: Grid, wanted: Wanted) -> list[list[str]]:
    """Ways to split the line into names: first the grid's own, then by other delimiters."""
    as_split = ["" if numbers.is_blank(cell) else str(cell).strip() for cell in row.cells]
    if grid.delimiter is None:
        return [as_split]
    line = _LEAD_IN.sub("", row.line)
    if grid.spaced:
        as_split = split(line, grid.delimiter)
    else:
        as_split[0] = _LEAD_IN.sub("", as_split[0])
    ways = [as_split]
    if grid.delimiter == SPACES or len(as_split) == 1:
        ways += [split(line, mark) for mark in (GAPS, *MARKS) if mark in line.strip()]
        ways.append(list(_joined(split(line, SPACES), wanted)))
    return ways


def names_its_rows(name: str) -> bool:
    """Whether a column of this name identifies the rows, as "id" or "specimen" does."""
    return bool(_NAMES_ROWS.search(fold(name)))


def _joined(words: list[str], wanted: Wanted) -> Iterator[str]:
    """Words as names, keeping a wanted name of several words together, and a unit with its name."""
    known = {fold(name) for name in wanted.names}
    start = 0
    while start < len(words):
        ends = range(min(start + _LONGEST_NAME, len(words)), start + 1, -1)
        end = next((end for end in ends if fold(" ".join(words[start:end])) in known), start + 1)
        if end < len(words) and not without_unit(words[end]):
            end += 1
        yield " ".join(words[start:end])
        start = end


def _fit(names: list[str], row: Row, block: DataBlock, grid: Grid, wanted: Wanted) -> NamesFit:
    text = _LEAD_IN.sub("", row.line).strip()
    is_marked = any(len(split(text, mark)) == len(names) for mark in (*MARKS, GAPS))
    is_own = grid.delimiter != SPACES and len(names) == len(row.cells)
    fit = NamesFit(names, by_words=len(names) == 1 or not (is_own or is_marked or '"' in text))
    if fit.by_words and _reads_as_prose(names, wanted):
        return fit._replace(problem="it reads as a sentence, and not as the columns' names")
    # The last column may be empty in every row.
    has_spare_cell = all(len(below.cells) == len(names) + 1 for below in block.rows)
    could_be_empty = has_spare_cell and _NAMES_REMARKS.fullmatch(fold(names[-1]))
    if (block.width == len(names) + 1 or could_be_empty) and _has_row_names(
        names, row, block, wanted
    ):
        fit = fit._replace(names=["", *names], row_names=True)
    elif block.width > len(names) or block.reach < width(names):
        cells = block.width if block.width > len(names) else block.reach
        count = counted(width(names), "name")
        return fit._replace(problem=f"it has {count}, but the rows below have {cells} cells")
    if grid.spaced and not fit.row_names and _starts_before_names(row, block):
        return fit._replace(problem="its first name does not stand over the first column")
    if grid.delimiter == "," and (split_name := _split_by_comma(fit.names, block, wanted)):
        return fit._replace(problem=f"commas within the numbers under '{split_name}' split them")
    return fit._replace(problem=_agrees_by_chance(fit, block, wanted) if fit.by_words else "")


def _starts_before_names(row: Row, block: DataBlock) -> bool:
    """Whether each row starts with an integer to the left of the first name, as in pandas.

    With an empty last column, such rows have as many cells as there are names, so the count alone
    would not show that the names are shifted.
    """
    indent = len(row.line) - len(row.line.lstrip())
    first = [str(cell) for cell in block.column(0)]
    is_left = all(
        below.line.startswith(cell) for below, cell in zip(block.rows, first, strict=True)
    )
    return is_left and all(cell.isdecimal() and len(cell) < indent for cell in first)


def _split_by_comma(names: list[str], block: DataBlock, wanted: Wanted) -> str:
    """The name of a column whose decimal commas spill into the remarks beside it, or "".

    Under "strength,note", the line "612,4" is one number, and not 612 with the note 4.
    """
    for column in wanted.columns(names[:-1], numeric=True):
        cells = [*block.column(column), *block.column(column + 1)]
        is_remarks = fold(names[column + 1]).startswith(("note", "remark", "comment"))
        if is_remarks and all(str(cell).isdecimal() for cell in cells):
            return names[column]
    return ""


def _reads_as_prose(names: list[str], wanted: Wanted) -> bool:
    columns = wanted.columns(names)
    return lines.reads_as_prose(
        [name for column, name in enumerate(names) if column not in columns]
    )


def _agrees_by_chance(fit: NamesFit, block: DataBlock, wanted: Wanted) -> str:
    """Why the names may match the cells in number only by chance, or "".

    A name with a space splits in two. An extra cell in each row hides that: the 7 of a label such
    as "Bar 7", or an unnamed row number.
    """
    names = fit.names
    columns = wanted.columns(fit.names)
    if len(names) - len(columns) - fit.row_names < 2 or len(block.rows) < 3:
        return ""
    if (
        not fit.row_names
        and not names_its_rows(names[0])
        and _could_be_row_numbers(block.column(0), rising=True)
    ):
        return f"'{names[0]}' would stand over a column that seems to number the rows"
    for column, name in enumerate(names[: max(columns, default=-1) + 1]):
        ends_label = (
            column > 0
            and not block.is_numeric(column - 1)
            and len({*block.column(column - 1)}) == 1
        )
        if lines.counts_rows(block.column(column)) and (
            column in columns or (ends_label and not names_its_rows(name))
        ):
            return f"'{name}' would stand over a column that only counts the rows"
        if name and not without_unit(name):
            return f"the unit {name} would be the name of a column"
    return ""


def _has_row_names(names: list[str], row: Row, block: DataBlock, wanted: Wanted) -> bool:
    """With one name too few, whether the unnamed column is the first, and not the last.

    R and pandas write the rows' names in a first column that has no name.
    """
    first = [str(cell) for cell in block.column(0)]
    if len(set(first)) < len(first):
        return False
    whole = all(map(str.isdecimal, first))
    if not whole and block.is_numeric(0):
        return False
    quoted = all(below.line.startswith('"') for below in block.rows)
    indented = row.line[:1].isspace() and not any(below.line[:1].isspace() for below in block.rows)
    names_first_column = names_its_rows(names[0]) and 0 not in wanted.columns(names)
    if names_first_column and block.is_numeric(1):
        second = [str(cell) for cell in block.column(1)]
        return lines.counts_rows(second) or (quoted and whole and all(map(str.isdecimal, second)))
    if whole:
        return quoted or indented or _could_be_row_numbers(first, rising=len(first) < 4)
    could_be_unshifted = all(map(block.is_numeric, wanted.columns(names, numeric=True)))
    return quoted or indented or not could_be_unshifted


def _could_be_row_numbers(cells: Sequence[object], rising: bool) -> bool:
    """Whether the cells could number the rows of a filtered table; in order, if `rising`."""
    texts = [str(cell) for cell in cells]
    if not all(text.isdecimal() and len(text) < 9 for text in texts) or len(set(texts)) < len(
        texts
    ):
        return False
    counts = [int(text) for text in texts]
    is_small = min(counts) <= len(counts) and max(counts) <= 10 * len(counts)
    return is_small and (not rising or counts == sorted(counts))


def _surplus_is_harmless(fit: NamesFit, block: DataBlock, wanted: Wanted) -> bool:
    """Whether a header with more names than cells leaves no doubt about the wanted columns."""
    names = fit.names
    columns = wanted.columns(fit.names)
    if not columns or max(columns) >= block.reach or width(names) <= block.reach:
        return False
    if fit.by_words and (
        _reads_as_prose(names[: max(columns) + 2], wanted)
        or any(map(numbers.is_number, names))
        or _agrees_by_chance(fit, block, wanted)
    ):
        return False
    if all(_NAMES_REMARKS.fullmatch(fold(name)) for name in names[block.reach :]):
        return True
    # A name that was split in two shifts the later names right, so a wanted name's values could lie
    # further left. That is ruled out if any other numbers there only count the rows.
    before = (
        column
        for column in range(max(columns))
        if column not in columns and block.is_numeric(column)
    )
    return all(lines.counts_rows(block.column(column)) for column in before)
