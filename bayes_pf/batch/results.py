"""The result folders of a batch: which are current, and how a new one takes its place."""

import hashlib
import json
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from bayes_pf.batch.folders import result_folders
from bayes_pf.errors import InputError
from bayes_pf.files import storage
from bayes_pf.result.stored import read_record
from bayes_pf.study.provenance import provenance
from bayes_pf.study.study import Study
from bayes_pf.summary.plain_data import Summary, from_plain
from bayes_pf.summary.record import summary_of

_STAMP = ".bayes-pf-job"
FILES = (*storage.RESULT_FILES, _STAMP)


class StudyJob(NamedTuple):
    study: Study
    seed: int
    origin: str  # a hash of the study as it was given, before the sweep changed it


def origin_of(study: Study) -> str:
    groups = [study.runs.groups] if study.runs.groups else []
    return _hash((provenance(study), study.doubts, study.specimens, *groups))


def finished(folder: Path, job: StudyJob, details: bool) -> Summary | None:
    """The summary in this folder, if the same job made it, with `details` if those are wanted."""
    study = job.study
    # We cannot tell whether a user's own model has changed.
    if callable(study.method.range_prior) or any(spec.model for spec in study.inputs.values()):
        return None
    try:
        summary = summary_of(read_record(folder))
        stamp = storage.read_together(folder, _STAMP)
    except (InputError, OSError):
        return None
    if details and summary.kind == "study" and not summary.details:
        return None
    return summary if stamp == _stamp(job, summary) and (folder / storage.REPORT).exists() else None


def set_aside_if_outdated(name: str, origin: str | None, out: Path) -> None:
    """Set aside the study's results, from any sweep, unless they were made from `origin`.

    With no `origin`, as for a study that fails to load, all are set aside.
    """
    for folder in result_folders(name, out):
        with suppress(OSError, InputError):
            stamp = folder / _STAMP
            if origin is None or (stamp.exists() and origin not in stamp.read_text()):
                storage.set_aside(folder, FILES)


def store(folder: Path, job: StudyJob, files: dict[str, bytes]) -> Summary | InputError:
    summary = from_plain(json.loads(files[storage.SUMMARY]))
    try:
        storage.write_together(folder, files | {_STAMP: _stamp(job, summary)})
    except InputError as error:
        return error
    with suppress(OSError):
        for name in FILES:
            (folder / storage.OUTDATED / name).unlink(missing_ok=True)
        (folder / storage.OUTDATED).rmdir()
    return summary


def _stamp(job: StudyJob, summary: Summary) -> bytes:
    """A line that ties a result to all that went into it, even the notes on its tables."""
    study = job.study
    parts: tuple[object, ...] = (
        provenance(study),
        study.title,
        study.documentation,
        study.notes,
        study.doubts,
        job.seed,
        summary,
    )
    parts += ("must probe",) if study.must_probe else ()
    parts += tuple(note.text for note in study.runs.notes)
    return f"{storage.MARK}: {job.origin} {_hash((metadata.version('bayes-pf'), parts))}\n".encode()


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()
