"""Many studies, or a sweep of one. Only this process reads and writes files."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import util
from itertools import count, product
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pf.batch.cluster import Cluster
from bayes_pf.batch.folders import Source, folder_names, safe_name
from bayes_pf.batch.overview import BatchRow, as_setting, fill_in, waiting_row, write_table
from bayes_pf.batch.results import (
    FILES,
    StudyJob,
    finished,
    origin_of,
    set_aside_if_outdated,
    store,
)
from bayes_pf.errors import InputError, require_kind, suggest
from bayes_pf.files import storage
from bayes_pf.numerics.progress import showing, stage
from bayes_pf.numerics.seeds import require_seed
from bayes_pf.result.result import all_files
from bayes_pf.study.fittable import runnable
from bayes_pf.study.load import load_study
from bayes_pf.study.study import Study

_DEVICES = ("auto", "cpu", "gpu")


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
    details: bool = True,
    parameters: Mapping[str, float | Sequence[float]] | None = None,
) -> list[BatchRow]:
    """Analyse each study at every limit, prior, seed and setting, and write a table of the results.

    Args:
        studies: Paths of study files or of their folders; or a dict of `Study` objects by name.
        out: The folder for batch.csv, and for a folder for each result. A result that is
            finished and unchanged is kept.
        limits: Limits to put in place of each study's own.
        priors: Priors of the inputs to put in place of each study's own.
        seeds: The seeds at which to run each.
        preset: A preset to put in place of each study's own.
        scheduler: The address of a Dask scheduler to join, in place of starting a local cluster.
        workers: How many local workers; by default, one for each core, or one in all if there is
            a GPU. 0 runs in this process, without Dask.
        device: "auto", "cpu" or "gpu".
        progress: Whether to show progress bars in a terminal or a notebook.
        details: If False, each study stops at its verdict and checks, and its page has no figures.
        parameters: By a parameter's name, the values to set it to. Every combination is run.

    Returns:
        The rows of batch.csv, as dicts. A study that fails has the status "error" and a message.

    Raises:
        InputError: `out` cannot be written to, or the cluster cannot be reached or is lost.
    """
    if device not in _DEVICES:
        raise InputError(f"device: '{device}' is not an option. {suggest(device, _DEVICES)}")
    require_kind(parameters or {}, Mapping, "parameters", "Give each one's values by its name.")
    out = Path(out)
    rows = {}
    waiting = {}
    storage.prepare(out, [])
    by_parameter = (
        [(str(name), value) for value in _values(values, None)]
        for name, values in sorted((parameters or {}).items(), key=str)
    )
    settings = product(*by_parameter)
    sweep = product(_values(limits, None), _values(priors, None), _values(seeds, 0), settings)
    for name, job in _jobs(studies, out, sweep, preset):
        rows[name] = _row(name, job)
        try:
            if isinstance(job, StudyJob) and (summary := finished(out / name, job, details)):
                fill_in(rows[name], summary)
                rows[name]["reused"] = True
                continue
            # Whatever happens next, no tree may take the old result for this study's.
            storage.set_aside(out / name, FILES)
            if isinstance(job, StudyJob):
                storage.prepare(out / name, FILES)
                waiting[name] = job
        except InputError as error:
            fill_in(rows[name], error)
    write_table(out, rows.values())
    if workers is None and (device == "gpu" or (device == "auto" and _may_have_gpu())):
        workers = 1  # one study already uses every GPU
    cluster = Cluster(scheduler, workers, len(waiting), share_cores=True)
    task = partial(_analyse, str(device), cluster.is_this_process, details)
    with cluster, showing(progress), stage("Running the studies") as on_done:
        for done, (name, outcome) in enumerate(cluster.run(task, waiting), start=1):
            is_error = isinstance(outcome, Exception)
            fill_in(rows[name], outcome if is_error else store(out / name, waiting[name], outcome))
            write_table(out, rows.values())
            on_done(done / len(waiting))
    return list(rows.values())


def _may_have_gpu() -> bool:
    """Look for a GPU without starting JAX, which would take the GPU's memory for this process."""
    platforms = os.environ.get("JAX_PLATFORMS")
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if platforms == "cpu" or visible in ("", "-1"):
        return False
    has_tool = any(map(shutil.which, ("nvidia-smi", "rocm-smi")))
    return (has_tool or Path("/dev/nvidiactl").exists()) and bool(util.find_spec("jax_plugins"))


