"""The rows that `simulate` wrote in a table of runs, which three columns of its own mark."""

from collections.abc import Iterator
from typing import NamedTuple

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed
from bayes_pf.files.table import Table
from bayes_pf.solver.program import Program, version_in

FOLDER, SETUP, CRASH = OWN_COLUMNS = ("run_folder", "run_setup", "run_crash")


class OwnRow(NamedTuple):
    folder: str
    setup: str  # the program's, when the row was written


def own_columns(table: Table) -> list[int]:
    return [at for at, name in enumerate(table.header) if name in OWN_COLUMNS]


def own_rows(table: Table) -> dict[int, OwnRow]:
    """By their numbers."""
    if not {FOLDER, SETUP} <= set(table.header):
        return {}
    places = [table.header.index(name) for name in (FOLDER, SETUP)]
    cells = {row.number: [str(row.cell(at) or "").strip() for at in places] for row in table.rows}
    return {number: OwnRow(*own) for number, own in cells.items() if all(own)}


def stale_rows(table: Table, program: Program) -> Iterator[ResultWarning]:
    own = own_rows(table)
    try:
        stale = [number for number, row in own.items() if row.setup != program.setup]
    except InputError as error:  # a study may be analysed far from its solver's files
        yield Warn.STALE_RUNS("unknown", cause=error, withholds=False)
        return
    if stale:
        is_same = all(version_in(own[number].setup) == program.version for number in stale)
        what = "way of reading a run" if is_same else "command or input file"
        yield Warn.STALE_RUNS(source=table.source, rows=listed(stale), what=what, withholds=True)
