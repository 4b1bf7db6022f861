"""Bring the table up to date with a [simulator] that has changed since some runs were made."""

from collections.abc import Set

from bayes_pf.errors import InputError, counted, listed
from bayes_pf.numerics.progress import say
from bayes_pf.simulation.hosts import ThisMachine
from bayes_pf.simulation.ledger import back_up_table, fill_table
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.solver.attempts import Attempt, number_of, run_folders
from bayes_pf.solver.program import version_in
from bayes_pf.solver.readout import Readout
from bayes_pf.study.run_folders import Audit
from bayes_pf.study.simulated_rows import SimulatedRow
from bayes_pf.study.study import outputs_in_rule
from bayes_pf.tables.meaning.own_rows import SETUP

IF_CHANGED = ("refuse", "restart", "keep")


def bring_up_to_date(workspace: Workspace, host: ThisMachine, if_changed: str) -> None:
    before = workspace.audit()
    program = workspace.program
    attempts = dict(before.attempts)
    entries = before.entries
    workspace.table.require_editable()
    unentered = (attempt for number, attempt in attempts.items() if number not in entries)
    workspace.table.require_no_unmarked(
        {attempt.folder.name: attempt.inputs for attempt in unentered if attempt.ending}
    )
    changed = {number for number, attempt in attempts.items() if attempt.version != program.version}
    changed |= {
        run for run, entry in entries.items() if version_in(entry.marks.setup) != program.version
    }
    outdated = {run: entry for run, entry in entries.items() if entry.marks.setup != program.setup}
    by_hand = {run for run, entry in outdated.items() if entry.is_by_hand}
    gone = {
        run
        for run in outdated.keys() - by_hand
        if _is_gone(workspace, attempts.get(run), entries[run])
    }
    has_same_inputs = all(
        attempt.inputs.keys() == set(program.names) for attempt in attempts.values()
    )
    if if_changed == "keep" and has_same_inputs:
        for number in changed & attempts.keys():
            attempts[number] = attempts[number].saved(version=program.version)
    # A crash stays on record without its folder, as it may be where the design fails.
    elif stale := changed | {run for run in gone if entries[run].is_sound}:
        if if_changed != "restart" and not _may_be_set_aside(workspace, stale, before):
            raise _refusal(workspace, stale, is_changed=bool(changed), can_keep=has_same_inputs)
        host.stop([attempts[number] for number in stale & attempts.keys()])
        _set_aside(workspace, stale)
        outdated = {run: entry for run, entry in outdated.items() if run not in stale}
    audit = workspace.audit()
    _require_some_sound(workspace, audit)
    if read_again := outdated.keys() - gone - by_hand:
        say(f"Read {counted(len(read_again), 'run')} again.")
    fill_table(workspace, audit, under_way=_unentered(audit))
    if not_read_again := outdated.keys() & (gone | by_hand):
        workspace.table.update({number: {SETUP: program.setup} for number in not_read_again})


def _is_gone(workspace: Workspace, attempt: Attempt | None, entry: SimulatedRow) -> bool:
    return not attempt or attempt.is_gone(workspace.program.reader, entry.is_sound)


def _unentered(audit: Audit) -> list[int]:
    """The runs whose latest attempts have no row. `SolverRunner.resume` deals with those."""
    folders = {entry.marks.folder for entry in audit.entries.values()}
    return [run for run, attempt in audit.attempts.items() if attempt.folder.name not in folders]


def _require_some_sound(workspace: Workspace, audit: Audit) -> None:
    """Refuse keys under which every run has crashed, so that a typo cannot empty the table."""
    entered = [run for run in audit.outcomes if run in audit.entries and not audit.is_by_hand(run)]
    were_sound = [run for run in entered if audit.entries[run].is_sound]
    if were_sound and all(audit.outcomes[run].crash for run in entered):
        run = were_sound[0]
        raise InputError(
            f"{workspace.program.source}: as [simulator] reads them now, none of the kept runs is "
            f"sound. In {audit.attempts[run].folder}, {audit.outcomes[run].crash}. Mend that key. "
            "The table is unchanged."
        )


def _may_be_set_aside(workspace: Workspace, numbers: Set[int], audit: Audit) -> bool:
    """Whether these runs can be set aside without asking.

    They can if all crashed, or an output never changed: that is what the user's edit has mended.
    """
    entries = audit.entries
    unentered = (Readout.kept_in(audit.attempts[run].folder) for run in numbers - entries.keys())
    # A sound run that has no row, as when the table was lost.
    if any(readout and not readout.fault for readout in unentered):
        return False
    # The table's other runs may show that the simulator worked.
    if entries.keys() - numbers and entries.keys() & numbers:
        return False
    sound = [entries[run].outputs for run in numbers & entries.keys() if entries[run].is_sound]
    columns = ({row.get(name) for row in sound} for name in outputs_in_rule(workspace.study))
    return not sound or (
        len(sound) > 3 and any(len(values) == 1 and None not in values for values in columns)
    )


def _refusal(
    workspace: Workspace, stale: Set[int], *, is_changed: bool, can_keep: bool
) -> InputError:
    runs = counted(len(stale), "run")
    cause = f"the command, a template or a copied file has changed since {runs} were made"
    if not is_changed:
        files = listed(workspace.program.reader.named_files)
        cause = f"the way of reading a run has changed, and {runs} lack a folder with {files}"
    keep = " If the change cannot alter their outputs, pass --if-changed keep." if can_keep else ""
    return InputError(
        f"{workspace.program.source}: {cause}. To set those aside and start afresh, pass "
        f"--if-changed restart.{keep}"
    )


def _set_aside(workspace: Workspace, numbers: Set[int]) -> None:
    if numbers & workspace.table.entries().keys():
        back_up_table(workspace)
        workspace.table.update({}, removed=numbers)
    workspace.outdated.mkdir(exist_ok=True)
    for folder in run_folders(workspace.home):
        if number_of(folder.name) in numbers:
            folder.rename(workspace.outdated / folder.name)
    say(f"Set {counted(len(numbers), 'run')} of another simulator aside, in {workspace.outdated}.")
