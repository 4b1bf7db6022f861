"""The rows that `simulate` wrote in a table of runs, and the columns that it adds to mark them."""

from typing import NamedTuple

from bayes_pf.tables import numbers
from bayes_pf.tables.table import Table

FOLDER, SETUP, CRASH = OWN_COLUMNS = ("run_folder", "run_setup", "run_crash")
NOTE = "run_note"  # this column is added only once some run has a note
# The two prefixes of a cell in the CRASH column.
CRASHED = "crashed: "
INCOMPLETE = "incomplete: "  # such a row keeps the outputs that were read


class OwnRow(NamedTuple):
    folder: str
    setup: str  # the `Program.setup` at the time when the row was written
    crash: str
    note: str


def own_columns(table: Table) -> list[int]:
    return [column for column, name in enumerate(table.header) if name in (*OWN_COLUMNS, NOTE)]


def own_rows(table: Table) -> dict[int, OwnRow]:
    """The marks of each row that `simulate` wrote, by row number."""
    if not {FOLDER, SETUP} <= set(table.header):
        return {}
    places = {name: column for column, name in reversed(list(enumerate(table.header)))}
    marks_by_row = {}
    for row in table.rows:
        cells = (
            row.cell(places[name]) if name in places else None for name in (*OWN_COLUMNS, NOTE)
        )
        marks = OwnRow(*("" if numbers.is_missing(cell) else str(cell).strip() for cell in cells))
        if marks.folder and marks.setup:
            marks_by_row[row.number] = marks
    return marks_by_row
