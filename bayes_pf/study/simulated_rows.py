"""The rows that `simulate` wrote, as runs of a program that may since have changed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed
from bayes_pf.solver.attempts import number_of
from bayes_pf.solver.program import Program, version_in
from bayes_pf.tables import numbers
from bayes_pf.tables.meaning.own_rows import (
    FOLDER,
    INCOMPLETE,
    SETUP,
    OwnRow,
    own_rows,
)
from bayes_pf.tables.table import Table


class SimulatedRow(NamedTuple):
    """A row that `simulate` wrote. `inputs` and `outputs` hold only the cells that are filled."""

    row: int
    marks: OwnRow
    inputs: dict[str, object]
    outputs: dict[str, object]
    is_complete: bool  # whether it has every output

    @property
    def is_by_hand(self) -> bool:
        """Whether the user has filled in outputs of a run that we entered as crashed."""
        if self.marks.crash.startswith(INCOMPLETE):
            return self.is_complete
        return bool(self.marks.crash and self.outputs)

    @property
    def is_sound(self) -> bool:
        return not self.marks.crash or self.is_by_hand


def entries_in(
    table: Table, names: Sequence[str], outputs: Sequence[str]
) -> dict[int, SimulatedRow]:
    """The rows that `simulate` wrote, by the number of each run."""
    wanted = [*names, *outputs]
    places = {name: table.find(name, wanted) for name in wanted}
    marks_by_row = own_rows(table)
    entries = dict[int, SimulatedRow]()
    for row in (row for row in table.rows if row.number in marks_by_row):
        marks = marks_by_row[row.number]
        if number_of(marks.folder) in entries:
            raise InputError(
                f"{table.source}, row {row.number}: an earlier row is {marks.folder} too. If one "
                f"is a run of your own, empty its {FOLDER} and {SETUP}."
            )
        cells = {name: row.cell(column) for name, column in places.items() if column is not None}
        filled = {name: cell for name, cell in cells.items() if not numbers.is_missing(cell)}
        input_cells = {name: filled[name] for name in names if name in filled}
        output_cells = {name: filled[name] for name in outputs if name in filled}
        entry = SimulatedRow(
            row.number,
            marks,
            input_cells,
            output_cells,
            is_complete=len(output_cells) == len(outputs),
        )
        entries[number_of(marks.folder)] = entry
    return entries


def stale_rows(table: Table, program: Program) -> Iterator[ResultWarning]:
    marks = own_rows(table)
    try:
        stale = [number for number, row in marks.items() if row.setup != program.setup]
    except InputError as error:  # a study may be analysed without its solver's files at hand
        yield Warn.STALE_RUNS("unknown", cause=error, withholds=False)
        return
    if stale:
        is_same = all(version_in(marks[number].setup) == program.version for number in stale)
        what = "way of reading a run" if is_same else "command or input file"
        yield Warn.STALE_RUNS(source=table.source, rows=listed(stale), what=what, withholds=True)
