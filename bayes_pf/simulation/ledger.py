"""Fill the table of runs in from their folders, and put right whatever differs from them."""

import shutil
from collections.abc import Collection
from itertools import count

from bayes_pf.errors import InputError, counted, listed
from bayes_pf.numerics.progress import say
from bayes_pf.simulation.site import Site
from bayes_pf.simulation.table import CellsByName
from bayes_pf.study.run_folders import Audit
from bayes_pf.study.run_notes import as_cell
from bayes_pf.tables.meaning.own_rows import CRASH, CRASHED, FOLDER, INCOMPLETE, NOTE, SETUP


def fill_table(
    site: Site, audit: Audit, *, under_way: Collection[int] = (), new: int | None = None
) -> None:
    """The runs `under_way` are left out, and the `new` one is expected to have no row."""
    entries = audit.entries
    setup = site.program.setup
    missing = [run for run in audit.missing if run not in under_way]
    differing = [run for run in audit.differing if run not in under_way]
    entered = (run for run in audit.outcomes if run in entries and run not in under_way)
    marked_otherwise = [
        run
        for run in entered
        if (entries[run].marks.setup, entries[run].marks.note) != (setup, audit.outcomes[run].note)
        and not audit.is_by_hand(run)
    ]
    _require_restorable(site, audit)
    if restored := [run for run in missing if run != new]:
        say(f"The table had lost {counted(len(restored), 'run')}, now filled in from the folders.")
    if replaced := [run for run in differing if entries[run].outputs and run != new]:
        back_up_table(site)
        for run in replaced:
            crash = audit.outcomes[run].crash
            change = f"now counts as crashed, as {crash}" if crash else "is filled in again"
            say(f"Run {run} {change}.")
        say(f"The table as it was is in {site.outdated}.")
    if runs := sorted({*missing, *differing, *marked_otherwise}):
        site.table.update({run: _cells(site, audit, run) for run in runs})


def back_up_table(site: Site) -> None:
    site.outdated.mkdir(exist_ok=True)
    table = site.table.path
    copies = (site.outdated / f"{table.stem}-{number}{table.suffix}" for number in count(1))
    shutil.copyfile(table, next(copy for copy in copies if not copy.exists()))


def _require_restorable(site: Site, audit: Audit) -> None:
    """A sort also spoils the rows that have no folder, and those we cannot put right."""
    if audit.table and audit.shuffled_columns:
        checked = audit.outcomes.keys() & audit.entries.keys()
        if len(checked) < len(audit.table.rows):
            columns = listed(f"'{name}'" for name in audit.shuffled_columns)
            raise InputError(
                f"{site.table.path}: the values of {columns} have changed places, as when a column "
                "is sorted alone, and some rows have no folder to be put right from. Undo that. Or "
                "correct those rows and delete the others, which will be filled in again."
            )


def _cells(site: Site, audit: Audit, run: int) -> CellsByName:
    attempt = audit.attempts[run]
    outcome = audit.outcomes[run]
    crash = ""
    if outcome.crash:
        crash = as_cell((INCOMPLETE if outcome.values else CRASHED) + outcome.crash)
    outputs = {name: outcome.values.get(name, "") for name in site.program.outputs}
    marks = {FOLDER: attempt.folder.name, SETUP: site.program.setup, CRASH: crash}
    return {**attempt.inputs, **outputs, **marks, NOTE: outcome.note}
