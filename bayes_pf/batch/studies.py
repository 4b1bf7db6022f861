"""Many studies, or a sweep of one. Only this process reads and writes files."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import metadata, util
from itertools import count, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.batch.cluster import Cluster
from bayes_pf.batch.folders import Source, folder_names, safe_name
from bayes_pf.batch.table import COLUMNS, FIGURES, write_table
from bayes_pf.errors import InputError, suggest
from bayes_pf.files import storage
from bayes_pf.progress import showing, stage
from bayes_pf.record import plain
from bayes_pf.result import load_result
from bayes_pf.seeds import require_seed
from bayes_pf.study.load import load_study
from bayes_pf.study.study import Study

_STAMP = ".bayes-pf-job"
_FILES = (*storage.RESULT_FILES, _STAMP)
_DEVICES = ("auto", "cpu", "gpu")


class _Job(NamedTuple):
    study: Study
    seed: int


def run_batch(
    studies: Iterable[str | Path] | Mapping[str, Study],
    out: str | Path,
    *,
    limits: Sequence[float] = (),
    priors: Sequence[str] = (),
    seeds: Sequence[int] = (0,),
    preset: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    device: str = "auto",
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Analyse each study at every limit, prior and seed, and return the rows of `out`/batch.csv.

    `studies` are paths, or Study objects by name. Each result gets a folder in `out`, and one that
    is finished and unchanged is kept. `workers=0` runs in this process, without Dask.
    """
    if device not in _DEVICES:
        raise InputError(f"device: '{device}' is not an option. {suggest(device, _DEVICES)}")
    out, rows, waiting = Path(out), {}, {}
    storage.prepare(out, [])
    sweep = product(_values(limits, None), _values(priors, None), _values(seeds, 0))
    for name, job in _jobs(studies, out, sweep, preset):
        rows[name] = _row(name, job)
        try:
            if isinstance(job, _Job) and (summary := _finished(out / name, job)):
                rows[name] |= _outcome(summary) | {"reused": True}
                continue
            # Whatever happens next, no tree may take the old result for this study's.
            storage.set_aside(out / name, _FILES)
            if isinstance(job, _Job):
                storage.prepare(out / name, _FILES)
                waiting[name] = job
        except InputError as error:
            rows[name] |= _outcome(error)
    write_table(out, rows.values())
    if workers is None and (device == "gpu" or (device == "auto" and _may_have_gpu())):
        workers = 1  # one study already uses every GPU
    cluster = Cluster(scheduler, workers, len(waiting), share_cores=True)
    task = partial(_analyse, str(device), cluster.is_this_process)
    with cluster, showing(progress), stage("Running the studies") as on_done:
        for done, (name, found) in enumerate(cluster.run(task, waiting), start=1):
            if not isinstance(found, Exception):
                found = _store(out / name, waiting[name], *found)
            rows[name] |= _outcome(found)
            write_table(out, rows.values())
            on_done(done / len(waiting))
    return list(rows.values())


def _may_have_gpu() -> bool:
    """Without starting JAX, which would take the GPU's memory for this process."""
    if os.environ.get("JAX_PLATFORMS") == "cpu" or os.environ.get("CUDA_VISIBLE_DEVICES") in (
        "",
        "-1",
    ):
        return False
    has_driver = (
        any(map(shutil.which, ("nvidia-smi", "rocm-smi"))) or Path("/dev/nvidiactl").exists()
    )
    return has_driver and util.find_spec("jax_plugins") is not None


def _analyse(
    device: str, is_callers_process: bool, job: _Job
) -> tuple[dict[str, Any], dict[str, bytes]]:
    from bayes_pf import compile_cache, runtime
    from bayes_pf.analysis import analyse

    if not is_callers_process:
        runtime.use_device(device)
        compile_cache.keep_compiled_code()
    with runtime.on_device(device):
        result = analyse(job.study, seed=job.seed, progress=False)
    return result.summary, result._all_files()


def _values(given: Any, otherwise: Any) -> list[Any]:
    """A sweep's values, of which a lone one may come without its list."""
    return ([given] if np.isscalar(given) else list(given)) or [otherwise]


