"""Write a set of files so that the folder never holds a mix of old and new, or a part of one.

The new files are first written whole into a hidden folder. Renaming that folder commits them. They
then replace the old ones, and if that is cut short, the next reader or writer finishes the job.
Writers of one folder take turns.
"""

import csv
import io
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bayes_pf.errors import InputError
from bayes_pf.files.lock import locked

# Every file of a result carries these words. We overwrite no file that lacks them.
MARK = "written by bayes-pf"
SUMMARY, POSTERIOR, REPORT = RESULT_FILES = ("summary.json", "posterior.nc", "report.html")
COUNTS = "counts.json"  # the outcome of a campaign of runs
OUTDATED = "outdated"

_COMMITTED = ".bayes-pf-committed"
_STAGING = ".bayes-pf-staging-"
_READ_ATTEMPTS = 20


def prepare(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that we cannot write to, or where we would replace someone else's file."""
    with _writing(folder):
        _require_ours(folder, names)


def write_together(folder: Path, files: Mapping[str, bytes]) -> None:
    with _writing(folder):
        _require_ours(folder, files)
        with _staging(folder) as staged:
            for name, content in files.items():
                _write_durably(staged / name, content)
            (staged / ".names").write_text("\n".join(files))
            staged.rename(folder / _COMMITTED)
        _finish(folder)


def set_aside(folder: Path, names: Sequence[str]) -> None:
    """Move our files into the subfolder `OUTDATED`, where nothing takes them as current."""
    if not folder.is_dir():
        return
    with _writing(folder):
        if present := [name for name in names if _is_ours(folder / name)]:
            (folder / OUTDATED).mkdir(exist_ok=True)
            for name in present:
                (folder / name).replace(folder / OUTDATED / name)


def read_together(folder: Path, name: str) -> bytes:
    """A file of the last committed set, even if its writer was killed before moving it in."""
    with suppress(FileNotFoundError):
        return (folder / _COMMITTED / name).read_bytes()
    return (folder / name).read_bytes()


def read_set(folder: Path, names: Sequence[str]) -> list[bytes]:
    """Read files that belong to one set, trying again if a writer replaces the set meanwhile."""
    for _ in range(_READ_ATTEMPTS):
        with suppress(FileNotFoundError):
            contents = [read_together(folder, name) for name in names]
            if read_together(folder, names[0]) == contents[0]:
                return contents
    return [read_together(folder, name) for name in names]


def replace_file(path: Path, content: bytes) -> None:
    """Write one file whole, or leave it as it was."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _staging(path.parent) as staged:
            _write_durably(staged / path.name, content)
            (staged / path.name).replace(path)
    except OSError as error:
        raise _unwritable(path.parent, error) from None


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path}: this file was not written by bayes-pf, or has been changed, so we will not "
        "replace it. Move it, or choose another folder."
    )


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which numbers keep every digit, and no text can be taken for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(csv_cell, row) for row in rows])
    return text.getvalue()


def csv_cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@"):
        return "'" + value
    return float(value) if isinstance(value, float) else value


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            _finish(folder)
            yield
    except OSError as error:
        raise _unwritable(folder, error) from None


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    # Avoid tempfile: on Windows, files keep its private permissions after they are moved out.
    staged = folder / f"{_STAGING}{uuid.uuid4().hex}"
    staged.mkdir()
    try:
        yield staged
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def _write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _finish(folder: Path) -> None:
    """Move the committed files into place, if there are any."""
    committed = folder / _COMMITTED
    listing = committed / ".names"
    if listing.exists():
        names = [Path(name).name for name in listing.read_text().split("\n")]
        waiting = [name for name in names if (committed / name).exists()]
        # All the old files go before any new one comes.
        try:
            for name in waiting:
                with suppress(FileNotFoundError):
                    (folder / name).replace(committed / f".old-{name}")
        except OSError:
            if waiting == names:
                _take_back(folder, names)
            raise
        for name in waiting:
            (committed / name).rename(folder / name)
    shutil.rmtree(committed, ignore_errors=True)


def _take_back(folder: Path, names: Iterable[str]) -> None:
    """Undo a commit. On Windows, a file that another program has open cannot be moved."""
    committed = folder / _COMMITTED
    for name in names:
        if (old := committed / f".old-{name}").exists():
            old.rename(folder / name)
    with _staging(folder) as discarded:
        committed.rename(discarded / "files")


def _require_ours(folder: Path, names: Iterable[str]) -> None:
    for path in (folder / name for name in names):
        if path.is_symlink() or (path.exists() and not _is_ours(path)):
            raise not_ours(path)


def _is_ours(path: Path) -> bool:
    return path.is_file() and MARK.encode() in path.read_bytes()


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot write here ({error.strerror}). Any earlier result is unchanged. Close "
        "any program that has its files open, free some space, or choose another folder."
    )
