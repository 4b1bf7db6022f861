"""A table of cases, such as the open, middle and close of each launch day."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bayes_pf.errors import InputError, suggest
from bayes_pf.files.keys import validate
from bayes_pf.tables.grids import Row
from bayes_pf.tables.keys import TableFile
from bayes_pf.tables.meaning.summary_rows import refuse_labelled_summaries
from bayes_pf.tables.numbers import is_blank, is_missing, stands_for_number
from bayes_pf.tables.read import read_table
from bayes_pf.tables.table import Kind, Table
from bayes_pf.tables.wanted import Wanted
from bayes_pf.trees.schema import Ending

_LABELS = ("day", "case")
_PARTS = ("first", "later", "events", "trials")
_MOST_CASES = 2000


class Case(NamedTuple):
    day: str
    name: str
    endings: dict[str, Ending]  # only the keys that were set replace the tree's own


def read_cases(spec: TableFile, folder: Path, endings: Sequence[str]) -> tuple[list[Case], Table]:
    allowed = {f"{ending}.{part}": (ending, part) for ending in endings for part in _PARTS}
    table = read_table(spec, folder, Wanted([[*_LABELS, *allowed]], _LABELS), _MOST_CASES)
    labels = table.columns(_LABELS)
    for row, kind in table.skipped:
        if kind in (Kind.COMMENT, Kind.UNITS, Kind.TEXT) and _names_case(row, table, labels):
            raise InputError(
                f"{table.source}, row {row.number}: it names a day and a case, but reads as "
                f"{kind}. Give it numbers and a plain label, or delete it."
            )
    columns = {
        name: place for name in allowed if (place := table.find(name, list(allowed))) is not None
    }
    # A misspelt column would silently leave the tree's own value in force.
    for place, name in enumerate(table.header):
        has_numbers = any(stands_for_number(row.cell(place)) for row in table.rows)
        if place in (*labels, *columns.values()):
            continue
        if name and (has_numbers or "." in name):
            raise InputError(f"{table.source}: unknown column '{name}'. {suggest(name, allowed)}")
        if has_numbers and place > 0:
            raise InputError(
                f"{table.source}: column {place + 1} has numbers, but no name. Name it."
            )
    refuse_labelled_summaries(table, [*labels, *columns.values()])
    if not columns or not table.rows:
        raise InputError(
            f"{table.source}: it changes nothing. Give a row for each case, under columns such as "
            f"day, case and {next(iter(allowed))}."
        )
    cases = []
    for row, values in zip(table.rows, table.matrix(table.rows, [*columns.values()]), strict=True):
        by_ending: dict[str, dict[str, float]] = {}
        for (ending, part), value in zip(map(allowed.__getitem__, columns), values, strict=True):
            by_ending.setdefault(ending, {})[part] = value
        source = f"{table.source}, row {row.number}"
        changed = {name: _ending(parts, source, name) for name, parts in by_ending.items()}
        day, name = (_label(table, row, column) for column in labels)
        cases.append(Case(day, name, changed))
    return cases, table


def _names_case(row: Row, table: Table, labels: Sequence[int]) -> bool:
    is_below_header = row.number > table.header_row
    fits = table.in_sheet or len(row.cells) == len(table.header)
    return is_below_header and fits and not any(is_missing(row.cell(column)) for column in labels)


def _ending(parts: dict[str, float], source: str, name: str) -> Ending:
    count = {
        key: int(value) if value.is_integer() else value
        for key, value in parts.items()
        if key in _PARTS[2:]
    }
    if count and "later" in parts:
        raise InputError(f"{source}: give '{name}' either later, or events and trials, not both.")
    keys = {key: value for key, value in parts.items() if key not in count}
    return validate(Ending, keys | ({"later": count} if count else {}), source, name)


def _label(table: Table, row: Row, column: int) -> str:
    if is_blank(cell := row.cell(column)):
        raise InputError(
            f"{table.source}, row {row.number}: its {table.header[column]} is empty. Fill it in."
        )
    return str(cell).strip().removesuffix(" 00:00:00")
