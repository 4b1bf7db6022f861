"""Columns of a lab table that were not read, but may hold more of an input's measurements."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayes_pf.tables import numbers
from bayes_pf.tables.names import fold, is_other_symbol, resembles
from bayes_pf.tables.table import Table

_ALIKE = 2  # two columns are alike in size if their medians are within this factor
_DERIVED = re.compile(r"\b(?:sd|std|stdev|err|error|unc|uncertainty|cv|rate|ratio|tol)\b")


def unused_columns(
    table: Table, read: Mapping[int, str], inputs: Sequence[str]
) -> Iterator[tuple[str, bool]]:
    """Each such column as a message names it, and whether it may belong to an input in `read`."""
    known = {table.find(name, inputs): name for name in inputs if name not in read.values()}
    for place, label in enumerate(table.header):
        if place in read:
            continue
        if place in known and _values(table, place):
            yield f"'{known[place]}'", False
        elif not label and _continues_another(table, place, list(read)):
            yield f"column {place + 1}, which has no name,", True
        elif label and _resembles(label, list(read.values())) and _values(table, place):
            # A similar name, as "length" is to "strength", counts only if the sizes agree. A name
            # that contains the input's counts at any size, as its unit may differ.
            if _is_alike(table, place, list(read)):
                yield f"'{label}'", True
            elif any(fold(name) in fold(label) for name in read.values() if name in inputs):
                yield f"'{label}'", not _DERIVED.search(fold(label))


def _resembles(label: str, names: Sequence[str]) -> bool:
    return resembles(label, [name for name in names if not is_other_symbol(label, name)])


def _continues_another(table: Table, place: int, read: list[int]) -> bool:
    """Whether an unnamed column holds more values of a `read` one.

    A name that is merged over two columns leaves the second unnamed when it is saved as CSV.
    """
    if place - 1 in read:
        return bool(_values(table, place)) and _is_alike(table, place, [place - 1])
    return place > 0 and len(_values(table, place)) > 2 and _is_alike(table, place, read)


def _values(table: Table, place: int) -> list[float]:
    cells = [row.cell(place) for row in table.rows]
    unknown = [np.nan for cell in cells if isinstance(cell, numbers.Formula)]
    return numbers.rough_values(cells) or unknown


def _is_alike(table: Table, place: int, others: Sequence[int]) -> bool:
    """Whether the column is similar in size to one of `others`. An unknown size counts too."""
    size = abs(np.median(_values(table, place)))
    sizes = [abs(np.median(values)) for other in others if (values := _values(table, other))]
    return any(not (size > _ALIKE * other or other > _ALIKE * size) for other in sizes)
