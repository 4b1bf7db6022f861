"""Fill the table of runs in from their folders, and put right whatever differs from them."""

import shutil
from collections.abc import Collection
from itertools import count

from bayes_pf.errors import InputError, counted, listed
from bayes_pf.numerics.progress import say
from bayes_pf.simulation.table import CellsByName
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.study.run_folders import Audit
from bayes_pf.study.run_notes import as_cell
from bayes_pf.tables.meaning.own_rows import CRASH, CRASHED, FOLDER, INCOMPLETE, NOTE, SETUP


def fill_table(
    workspace: Workspace, audit: Audit, *, under_way: Collection[int] = (), new: int | None = None
) -> None:
    """Write the rows that are missing, or differ from their folders, except for runs `under_way`.

    `new` is a run that has just ended, whose row is not reported as lost or replaced.
    """
    entries = audit.entries
    setup = workspace.program.setup
    missing = [run for run in audit.missing if run not in under_way]
    differing = [run for run in audit.differing if run not in under_way]
    entered = (run for run in audit.outcomes if run in entries and run not in under_way)
    marked_otherwise = [
        run
        for run in entered
        if (entries[run].marks.setup, entries[run].marks.note) != (setup, audit.outcomes[run].note)
        and not audit.is_by_hand(run)
    ]
    _require_restorable(workspace, audit)
    if restored := [run for run in missing if run != new]:
        say(f"The table had lost {counted(len(restored), 'run')}, now filled in from the folders.")
    if replaced := [run for run in differing if entries[run].outputs and run != new]:
        back_up_table(workspace)
        for run in replaced:
            crash = audit.outcomes[run].crash
            change = f"now counts as crashed, as {crash}" if crash else "is filled in again"
            say(f"Run {run} {change}.")
        say(f"The table as it was is in {workspace.outdated}.")
    if runs := sorted({*missing, *differing, *marked_otherwise}):
        workspace.table.update({run: _cells(workspace, audit, run) for run in runs})


def back_up_table(workspace: Workspace) -> None:
    workspace.outdated.mkdir(exist_ok=True)
    table = workspace.table.path
    copies = (workspace.outdated / f"{table.stem}-{number}{table.suffix}" for number in count(1))
    shutil.copyfile(table, next(copy for copy in copies if not copy.exists()))


def _require_restorable(workspace: Workspace, audit: Audit) -> None:
    """Refuse a table with a column sorted alone, if some rows have no folder to mend them."""
    if audit.table and audit.shuffled_columns:
        checked = audit.outcomes.keys() & audit.entries.keys()
        if len(checked) < len(audit.table.rows):
            columns = listed(f"'{name}'" for name in audit.shuffled_columns)
            raise InputError(
                f"{workspace.table.path}: the values of {columns} have changed places, as when a "
                "column is sorted alone, and some rows have no folder to be put right from. Undo "
                "that. Or correct those rows and delete the others, which will be filled in again."
            )


def _cells(workspace: Workspace, audit: Audit, run: int) -> CellsByName:
    attempt = audit.attempts[run]
    outcome = audit.outcomes[run]
    crash = ""
    if outcome.crash:
        crash = as_cell((INCOMPLETE if outcome.values else CRASHED) + outcome.crash)
    outputs = {name: outcome.values.get(name, "") for name in workspace.program.outputs}
    marks = {FOLDER: attempt.folder.name, SETUP: workspace.program.setup, CRASH: crash}
    return {**attempt.inputs, **outputs, **marks, NOTE: outcome.note}
