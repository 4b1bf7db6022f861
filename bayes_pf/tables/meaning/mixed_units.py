"""Every place where the tables give a quantity's unit, and whether those agree."""

import re
from collections.abc import Iterator, Mapping, Sequence

from bayes_pf import limits
from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.tables import numbers, units
from bayes_pf.tables.meaning.reading import Column
from bayes_pf.tables.names import fold, resembles, unit
from bayes_pf.tables.table import Table

_NAMES_UNITS = re.compile(
    r"\b(?:units?|uom|einheit(?:en)?|unités?|unidad(?:es)?|unità)\b|单位|単位"
)


def mixed_units(columns: Sequence[Column], stated: Mapping[str, str]) -> Iterator[ResultWarning]:
    """A warning for each quantity that has more than one unit, among the tables and the study."""
    for name, spellings in _spellings(columns).items():
        written = listed(sorted(spellings.values()))
        if len(spellings) > 1:
            yield Warn.MIXED_UNITS(name=name, units=written, withholds=True)
        elif stated.get(name) and units.identity(stated[name]) not in spellings:
            # Brackets may hold something else, as in "strength (Rp0.2)".
            facts = {"name": name, "units": written, "stated": stated[name]}
            yield Warn.MIXED_UNITS("stated", **facts, withholds=units.is_unit(written))


def sole_units(columns: Sequence[Column]) -> dict[str, str]:
    """The unit of each quantity to which the tables give just one, if that is a unit we know."""
    sole = {}
    for name, spellings in _spellings(columns).items():
        written, *others = spellings.values()
        if not others and units.is_unit(written) and len(written) <= limits.UNIT:
            sole[name] = written
    return sole


def _spellings(columns: Sequence[Column]) -> dict[str, dict[str, str]]:
    """By quantity and then by unit, how the tables first write that unit."""
    by_name: dict[str, dict[str, str]] = {}
    beside = {table: unit_columns(table) for table in {column.table for column in columns}}
    for column in columns:
        for written in units_of(column, beside[column.table]):
            by_name.setdefault(column.name, {}).setdefault(units.identity(written), written)
    return by_name


def unit_columns(table: Table) -> Mapping[int, list[int]]:
    """Each column of units, with the columns whose units it gives."""
    described = {}
    for place, name in enumerate(table.header):
        is_named = bool(_NAMES_UNITS.search(fold(name)))
        if not is_named and not any(units.is_unit(row.cell(place)) for row in table.rows[:5]):
            continue
        words = {word for cell in {row.cell(place) for row in table.rows} if (word := _text(cell))}
        # Initials, as of an operator or a material, can look like units: MS, GF. So can "bar-1".
        plain = [
            word for word in words if units.is_unit(word) and not re.fullmatch("[A-Z]{1,2}", word)
        ]
        if is_named:
            holds_units = bool(plain) or words == {"N"}
        else:
            is_few = len({re.sub(r"\d", "", word) for word in words}) == len(words) <= 4
            holds_units = is_few and bool(plain) and all(map(units.is_unit, words))
        if holds_units and not any(map(numbers.is_number, words)):
            described[place] = _described_by(table, place)
    return described


def units_of(column: Column, beside: Mapping[int, list[int]]) -> Iterator[str]:
    """Every unit that the table gives for this quantity. `beside` is from `unit_columns`."""
    table = column.table
    cells = [] if unit(column.name) else [table.unit(column.place)]
    cells += [unit(label) for label in column.labels if label != column.name]
    for place, described in beside.items():
        written = dict.fromkeys(filter(None, (_text(row.cell(place)) for row in column.rows)))
        # A single unit beside several columns of numbers may not apply to all of them.
        if column.place in described and (len(written) > 1 or len(described) == 1 or column.labels):
            cells += written
    return filter(None, cells)


def _described_by(table: Table, place: int) -> list[int]:
    """The numeric columns whose units the column at `place` gives.

    They are those that its name mentions; or all, if it is the only one and is just called "unit";
    or else the nearest on its left, and failing that on its right.
    """
    sample = table.rows[:50]
    numeric = [
        column
        for column in range(max(place - 200, 0), min(place + 200, len(table.header)))
        if any(numbers.is_number(row.cell(column)) for row in sample)
    ]
    rest = _NAMES_UNITS.sub("", fold(table.header[place])).strip()
    if rest and (
        named := [column for column in numeric if resembles(rest, [table.header[column]])]
    ):
        return named
    is_only_one = sum(bool(_NAMES_UNITS.search(fold(name))) for name in table.header) == 1
    if is_only_one and not rest:
        return numeric
    return [column for column in numeric if column < place][-1:] or numeric[:1]


def _text(cell: object) -> str:
    return "" if numbers.is_missing(cell) else str(cell).strip()
