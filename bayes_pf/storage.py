"""Write a set of files so that the folder never holds a mix of old and new, or a part of one.

The new files are first written whole into a hidden folder. Renaming that folder commits them. They
then replace the old ones, and if that is cut short, the next reader or writer finishes the job.
"""

import csv
import io
import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from bayes_pf.errors import InputError

# Every file of a result carries these words. We overwrite no file that lacks them.
MARK = "written by bayes-pf"
SUMMARY, POSTERIOR, REPORT = RESULT_FILES = ("summary.json", "posterior.nc", "report.html")
COUNTS = "counts.json"

_COMMITTED = ".bayes-pf-committed"
_STAGING = ".bayes-pf-staging-"


def prepare(folder: Path, names: Iterable[str], mark: str = MARK) -> None:
    """Refuse a folder that we cannot write to, or in which we would replace a stranger's file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder)).rmdir()
        _finish(folder)
        for path in (folder / name for name in names):
            if path.is_symlink() or (path.exists() and not _is_ours(path, mark)):
                raise InputError(
                    f"{path}: this file was not written by bayes-pf, or has been changed, so we "
                    "will not replace it. Move it, or choose another folder."
                )
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_together(folder: Path, files: Mapping[str, bytes], mark: str = MARK) -> None:
    prepare(folder, files, mark)
    try:
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=folder) as staging:
            staged = Path(staging, "files")
            staged.mkdir()
            for name, content in files.items():
                _write_durably(staged / name, content)
            (staged / ".names").write_text("\n".join(files))
            staged.rename(folder / _COMMITTED)
    except OSError as error:
        raise _unwritable(folder, error) from None
    finally:
        _finish(folder)


def read_together(folder: Path, name: str) -> bytes:
    """A file of the last committed set, even if its writer was killed before moving it in."""
    with suppress(FileNotFoundError):
        return (folder / _COMMITTED / name).read_bytes()
    return (folder / name).read_bytes()


def replace_file(path: Path, content: bytes) -> None:
    """Write one file whole, or leave it as it was."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=path.parent) as staging:
            _write_durably(Path(staging, path.name), content)
            Path(staging, path.name).replace(path)
    except OSError as error:
        raise _unwritable(path.parent, error) from None


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which numbers keep every digit, and no text can be taken for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_cell, row) for row in rows])
    return text.getvalue()


def _write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@"):
        return "'" + value
    return float(value) if isinstance(value, float) else value


def _finish(folder: Path) -> None:
    committed = folder / _COMMITTED
    listing = committed / ".names"
    if listing.exists():
        waiting = [name for name in listing.read_text().split("\n") if (committed / name).exists()]
        # All the old files go before any new one comes.
        for name in waiting:
            (folder / Path(name).name).unlink(missing_ok=True)
        for name in waiting:
            (committed / Path(name).name).rename(folder / Path(name).name)
    shutil.rmtree(committed, ignore_errors=True)


def _is_ours(path: Path, mark: str) -> bool:
    return path.is_file() and mark.encode() in path.read_bytes()


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot write here ({error.strerror}). Any earlier result is unchanged. Free "
        "some space, or choose another folder."
    )