def _jobs(
    studies: Any, out: Path, sweep: Iterable[Any], preset: str | None
) -> Iterator[tuple[str, _Job | InputError]]:
    """Each job by its name, or the error that stands in its place."""
    sweep, named = list(dict.fromkeys(sweep)), list(_sources(studies))
    taken: set[str] = set()
    names = folder_names([source for source, _ in named], out)
    for name, (_, given) in zip(names, named, strict=True):
        study = _loaded(given)
        for limit, prior, seed in sweep:
            # Named by its own settings alone, so that a wider or narrower sweep finds it again.
            labels = {"limit": limit, "prior": prior, "seed": seed or None}
            first = safe_name(
                name + "".join(f"_{k}={v}" for k, v in labels.items() if v is not None)
            )
            tries = (f"{first}_{number}" if number > 1 else first for number in count(1))
            full = next(one for one in tries if one.casefold() not in taken)
            taken.add(full.casefold())
            yield full, _job(study, limit, prior, seed, preset)


def _sources(studies: Any) -> Iterator[tuple[Source, Study | Path]]:
    if isinstance(studies, Mapping):
        yield from ((Source(str(name), None), study) for name, study in studies.items())
        return
    for given in [studies] if isinstance(studies, str | Path | Study) else studies:
        if isinstance(given, Study):
            file = Path(given.source).resolve()
            yield Source(given.title, file if file.is_file() else None), given
        else:
            yield Source.of_path(Path(given)), Path(given)


def _loaded(given: Study | Path) -> Study | InputError:
    try:
        return given if isinstance(given, Study) else load_study(given)
    except InputError as error:
        return error


def _job(
    study: Study | InputError, limit: float | None, prior: str | None, seed: int, preset: str | None
) -> _Job | InputError:
    if isinstance(study, InputError):
        return study
    try:
        require_seed(seed)
        if limit is not None:
            study = study.with_failure(**{"above" if study.failure.sign > 0 else "below": limit})
        if prior:
            inputs = {name: spec.changed(prior=None) for name, spec in study.inputs.items()}
            study = replace(study, inputs=inputs)
        return _Job(study._runnable(prior=prior, preset=preset), seed)
    except InputError as error:
        return error


def _finished(folder: Path, job: _Job) -> dict[str, Any] | None:
    """The summary in this folder, if the same job made it."""
    study = job.study
    # We cannot tell whether a user's own model has changed.
    if callable(study.method.range_prior) or any(spec.model for spec in study.inputs.values()):
        return None
    try:
        summary = load_result(folder).summary
        stamp = storage.read_together(folder, _STAMP)
    except (InputError, OSError):
        return None
    return summary if stamp == _stamp(job, summary) and (folder / storage.REPORT).exists() else None


def _stamp(job: _Job, summary: dict[str, Any]) -> bytes:
    """Ties a result to all that went into it, which includes what was said of its tables."""
    study = job.study
    given = [study._provenance(job.seed), study.notes, study.doubts, metadata.version("bayes-pf")]
    digest = hashlib.sha256(json.dumps([plain(given), summary], sort_keys=True).encode())
    return f"{storage.MARK}: {digest.hexdigest()}\n".encode()


def _store(folder: Path, job: _Job, summary: dict[str, Any], files: dict[str, bytes]) -> Any:
    try:
        storage.write_together(folder, files | {_STAMP: _stamp(job, summary)})
    except InputError as error:
        return error
    with suppress(OSError):
        for name in _FILES:
            (folder / storage.OUTDATED / name).unlink(missing_ok=True)
        (folder / storage.OUTDATED).rmdir()
    return summary


def _row(name: str, job: _Job | InputError) -> dict[str, Any]:
    row = dict.fromkeys(COLUMNS) | {"name": name, "status": "waiting", "reused": False}
    if isinstance(job, InputError):
        return row | _outcome(job)
    return row | {
        "limit": job.study.failure.limit,
        "prior": job.study.method.prior,
        "seed": job.seed,
    }


def _outcome(found: dict[str, Any] | Exception) -> dict[str, Any]:
    if isinstance(found, Exception):
        return {"status": "error", "message": str(found) or type(found).__name__}
    row = {key: " ".join(found[key]) for key in ("warning_codes", "withheld_by")}
    row |= {"status": "ok", "below": " ".join(found["pf"]["below"])}
    row |= {
        key: found[key] for key in ("verdict", "probability_target_met", "target", "credibility")
    }
    return row | {key: found["pf"][key] for key in FIGURES}
