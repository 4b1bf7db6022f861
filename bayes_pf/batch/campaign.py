"""Count a simulator's events over many seeded chunks of runs.

Each finished chunk is a file of its own, named by its number. So a kill loses at most the chunks
under way, and none can be counted twice.
"""

import json
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pf import storage
from bayes_pf.batch.cluster import run_jobs
from bayes_pf.batch.fingerprint import fingerprint
from bayes_pf.errors import InputError, require_count
from bayes_pf.progress import showing, stage
from bayes_pf.seeds import require_seed, stream

Simulator = Callable[[np.random.Generator, int], Any]
Tally = dict[str, list[int]]  # for each kind of event, how many runs had it, and how many gave NaN

_PLAN = "campaign.json"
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
    """For each kind of event, its "events", "trials" and "crashed": a count that a tree can take.

    `simulator(rng, count)` makes `count` runs and returns whether each had the event; or a dict of
    such arrays, by kind. A NaN, and every run of a chunk that raises, counts as an event. Call it
    again with the same `out` to resume, or to add trials.
    """
    require_count(chunk_size, "chunk_size", 10**9)
    require_count(trials, "trials", _MOST_CHUNKS * chunk_size)
    require_seed(seed)
    out, trials, chunk_size, seed = Path(out), int(trials), int(chunk_size), int(seed)
    _claim(out, {"simulator": fingerprint(simulator), "chunk_size": chunk_size, "seed": seed})
    sizes = {
        at: min(chunk_size, trials - at * chunk_size) for at in range(-(-trials // chunk_size))
    }
    paths = {at: out / "chunks" / f"{at}-{size}.json" for at, size in sizes.items()}
    tallies = {at: tally for at, path in paths.items() if (tally := _read(path))}
    waiting = {
        at: (stream(seed, "campaign", at), n) for at, n in sizes.items() if at not in tallies
    }
    (out / storage.COUNTS).unlink(missing_ok=True)
    errors = []
    with showing(progress), stage("Running the campaign") as on_done:
        for at, tally in run_jobs(partial(_run_chunk, simulator), waiting, scheduler, workers):
            if isinstance(tally, Exception):
                errors.append(str(tally))  # left unrecorded, so that the next call tries it again
            else:
                storage.replace_file(paths[at], json.dumps(tally).encode())
                tallies[at] = tally
            on_done((len(tallies) + len(errors)) / len(sizes))
    if not tallies:
        raise InputError(f"the simulator failed on every chunk, with {errors[0]}")
    counts = {}
    for kind in sorted({kind for tally in tallies.values() for kind in tally}):
        found = (tallies.get(at, {}).get(kind, [0, size]) for at, size in sizes.items())
        events, crashed = map(sum, zip(*found, strict=True))
        counts[kind] = {"events": events + crashed, "trials": trials, "crashed": crashed}
    _write(out / storage.COUNTS, {"counts": counts, "errors": sorted(set(errors))[:10]})
    return counts


def _run_chunk(simulator: Simulator, chunk: tuple[np.random.Generator, int]) -> Tally:
    found, tally = simulator(*chunk), {}
    for kind, values in (found if isinstance(found, Mapping) else {"event": found}).items():
        values = np.ma.asarray(values, dtype=float).filled(np.nan)
        known = np.isfinite(values)
        if values.shape != (chunk[1],) or not np.isin(values[known], (0, 1)).all():
            raise InputError(
                f"a result for '{kind}' that is not {chunk[1]} values of true, false or NaN. "
                "Return one for each run."
            )
        tally[str(kind)] = [int(values[known].sum()), int((~known).sum())]
    if not tally:
        raise InputError("an empty dict. Return at least one kind of event.")
    return tally


def _claim(out: Path, plan: dict[str, Any]) -> None:
    storage.prepare(out, [_PLAN, storage.COUNTS])
    earlier = _read(out / _PLAN)
    if not earlier and not (out / "chunks").exists():
        _write(out / _PLAN, plan)
    elif changed := [key for key in plan if earlier.get(key) != plan[key]]:
        raise InputError(
            f"{out}: this folder holds a campaign with another {changed[0]}, whose counts must not "
            "mix with these. Choose another folder, or delete this one."
        )


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _write(path: Path, content: dict[str, Any]) -> None:
    whole = {"format": 1, "generator": storage.MARK} | content
    storage.replace_file(path, json.dumps(whole, indent=1).encode())
