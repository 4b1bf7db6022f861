"""Count a simulator's events over many seeded chunks of runs."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pf.batch.cluster import Cluster
from bayes_pf.batch.fingerprint import fingerprint
from bayes_pf.batch.ledger import UNSEEDED, Chunk, EventCount, Ledger, Tally
from bayes_pf.batch.resume import Run, claim
from bayes_pf.errors import InputError, require_count
from bayes_pf.numerics.progress import showing, stage
from bayes_pf.numerics.seeds import require_seed, stream

CampaignSimulator = Callable[[np.random.Generator, int], Any]

_MOST_CHUNKS = 100_000


def run_campaign(
    simulator: CampaignSimulator,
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
    trials = int(trials)
    chunk_size = int(chunk_size)
    seed = int(seed)
    starts = range(0, trials, chunk_size)
    chunks = [Chunk(number, min(chunk_size, trials - start)) for number, start in enumerate(starts)]
    with Ledger.open(Path(out)) as ledger, showing(progress):
        most_jobs = len({*chunks} - ledger.tallies.keys()) + len(ledger.crashed)
        with Cluster(scheduler, workers, most_jobs) as cluster:

            def run(some: Iterable[Chunk]) -> Iterator[tuple[Chunk, Tally | Exception]]:
                jobs = {
                    chunk: (stream(seed, "campaign", chunk.number), chunk.size) for chunk in some
                }
                return cluster.run(partial(_run_chunk, simulator), jobs)

            settings = {"chunk_size": chunk_size, "seed": seed}
            claim(ledger, settings, simulator, fingerprint(simulator), run)
            try:
                errors = _run_missing(ledger, chunks, run)
            finally:
                ledger.write_plan(after=fingerprint(simulator))
        if len(errors) == len(chunks):
            raise InputError(f"the simulator failed on every chunk: {errors[0]}")
        counts = _add_up(chunks, ledger.tallies)
        ledger.write_counts(counts, errors)
    return counts


def _run_missing(ledger: Ledger, chunks: list[Chunk], run: Run) -> list[str]:
    """The errors of the chunks that raised. They stay missing, for the next call to try."""
    missing = [chunk for chunk in chunks if chunk not in ledger.tallies]
    errors = []
    with stage("Running the campaign") as on_done:
        for done, (chunk, tally) in enumerate(run(missing), start=1):
            if isinstance(tally, Exception):
                errors.append(str(tally))
            else:
                ledger.add(chunk, tally)
            on_done(done / len(missing))
    return errors


def _run_chunk(simulator: CampaignSimulator, chunk: tuple[np.random.Generator, int]) -> Tally:
    rng = chunk[0]
    start = chunk[0].bit_generator.state
    returned = simulator(*chunk)
    tally = {}
    has_spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
    # The simulator has used our generator if it drew from it, or spawned others from it.
    is_seeded = rng.bit_generator.state != start or has_spawned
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
        tally[str(kind)] = EventCount(
            int(values[known].sum()), int((~known).sum()), pattern if is_seeded else UNSEEDED
        )
    if not tally:
        raise InputError("its result is an empty dict. Return at least one kind of event.")
    return tally


def _add_up(chunks: list[Chunk], tallies: Mapping[Chunk, Tally]) -> dict[str, dict[str, int]]:
    counts = {}
    for kind in sorted({kind for chunk in chunks for kind in tallies.get(chunk, ())}):
        # A chunk with no count of this kind, as when it raised, counts as all crashed.
        by_chunk = [tallies.get(chunk, {}).get(kind, EventCount(0, chunk.size)) for chunk in chunks]
        crashed = sum(count.crashed for count in by_chunk)
        counts[kind] = {
            "events": sum(count.events for count in by_chunk) + crashed,
            "trials": sum(chunk.size for chunk in chunks),
            "crashed": crashed,
        }
    return counts
