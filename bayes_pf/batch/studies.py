"""Many studies, or a sweep of one. Only this process reads and writes files."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_pf import storage
from bayes_pf.batch.cluster import run_jobs
from bayes_pf.errors import InputError
from bayes_pf.progress import showing, stage
from bayes_pf.record import plain
from bayes_pf.result import load_result
from bayes_pf.seeds import require_seed
from bayes_pf.study.load import load_study
from bayes_pf.study.study import Study

TABLE = "batch.csv"
_FIGURES = ("mean", "mean_se", "median", "lower", "upper", "bound", "bound_se")
_HEAD = ("probability_target_met", "target", "credibility")
_COLUMNS = (
    *("name", "status", "verdict", *_FIGURES, "below", *_HEAD),
    *("limit", "prior", "seed", "warning_codes", "withheld_by", "message"),
)
_MARK = "name,status,verdict,mean,mean_se,"  # how we know a table for ours, whatever columns follow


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
    out, rows, waiting = Path(out), {}, {}
    storage.prepare(out, [TABLE], mark=_MARK)
    sweep = product(_values(limits, None), _values(priors, None), _values(seeds, 0))
    for name, job in _jobs(studies, sweep, preset):
        rows[name] = _row(name, job)
        if isinstance(job, _Job):
            try:
                storage.prepare(out / name, storage.RESULT_FILES)
            except InputError as error:
                rows[name] |= _outcome(error)
                continue
            if summary := _finished(out / name, job):
                rows[name] |= _outcome(summary) | {"reused": True}
            else:
                waiting[name] = job
    _write_table(out, rows.values())
    remote = scheduler is not None or workers != 0
    workers = 1 if device == "gpu" and workers is None else workers
    task = partial(_analyse, str(device) if remote else None)
    outcomes = run_jobs(task, waiting, scheduler, workers, share_cores=True)
    with showing(progress), stage("Running the studies") as on_done:
        for done, (name, found) in enumerate(outcomes, start=1):
            rows[name] |= _outcome(
                found if isinstance(found, Exception) else _store(out / name, *found)
            )
            _write_table(out, rows.values())
            on_done(done / len(waiting))
    return list(rows.values())


def _analyse(device: str | None, job: _Job) -> tuple[dict[str, Any], dict[str, bytes]]:
    from bayes_pf import runtime
    from bayes_pf.analysis import analyse

    if device is not None:
        runtime.use_device(device)
        runtime.keep_compiled_code()
    result = analyse(job.study, seed=job.seed, progress=False)
    return result.summary, result._all_files()


def _values(given: Any, otherwise: Any) -> list[Any]:
    """A sweep's values, of which a lone one may come without its list."""
    return ([given] if np.isscalar(given) else list(given)) or [otherwise]


def _jobs(studies: Any, sweep: Iterable[Any], preset: str | None) -> Iterator[tuple[str, Any]]:
    """Each job by its name, or the error that stands in its place."""
    sweep = list(dict.fromkeys(sweep))
    taken = {TABLE}
    for name, given in _named(studies):
        study = _loaded(given)
        for limit, prior, seed in sweep:
            # Named by its own settings alone, so that a wider or narrower sweep finds it again.
            labels = {"limit": limit, "prior": prior, "seed": seed or None}
            full = name + "".join(f"_{k}={v}" for k, v in labels.items() if v is not None)
            full = re.sub(r"[^\w=.+-]", "_", full).strip(".")[:150] or "study"
            tries = (full + f"_{n}" * (n > 1) for n in range(1, len(taken) + 2))
            full = next(one for one in tries if one.casefold() not in taken)
            taken.add(full.casefold())
            yield full, _job(study, limit, prior, seed, preset)


def _named(studies: Any) -> Iterator[tuple[str, Study | Path]]:
    if isinstance(studies, Mapping):
        yield from ((str(name), study) for name, study in studies.items())
        return
    for given in [studies] if isinstance(studies, str | Path | Study) else studies:
        if isinstance(given, Study):
            yield given.title, given
        else:
            path = Path(given).resolve()
            folder = path.parent if path.name == "study.toml" else path
            yield folder.name.removesuffix(".toml"), Path(given)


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
    except InputError:
        return None
    same = (
        plain(study._provenance(job.seed)).items() <= summary.items()
        and summary["versions"]["bayes-pf"] == metadata.version("bayes-pf")
        and all(doubt.message in summary["warnings"] for doubt in study.doubts)
    )
    return summary if same and (folder / storage.REPORT).exists() else None


def _store(folder: Path, summary: dict[str, Any], files: dict[str, bytes]) -> Any:
    try:
        storage.write_together(folder, files)
    except InputError as error:
        return error
    return summary


def _row(name: str, job: _Job | InputError) -> dict[str, Any]:
    row = dict.fromkeys(_COLUMNS) | {"name": name, "status": "waiting", "reused": False}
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
    row |= {key: found[key] for key in ("verdict", *_HEAD)}
    return row | {key: found["pf"][key] for key in _FIGURES}


def _write_table(out: Path, rows: Iterable[dict[str, Any]]) -> None:
    cells = ([row[column] for column in _COLUMNS] for row in rows)
    storage.replace_file(out / TABLE, storage.csv_text([_COLUMNS, *cells]).encode())
