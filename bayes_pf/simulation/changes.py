"""Bring the table up to date with a [simulator] that has changed since some runs were made."""

import shutil
from collections.abc import Mapping, Set

from bayes_pf.errors import InputError, counted, listed
from bayes_pf.numerics.progress import say
from bayes_pf.simulation.attempts import (
    Attempt,
    folder_name,
    latest_attempts,
    number_of,
    run_folders,
)
from bayes_pf.simulation.hosts import ThisMachine
from bayes_pf.simulation.site import Site
from bayes_pf.solver.program import version_in
from bayes_pf.study.own_rows import SETUP

IF_CHANGED = ("refuse", "restart", "keep")


def bring_up_to_date(site: Site, host: ThisMachine, if_changed: str) -> None:
    attempts, entries, program = latest_attempts(site.home), site.table.entries(), site.program
    changed = {number for number, x in attempts.items() if x.version != program.version}
    changed |= {n for n, x in entries.items() if version_in(x.setup) != program.version}
    outdated = {n for n, x in entries.items() if x.setup != program.setup}
    unreadable = {n for n in outdated if n not in attempts or not attempts[n].ending}
    if if_changed == "keep":
        for number in changed & attempts.keys():
            attempts[number] = attempts[number].saved(version=program.version)
        if unreadable:
            site.table.update({number: {SETUP: program.setup} for number in unreadable})
        outdated -= unreadable
    elif stale := changed | unreadable:
        sound = [entries[n].outputs for n in stale & entries.keys() if entries[n].is_sound]
        # Runs that all crashed, or all gave the same, are what the user has just mended.
        is_worthless = not sound or (
            len(sound) > 2 and any(len(set(x)) == 1 for x in zip(*sound, strict=True))
        )
        if if_changed != "restart" and not is_worthless:
            raise _refusal(site, stale, is_changed=bool(changed))
        host.stop([attempts[number] for number in stale & attempts.keys()])
        _set_aside(site, stale)
        outdated -= stale
    if outdated:
        _read_again(site, {number: attempts[number] for number in outdated})


def _refusal(site: Site, stale: Set[int], *, is_changed: bool) -> InputError:
    runs = f"run {listed(sorted(stale))}"
    cause = f"the command, a template or a copied file has changed since {runs}"
    if not is_changed:
        cause = f"the way of reading a run has changed, and the folders of {runs} are gone"
    return InputError(
        f"{site.program.source}: {cause}. To set those aside and start afresh, pass --if-changed "
        "restart. If the change cannot alter their outputs, pass --if-changed keep."
    )


def _set_aside(site: Site, numbers: Set[int]) -> None:
    site.outdated.mkdir(exist_ok=True)
    if numbers & site.table.entries().keys():
        table = site.table.path
        shutil.copyfile(table, site.outdated / f"until-{folder_name(max(numbers))}{table.suffix}")
    for folder in run_folders(site.home):
        if number_of(folder.name) in numbers:
            folder.rename(site.outdated / folder.name)
    if numbers & site.table.entries().keys():
        site.table.update({}, removed=numbers)
    say(f"Set {counted(len(numbers), 'run')} of another simulator aside, in {site.outdated}.")


def _read_again(site: Site, attempts: Mapping[int, Attempt]) -> None:
    read = [(attempt, site.outcome(attempt, site.study)) for attempt in attempts.values()]
    was_sound = any(entry.is_sound for n, entry in site.table.entries().items() if n in attempts)
    if was_sound and all(outcome.crash for _, outcome in read):
        attempt, outcome = read[0]
        raise InputError(
            f"{site.program.source}: as [simulator] reads them now, none of the kept runs is "
            f"sound. In {attempt.folder}, {outcome.crash}. Mend that key. The table is unchanged."
        )
    site.enter(read)
    say(f"Read {counted(len(read), 'run')} again from the kept folders.")
