"""The rows that `simulate` wrote in a table of runs, which some columns of its own mark."""

from typing import NamedTuple

from bayes_pf.tables import numbers
from bayes_pf.tables.table import Table

FOLDER, SETUP, CRASH = OWN_COLUMNS = ("run_folder", "run_setup", "run_crash")
NOTE = "run_note"  # which a table gets only once a run needs it
CRASHED = "crashed: "
INCOMPLETE = "incomplete: "  # such a row keeps the outputs that were read


class OwnRow(NamedTuple):
    folder: str
    setup: str  # the program's, when the row was written
    crash: str
    note: str


def own_columns(table: Table) -> list[int]:
    return [column for column, name in enumerate(table.header) if name in (*OWN_COLUMNS, NOTE)]


def own_rows(table: Table) -> dict[int, OwnRow]:
    """By their numbers."""
    if not {FOLDER, SETUP} <= set(table.header):
        return {}
    places = {name: column for column, name in reversed(list(enumerate(table.header)))}
    found = {}
    for row in table.rows:
        cells = (row.cell(places[x]) if x in places else None for x in (*OWN_COLUMNS, NOTE))
        marks = OwnRow(*("" if numbers.is_missing(cell) else str(cell).strip() for cell in cells))
        if marks.folder and marks.setup:
            found[row.number] = marks
    return found
