"""A result's two files, summary.json and posterior.nc, and the hash (seal) that ties them."""

import errno
import hashlib
import io
import json
import os
import shutil
import tempfile
from pathlib import Path

import xarray as xr

from bayes_pf.errors import InputError
from bayes_pf.files import storage
from bayes_pf.files.storage import POSTERIOR, SUMMARY
from bayes_pf.summary.plain_data import FORMAT, to_json
from bayes_pf.summary.record import Record

_ROOM_FOR_LAYOUT = 2**20  # bytes to allow for the metadata of posterior.nc, beyond its arrays


def stored_files(record: Record) -> dict[str, bytes]:
    data = record.data.copy()
    data.attrs = {"generator": storage.MARK, "format": FORMAT, "seal": _seal(record)}
    # Use a scratch file: xarray cannot write to memory while a Dask client exists, as on a worker.
    try:
        with tempfile.TemporaryDirectory() as folder:
            # HDF5 takes the whole process down if it runs out of disk space.
            if shutil.disk_usage(folder).free < data.nbytes + _ROOM_FOR_LAYOUT:
                raise OSError(os.strerror(errno.ENOSPC))
            data.to_netcdf(Path(folder, POSTERIOR), engine="h5netcdf")
            content = Path(folder, POSTERIOR).read_bytes()
    except OSError as error:
        raise InputError(
            f"{tempfile.gettempdir()}: cannot write a scratch file here ({error}). Any earlier "
            "result is unchanged. Free some space, or set TMPDIR."
        ) from None
    return {POSTERIOR: content, SUMMARY: to_json(record.summary).encode()}


def read_record(folder: Path) -> Record:
    """Read a stored result, given its folder or any file in that folder."""
    folder = folder.parent if folder.is_file() else folder
    path = folder / SUMMARY
    try:
        text, posterior = storage.read_set(folder, [SUMMARY, POSTERIOR])
        summary = json.loads(text.decode("utf-8-sig"))
        if summary["format"] > FORMAT:
            raise InputError(
                f"{path}: this result has format {summary['format']}, and this bayes-pf reads up "
                f"to format {FORMAT}. Upgrade bayes-pf."
            )
        path = folder / POSTERIOR
        with xr.open_datatree(io.BytesIO(posterior), engine="h5netcdf") as opened:
            record = Record(summary, opened.load())
        if record.data.attrs["seal"] != _seal(record):
            raise InputError(
                f"{folder}: {SUMMARY} and {POSTERIOR} do not belong together: one was changed, "
                "damaged or copied from another result. Run the study again."
            )
    except InputError:
        raise
    except FileNotFoundError as error:
        raise _missing(folder, error) from None
    except Exception as error:  # HDF5 raises many kinds for a damaged file
        raise InputError(
            f"{path}: this file is damaged, or is no result of ours ({error}). Run the study again."
        ) from None
    return record


def _missing(folder: Path, error: FileNotFoundError) -> InputError:
    if (folder / storage.OUTDATED / SUMMARY).exists():
        return InputError(
            f"{folder}: its study has changed since this result, and the batch has not given a "
            "new one. See batch.csv for the cause, and run the batch again."
        )
    return InputError(f"{error.filename}: no such file. Name the folder that 'bayes-pf run' wrote.")


def _seal(record: Record) -> str:
    digest = hashlib.sha256(json.dumps(record.summary, sort_keys=True).encode())
    digest.update(record.pf.astype("<f8").tobytes())
    return digest.hexdigest()
