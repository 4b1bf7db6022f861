"""What an analysis found, as plain data, and the two files that hold it."""

import hashlib
import io
import json
import math
import platform
import tempfile
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from bayes_pf.errors import InputError
from bayes_pf.files import storage
from bayes_pf.files.storage import POSTERIOR, SUMMARY

FORMAT = 1
_LIBRARIES = ("bayes-pf", "jax", "numpyro", "arviz", "numpy", "scipy")


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    summary: dict[str, Any]
    data: xr.DataTree

    @classmethod
    def _of(cls, summary: dict[str, Any], groups: dict[str, xr.Dataset]) -> Self:
        versions = {name: metadata.version(name) for name in _LIBRARIES}
        head = {"format": FORMAT, "generator": storage.MARK}
        summary = plain(
            head | summary | {"versions": versions | {"python": platform.python_version()}}
        )
        return cls(summary, xr.DataTree.from_dict(groups))

    @property
    def pf(self) -> np.ndarray:
        """The posterior draws of Pf."""
        return self.data["posterior"]["pf"].to_numpy().ravel()

    @property
    def verdict(self) -> str:
        """ "met", "not met" or "inconclusive"."""
        return str(self.summary["verdict"])

    def _files(self) -> dict[str, bytes]:
        data = self.data.copy()
        data.attrs = {"generator": storage.MARK, "format": FORMAT, "seal": _seal(self)}
        # xarray cannot write to memory while a Dask client is about, as it is on a worker.
        try:
            with tempfile.TemporaryDirectory() as folder:
                data.to_netcdf(Path(folder, POSTERIOR), engine="h5netcdf")
                content = Path(folder, POSTERIOR).read_bytes()
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: cannot write a scratch file here ({error}). Any "
                "earlier result is unchanged. Free some space, or set TMPDIR."
            ) from None
        return {POSTERIOR: content, SUMMARY: to_json(self.summary).encode()}

    @classmethod
    def _read(cls, folder: Path) -> Self:
        path = folder / SUMMARY
        try:
            text, posterior = storage.read_set(folder, [SUMMARY, POSTERIOR])
            summary = json.loads(text.decode("utf-8-sig"))
            if summary["format"] > FORMAT:
                raise InputError(
                    f"{path}: this result has format {summary['format']}, and this bayes-pf reads "
                    f"up to format {FORMAT}. Upgrade bayes-pf."
                )
            path = folder / POSTERIOR
            with xr.open_datatree(io.BytesIO(posterior), engine="h5netcdf") as opened:
                record = cls(summary, opened.load())
            intact = record.data.attrs["seal"] == _seal(record)
        except InputError:
            raise
        except FileNotFoundError as error:
            if (folder / storage.OUTDATED / SUMMARY).exists():
                raise InputError(
                    f"{folder}: its study has changed since this result, and the batch has not "
                    "given a new one. See batch.csv for the cause, and run the batch again."
                ) from None
            raise InputError(
                f"{error.filename}: no such file. Name the folder that 'bayes-pf run' wrote."
            ) from None
        except Exception as error:  # HDF5 raises many kinds for a damaged file
            raise InputError(
                f"{path}: this file is damaged, or is no result of ours ({error}). Run the "
                "study again."
            ) from None
        if not intact:
            raise InputError(
                f"{folder}: {SUMMARY} and {POSTERIOR} do not belong together: one was changed, "
                "damaged or copied from another result. Run the study again."
            )
        return record


def to_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=1, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """JSON's own types, with null for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _seal(record: Record) -> str:
    digest = hashlib.sha256(json.dumps(record.summary, sort_keys=True).encode())
    digest.update(record.pf.astype("<f8").tobytes())
    return digest.hexdigest()
