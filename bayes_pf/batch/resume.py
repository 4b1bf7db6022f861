"""Make sure that a campaign's stored chunks are those that its simulator would give today."""

import logging
from collections.abc import Callable, Iterable, Iterator

from bayes_pf.batch.fingerprint import GLOBAL, Fingerprint, differences
from bayes_pf.batch.first_fingerprint import first_fingerprint
from bayes_pf.batch.ledger import Chunk, Ledger, Tally
from bayes_pf.errors import InputError, listed

Run = Callable[[Iterable[Chunk]], Iterator[tuple[Chunk, Tally | Exception]]]


def claim(
    ledger: Ledger, settings: dict[str, int], simulator: object, parts: Fingerprint, run: Run
) -> None:
    """Raise InputError if another simulator, or other settings, made the folder's chunks."""
    changed = ["simulator"]
    if ledger.tallies:
        for key in (key for key in settings if ledger.plan.get(key) != settings[key]):
            raise ledger.refusal(key)
        changed, set_by_user = _changes(ledger, simulator, parts)
        if set_by_user and ledger.is_complete:
            raise ledger.refusal("simulator", f" (it differs in {listed(set_by_user, 3)})")
        _rerun(ledger, changed, run)
    ledger.withdraw_counts()
    ledger.write_plan(
        **settings, before=parts if changed else ledger.plan.get("before", parts), after=parts
    )


def _changes(ledger: Ledger, simulator: object, parts: Fingerprint) -> tuple[list[str], list[str]]:
    """The parts of the fingerprint that have changed, and those of them that are surely settings.

    A part that the simulator itself changes may be just a log, and a global may be just a clock or
    a folder's name, so neither counts as a setting.
    """
    # The plan holds the fingerprint from before and after the runs, unless release 0.1.0 wrote it.
    if "before" not in ledger.plan:
        is_same = ledger.plan.get("simulator") == first_fingerprint(simulator)
        return ([], []) if is_same else (["simulator"], ["simulator"])
    before = ledger.plan["before"]
    after = ledger.plan["after"]
    since_last = set(differences(after, parts))
    changed = [path for path in differences(before, parts) if path in since_last]
    changed_by_runs = tuple(differences(before, after))
    return changed, [
        path for path in changed if GLOBAL not in path and not path.startswith(changed_by_runs)
    ]


def _rerun(ledger: Ledger, changed: list[str], run: Run) -> None:
    """Rerun stored chunks, and raise InputError if they give other results.

    No fingerprint is complete, so one chunk is always rerun. After a change, all sound ones are.
    """
    crashed = ledger.crashed
    sound = sorted(
        ledger.tallies.keys() - {*crashed},
        key=lambda chunk: _evidence(chunk, ledger.tallies[chunk]),
    )
    _require_same(ledger, run(sound[-1:]))
    if changed and len(sound) > 1:
        logging.getLogger("bayes_pf").warning(
            "%s: %s has changed, so the stored chunks are run again and compared.",
            ledger.folder,
            listed(changed, 3),
        )
        _require_same(ledger, run(sound[:-1]))
    # Runs that crashed get another try, once there is a sign that they might now end otherwise.
    if changed or not all(
        _agree(ledger.tallies[chunk], again) for chunk, again in run(crashed[:1])
    ):
        ledger.withdraw_counts()
        ledger.drop(crashed)


def _evidence(chunk: Chunk, tally: Tally) -> tuple[int, int, int]:
    """A sort key that puts last the chunk with most events, where a change would likeliest show."""
    return sum(count.events for count in tally.values()), chunk.size, -chunk.number


def _agree(stored: Tally, again: Tally | Exception) -> bool:
    if isinstance(again, Exception) or stored.keys() != again.keys():
        return False
    return all(count.agrees_with(again[kind]) for kind, count in stored.items())


def _require_same(ledger: Ledger, reruns: Iterator[tuple[Chunk, Tally | Exception]]) -> None:
    for chunk, again in reruns:
        if isinstance(again, Exception):
            raise InputError(
                f"{ledger.folder}: to check that the simulator is the same, we reran chunk "
                f"{chunk.number}, and that failed: {again}"
            )
        if not _agree(ledger.tallies[chunk], again):
            evidence = (
                f" (chunk {chunk.number} gave other results when it was run again, so the "
                "simulator has changed, or takes some random numbers from elsewhere than its rng)"
            )
            raise ledger.refusal("simulator", evidence)
