"""Classify a line of a table from its own text, without the lines around it."""

import re
from collections.abc import Sequence
from typing import Any

from bayes_pf.tables import numbers, units
from bayes_pf.tables.grids import Row

# A line that starts with #, //, % or !, but not with Excel's #N/A or #DIV/0!.
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+$|[^\sa-z]+[!?]$)|//|%|!)")
HASHED_LABEL = re.compile(r"#\s?\w*\d")
_RULE = re.compile(r"[-=_*`~+|:.─━═┼—\s]*")
_DASHES = re.compile(r"[-=_*`~.─━═—]{3}|(?:[-=*] ){5}")
_STARTS_AS_NUMBER = re.compile(r"[<>≤≥=~+\-−.,'\s]*\d(?!/)|[+-]?inf(?:inity)?$|#|\*{3}")
_HEADING = re.compile(r"(?:batch|lot|series|set|group|page|table|block|part|day|round)\b", re.I)
_ONLY_IN_PROSE = """
    of the for and from with in at on by are were is was =
    results tests summary overview report study measurements
""".split()


def is_comment(row: Row) -> bool:
    first = str(next(cell for cell in row.cells if not numbers.is_blank(cell))).strip()
    if not COMMENT.match(first):
        return False
    # Excel shows, and may save, a row of hashes in place of a number that is too wide.
    hides_number = set(first) == {"#"} and len(first) > 2 and any(map(numbers.is_number, row.cells))
    is_percent_sign = first == "%" and is_units(row) and len(row.filled) > 1
    starts_row = not numbers.is_blank(row.cells[0]) or not has_number(row)
    return starts_row and not (hides_number or is_percent_sign)


def is_rule(row: Row) -> bool:
    """Whether the line is only a ruled line, such as ----- or =====."""
    return bool(_RULE.fullmatch(row.text) and _DASHES.search(row.text))


def is_units(row: Row) -> bool:
    cells = [cell for cell in row.filled if not re.fullmatch(r"(?i)units?:?", str(cell).strip())]
    return bool(cells) and not has_number(row) and all(map(units.is_unit, cells))


def has_number(row: Row) -> bool:
    return any(map(numbers.stands_for_number, row.cells))


def is_heading(cell: object) -> bool:
    """Whether the cell starts like the heading of a group of rows, such as "Batch 2"."""
    return bool(_HEADING.match(str(cell).strip()))


def reads_as_prose(words: Sequence[str]) -> bool:
    return any(
        word.casefold().strip(",.") in _ONLY_IN_PROSE or word.endswith(":") for word in words
    )


def stands_for_value(cell: Any) -> bool:
    """A number, or what is written in place of one: ">500", "NaN", "#DIV/0!", a formula."""
    if numbers.is_blank(cell):
        return False
    if not isinstance(cell, str) or isinstance(cell, numbers.Formula) or numbers.is_missing(cell):
        return True
    return numbers.is_number(cell) or bool(_STARTS_AS_NUMBER.match(cell.strip().casefold()))


def shape(label: object) -> str:
    """A label with its digits as 9, its initials as A and its words as a: "Bar B12" is "a A9"."""
    if numbers.is_number(label):
        return "9"
    text = re.sub(r"\d+", "9", str(label).strip()[:80])
    return re.sub(r"[^\W\d_]+", lambda word: "A" if _are_initials(word[0]) else "a", text)


def is_serial(pattern: str) -> bool:
    """Whether labels of this shape number their rows, as A1 or B do."""
    return "9" in pattern or pattern == "A"


def counts_rows(cells: Sequence[Any]) -> bool:
    """Whether the cells are 0, 1, 2… or 1, 2, 3…."""
    texts = [str(cell).strip() for cell in cells]
    return any(texts == [str(offset + first) for offset in range(len(texts))] for first in (0, 1))


def _are_initials(letters: str) -> bool:
    return len(letters) <= 2 and letters.isascii()