def _analyse(
    device: str, is_callers_process: bool, details: bool, job: StudyJob
) -> dict[str, bytes]:
    from bayes_pf.analysis.analyse import analyse
    from bayes_pf.numerics import compile_cache, runtime

    if not is_callers_process:
        runtime.use_device(device)
        compile_cache.keep_compiled_code()
    with runtime.on_device(device):
        result = analyse(job.study, seed=job.seed, progress=False, details=details)
    return all_files(result)


def _values(given: Any, otherwise: Any) -> list[Any]:
    """A sweep's values as a list, even if given as one scalar; `[otherwise]` if there are none."""
    return ([given] if given is None or np.isscalar(given) else list(given)) or [otherwise]


def _jobs(
    studies: Any, out: Path, sweep: Iterable[Any], preset: str | None
) -> Iterator[tuple[str, StudyJob | InputError]]:
    """Each job by its name, or the error that stands in its place."""
    sweep = list(dict.fromkeys(sweep))
    named = _told_apart(list(_sources(studies)))
    taken: set[str] = set()
    names, abandoned = folder_names([source for source, _ in named], out)
    for name in abandoned:
        set_aside_if_outdated(name, None, out)
    for name, (_, study_or_path) in zip(names, named, strict=True):
        study = _loaded(study_or_path)
        set_aside_if_outdated(
            name, None if isinstance(study, InputError) else origin_of(study), out
        )
        for limit, prior, seed, setting in sweep:
            # A job's name depends only on its own settings, so that another sweep finds its result.
            labels = {"limit": limit, "prior": prior, "seed": seed or None}
            labels |= {f"set={key}": value for key, value in setting}
            first = safe_name(
                name
                + "".join(f"_{key}={value}" for key, value in labels.items() if value is not None)
            )
            tries = (f"{first}_{number}" if number > 1 else first for number in count(1))
            job_name = next(candidate for candidate in tries if candidate.casefold() not in taken)
            taken.add(job_name.casefold())
            yield job_name, _job(study, limit, prior, seed, preset, dict(setting))


def _sources(studies: Any) -> Iterator[tuple[Source, Study | Path]]:
    if isinstance(studies, Mapping):
        yield from ((Source(str(name), None), study) for name, study in studies.items())
        return
    for study_or_path in [studies] if isinstance(studies, str | Path | Study) else studies:
        if isinstance(study_or_path, Study):
            file = Path(study_or_path.source).resolve()
            yield Source(study_or_path.title, file if file.is_file() else None), study_or_path
        else:
            yield Source.of_path(Path(study_or_path)), Path(study_or_path)


def _told_apart(named: list[tuple[Source, Study | Path]]) -> list[tuple[Source, Study | Path]]:
    """Tell apart `Study` objects with the same source, by adding a hash of each to its name."""
    alike = Counter(source for source, _ in named)
    return [
        (Source(f"{source.name or 'study'}_{origin_of(study)[:8]}", None), study)
        if alike[source] > 1 and isinstance(study, Study)
        else (source, study)
        for source, study in named
    ]


def _loaded(given: Study | Path) -> Study | InputError:
    try:
        return given if isinstance(given, Study) else load_study(given)
    except InputError as error:
        return error


def _job(
    study: Study | InputError,
    limit: float | None,
    prior: str | None,
    seed: int,
    preset: str | None,
    setting: Mapping[str, float],
) -> StudyJob | InputError:
    if isinstance(study, InputError):
        return study
    origin = origin_of(study)
    try:
        require_seed(seed)
        if setting:
            study = study.with_parameters(**setting)
        if limit is not None and study.requirements:
            raise InputError(
                f"{study.source}: requirements: each has its own limit, so none can be swept. "
                "Make the limit a parameter, and sweep that."
            )
        if limit is not None and study.failure.when is not None:
            raise InputError(
                f"{study.source}: failure.when: a sweep over limits needs above or below, as a "
                "rule has no one limit. Give the batch a study for each rule, or sweep a parameter."
            )
        if limit is not None:
            study = study.with_failure(**{study.failure.side: limit})
        if prior:
            inputs = {name: spec.changed(prior=None) for name, spec in study.inputs.items()}
            study = replace(study, inputs=inputs)
        return StudyJob(runnable(study, prior=prior, preset=preset), seed, origin)
    except InputError as error:
        return error


def _row(name: str, job: StudyJob | InputError) -> BatchRow:
    row = waiting_row(name)
    if isinstance(job, InputError):
        fill_in(row, job)
    else:
        row["limit"] = None if job.study.requirements else job.study.failure.limit
        row["setting"] = None if job.study.design else as_setting(job.study.parameters)
        row["prior"] = job.study.method.prior
        row["seed"] = job.seed
    return row
