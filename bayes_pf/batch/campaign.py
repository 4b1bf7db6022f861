"""Count a simulator's events over many seeded chunks of runs."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pf.batch.cluster import Cluster
from bayes_pf.batch.fingerprint import Fingerprint, differences, fingerprint
from bayes_pf.batch.first_fingerprint import first_fingerprint
from bayes_pf.batch.ledger import Chunk, Count, Ledger, Tally
from bayes_pf.errors import InputError, listed, require_count
from bayes_pf.numerics.progress import showing, stage
from bayes_pf.numerics.seeds import require_seed, stream

Simulator = Callable[[np.random.Generator, int], Any]
Run = Callable[[Iterable[Chunk]], Iterator[tuple[Chunk, Tally | Exception]]]

_MOST_CHUNKS = 100_000


def run_campaign(
    simulator: Simulator,
    out: str | Path,
    *,
    trials: int,
    chunk_size: int = 1000,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = 0,
    progress: bool = True,
) -> dict[str, dict[str, int]]:
    """Count a simulator's events over many seeded runs. Call it again to resume, or to add trials.

    Args:
        simulator: A function of `(rng, count)` that makes `count` runs with that NumPy generator,
            and returns whether each had the event, as shape (count,); or a dict of such arrays, by
            the kind of event. A NaN, and every run of a chunk that raises, counts as an event.
        out: The folder in which each chunk's counts are kept.
        trials: How many runs in all.
        chunk_size: How many runs each call makes.
        seed: The same seed gives the same counts, wherever the chunks run.
        scheduler: The address of a Dask scheduler to join.
        workers: How many local Dask workers; None for one a core. 0 runs in this process.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        For each kind of event, its "events", "trials" and "crashed": a count that a tree can take.

    Raises:
        InputError: `out` holds another campaign, every chunk fails, or the cluster is lost.
    """
    require_count(chunk_size, "chunk_size", 10**9)
    require_count(trials, "trials", _MOST_CHUNKS * chunk_size)
    require_seed(seed)
    trials, chunk_size, seed = int(trials), int(chunk_size), int(seed)
    starts = range(0, trials, chunk_size)
    chunks = [Chunk(at, min(chunk_size, trials - start)) for at, start in enumerate(starts)]
    ledger, parts = Ledger.open(Path(out)), fingerprint(simulator)
    waiting = [chunk for chunk in chunks if chunk not in ledger.tallies]
    errors: list[str] = []
    with Cluster(scheduler, workers, len(waiting)) as cluster, showing(progress):

        def run(some: Iterable[Chunk]) -> Iterator[tuple[Chunk, Tally | Exception]]:
            jobs = {chunk: (stream(seed, "campaign", chunk.number), chunk.size) for chunk in some}
            return cluster.run(partial(_run_chunk, simulator), jobs)

        try:
            _claim(ledger, {"chunk_size": chunk_size, "seed": seed}, simulator, parts, run)
            ledger.withdraw_counts()
            with stage("Running the campaign") as on_done:
                for done, (chunk, tally) in enumerate(run(waiting), start=1):
                    if isinstance(tally, Exception):
                        errors.append(str(tally))  # unrecorded, so the next call tries it again
                    else:
                        ledger.add(chunk, tally)
                    on_done(done / len(waiting))
        finally:
            _note_state(ledger, parts, fingerprint(simulator))
    if len(errors) == len(chunks):
        raise InputError(f"the simulator failed on every chunk: {errors[0]}")
    counts = _add_up(chunks, ledger.tallies)
    ledger.write_counts(counts, errors)
    return counts


def _claim(
    ledger: Ledger, settings: dict[str, int], simulator: Simulator, parts: Fingerprint, run: Run
) -> None:
    """Refuse a folder whose chunks this simulator and these settings would not have made."""
    if ledger.tallies:
        for key in (key for key in settings if ledger.plan.get(key) != settings[key]):
            raise ledger.refusal(key)
        if "parts" in ledger.plan:
            changed = differences(ledger.plan["parts"], parts, set(ledger.plan["state"]))
        else:
            is_same = ledger.plan.get("simulator") == first_fingerprint(simulator)
            changed = [] if is_same else ["simulator"]
        if changed and ledger.is_complete:
            raise ledger.refusal("simulator", f" (it differs in {listed(changed, 3)})")
        # A mended simulator may go on, if it gives every stored chunk. No fingerprint is complete,
        # so any other reruns one: the one with most events, which a change would likeliest show in.
        telling = max(ledger.tallies, key=lambda chunk: _evidence(chunk, ledger.tallies[chunk]))
        _require_same(ledger, run([telling]))
        _require_same(ledger, run(set(ledger.tallies) - {telling} if changed else ()))
    state = ledger.plan.get("state", []) if ledger.tallies else []
    ledger.write_plan(**settings, parts=parts, state=state)


def _evidence(chunk: Chunk, tally: Tally) -> tuple[bool, int, int, int]:
    events = sum(count.events for count in tally.values())
    crashed = any(count.crashed for count in tally.values())
    return not crashed, events, chunk.size, -chunk.number  # a crash may not happen twice


def _require_same(ledger: Ledger, reruns: Iterator[tuple[Chunk, Tally | Exception]]) -> None:
    for chunk, again in reruns:
        stored = ledger.tallies[chunk]
        if isinstance(again, Exception):
            raise InputError(
                f"{ledger.folder}: to check that the simulator is the same, we reran chunk "
                f"{chunk.number}, and that failed: {again}"
            )
        if stored.keys() != again.keys() or not all(
            stored[k].agrees_with(again[k]) for k in stored
        ):
            evidence = (
                f" (chunk {chunk.number} gave other results when it was run again, so the "
                "simulator has changed, or takes random numbers from elsewhere than its rng)"
            )
            raise ledger.refusal("simulator", evidence)


def _note_state(ledger: Ledger, before: Fingerprint, after: Fingerprint) -> None:
    """What the simulator itself changes is a log or a cache, and no setting."""
    state = ledger.plan.get("state", [])
    if changed := differences(before, after, set(state)):
        ledger.write_plan(state=[*state, *changed])


def _run_chunk(simulator: Simulator, chunk: tuple[np.random.Generator, int]) -> Tally:
    returned, tally = simulator(*chunk), {}
    for kind, values in (
        returned if isinstance(returned, Mapping) else {"event": returned}
    ).items():
        values = np.ma.asarray(values, dtype=float).filled(np.nan)
        known = np.isfinite(values)
        if values.shape != (chunk[1],) or not np.isin(values[known], (0, 1)).all():
            raise InputError(
                f"its result for '{kind}' is not {chunk[1]} values of true, false or NaN. Return "
                "one for each run."
            )
        pattern = hashlib.sha256(np.packbits([values == 1, known]).tobytes()).hexdigest()[:16]
        tally[str(kind)] = Count(int(values[known].sum()), int((~known).sum()), pattern)
    if not tally:
        raise InputError("its result is an empty dict. Return at least one kind of event.")
    return tally


def _add_up(chunks: list[Chunk], tallies: Mapping[Chunk, Tally]) -> dict[str, dict[str, int]]:
    counts = {}
    for kind in sorted({kind for chunk in chunks for kind in tallies.get(chunk, ())}):
        each = [tallies.get(chunk, {}).get(kind, Count(0, chunk.size)) for chunk in chunks]
        crashed = sum(count.crashed for count in each)
        counts[kind] = {
            "events": sum(count.events for count in each) + crashed,
            "trials": sum(chunk.size for chunk in chunks),
            "crashed": crashed,
        }
    return counts
