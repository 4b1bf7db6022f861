"""Bring the table up to date with a [simulator] that has changed since some runs were made."""

from collections.abc import Set

from bayes_pf.errors import InputError, counted, listed
from bayes_pf.numerics.progress import say
from bayes_pf.simulation.hosts import ThisMachine
from bayes_pf.simulation.ledger import back_up_table, fill_table
from bayes_pf.simulation.site import Site
from bayes_pf.solver.attempts import Attempt, number_of, run_folders
from bayes_pf.solver.program import version_in
from bayes_pf.solver.readout import Readout
from bayes_pf.study.run_folders import Audit
from bayes_pf.study.simulated_rows import SimulatedRow
from bayes_pf.study.study import outputs_in_rule
from bayes_pf.tables.meaning.own_rows import SETUP

IF_CHANGED = ("refuse", "restart", "keep")


def bring_up_to_date(site: Site, host: ThisMachine, if_changed: str) -> None:
    before = site.audit()
    program = site.program
    attempts = dict(before.attempts)
    entries = before.entries
    site.table.require_editable()
    unentered = (attempt for number, attempt in attempts.items() if number not in entries)
    site.table.require_no_unmarked({x.folder.name: x.inputs for x in unentered if x.ending})
    changed = {number for number, x in attempts.items() if x.version != program.version}
    changed |= {n for n, x in entries.items() if version_in(x.marks.setup) != program.version}
    outdated = {n: entry for n, entry in entries.items() if entry.marks.setup != program.setup}
    by_hand = {n for n, entry in outdated.items() if entry.is_by_hand}
    gone = {n for n in outdated.keys() - by_hand if _is_gone(site, attempts.get(n), entries[n])}
    has_same_inputs = all(x.inputs.keys() == set(program.names) for x in attempts.values())
    if if_changed == "keep" and has_same_inputs:
        for number in changed & attempts.keys():
            attempts[number] = attempts[number].saved(version=program.version)
    # A crash stays on record without its folder, as it may be where the design fails.
    elif stale := changed | {n for n in gone if entries[n].is_sound}:
        if if_changed != "restart" and not _are_worthless(site, stale, before):
            raise _refusal(site, stale, is_changed=bool(changed), can_keep=has_same_inputs)
        host.stop([attempts[number] for number in stale & attempts.keys()])
        _set_aside(site, stale)
        outdated = {n: entry for n, entry in outdated.items() if n not in stale}
    audit = site.audit()
    _require_some_sound(site, audit)
    if read_again := outdated.keys() - gone - by_hand:
        say(f"Read {counted(len(read_again), 'run')} again.")
    fill_table(site, audit, under_way=_unentered(audit))
    if as_they_are := outdated.keys() & (gone | by_hand):
        site.table.update({number: {SETUP: program.setup} for number in as_they_are})


def _is_gone(site: Site, attempt: Attempt | None, entry: SimulatedRow) -> bool:
    return not attempt or attempt.is_gone(site.program.reader, entry.is_sound)


def _unentered(audit: Audit) -> list[int]:
    """The runs whose latest attempts have no row. The loop takes those up."""
    folders = {entry.marks.folder for entry in audit.entries.values()}
    return [run for run, attempt in audit.attempts.items() if attempt.folder.name not in folders]


def _require_some_sound(site: Site, audit: Audit) -> None:
    """A slip in a key must not cost the table its values."""
    entered = [run for run in audit.outcomes if run in audit.entries and not audit.is_by_hand(run)]
    were_sound = [run for run in entered if audit.entries[run].is_sound]
    if were_sound and all(audit.outcomes[run].crash for run in entered):
        run = were_sound[0]
        raise InputError(
            f"{site.program.source}: as [simulator] reads them now, none of the kept runs is "
            f"sound. In {audit.attempts[run].folder}, {audit.outcomes[run].crash}. Mend that key. "
            "The table is unchanged."
        )


def _are_worthless(site: Site, numbers: Set[int], audit: Audit) -> bool:
    """Runs that all crashed, or in which an output never changed, are what the user has mended."""
    entries = audit.entries
    unentered = (Readout.kept_in(audit.attempts[n].folder) for n in numbers - entries.keys())
    if any(readout and not readout.fault for readout in unentered):  # as the table was lost
        return False
    if entries.keys() - numbers and entries.keys() & numbers:  # the rest may show otherwise
        return False
    sound = [entries[n].outputs for n in numbers & entries.keys() if entries[n].is_sound]
    columns = ({row.get(name) for row in sound} for name in outputs_in_rule(site.study))
    return not sound or (len(sound) > 3 and any(len(x) == 1 and None not in x for x in columns))


def _refusal(site: Site, stale: Set[int], *, is_changed: bool, can_keep: bool) -> InputError:
    runs = counted(len(stale), "run")
    cause = f"the command, a template or a copied file has changed since {runs} were made"
    if not is_changed:
        files = listed(site.program.reader.named_files)
        cause = f"the way of reading a run has changed, and {runs} lack a folder with {files}"
    keep = " If the change cannot alter their outputs, pass --if-changed keep." if can_keep else ""
    return InputError(
        f"{site.program.source}: {cause}. To set those aside and start afresh, pass --if-changed "
        f"restart.{keep}"
    )


def _set_aside(site: Site, numbers: Set[int]) -> None:
    if numbers & site.table.entries().keys():
        back_up_table(site)
        site.table.update({}, removed=numbers)
    site.outdated.mkdir(exist_ok=True)
    for folder in run_folders(site.home):
        if number_of(folder.name) in numbers:
            folder.rename(site.outdated / folder.name)
    say(f"Set {counted(len(numbers), 'run')} of another simulator aside, in {site.outdated}.")
