"""Whether another table of a file may hold more of the same data."""

from collections import Counter

from bayes_pf.tables import numbers
from bayes_pf.tables.layout.header import Header
from bayes_pf.tables.names import resembles

_NAMES_COMPARED = 500


def is_rival(other: Header, chosen: Header) -> bool:
    if not other.block.rows:
        return False
    repeats_label = max(label_counts(other).values(), default=0) > 1
    return repeats_label or _has_like_names(other, chosen) or _has_like_rows(other, chosen)


def label_counts(header: Header) -> Counter[str]:
    cells = (cell for row in header.block.rows for cell in row.cells)
    return Counter(cell for cell in cells if isinstance(cell, str) and header.wanted.is_label(cell))


def _has_like_names(other: Header, chosen: Header) -> bool:
    wanted = chosen.wanted
    # A table with fewer numeric columns, such as a design not yet run, cannot hold more runs.
    if wanted.needs_every_column and len(_numeric(other)) < len(chosen.numeric_columns):
        return False
    names = [chosen.names[column] for column in chosen.columns]
    other_names = [name for name in other.names[:_NAMES_COMPARED] if name]
    alike = sum(any(resembles(other_name, [name]) for other_name in other_names) for name in names)
    return other.share > wanted.rival_share or alike > wanted.rival_share * len(names)


def _has_like_rows(other: Header, chosen: Header) -> bool:
    """Whether both tables have text and similar numbers in the same columns, whatever the names."""
    if (other.block.width, _numeric(other)) != (chosen.block.width, _numeric(chosen)):
        return False
    block = chosen.block
    is_labelled = block.first_column not in _numeric(chosen)
    if is_labelled and block.is_numbered and not other.block.is_numbered:
        return False
    if chosen.columns != chosen.numeric_columns:
        return True  # a probability, or a value in a long table, may be of any size
    sized = sum(
        any(
            block.could_hold(value, column)
            for value in numbers.rough_values(other.block.column(column))
        )
        for column in chosen.numeric_columns
    )
    return 2 * sized > len(chosen.numeric_columns)


def _numeric(header: Header) -> list[int]:
    block = header.block
    cells = map(block.column, range(min(block.reach, _NAMES_COMPARED)))
    return [
        column
        for column, in_column in enumerate(cells)
        if any(map(numbers.stands_for_number, in_column))
    ]
