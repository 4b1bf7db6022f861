"""The folders of a study's runs. They are the record from which the table of runs is filled."""

import json
import re
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from bayes_pf.errors import InputError, listed
from bayes_pf.files import storage
from bayes_pf.solver import supervisor
from bayes_pf.solver.job import ProcessEnd
from bayes_pf.solver.program import Program
from bayes_pf.solver.readers.text import files_named, is_named
from bayes_pf.solver.readout import LEFT_BEHIND, READOUT, Reader, Readout

_RECORD = "bayes-pf-run.json"
_NAME = re.compile(r"run-(\d+)(?:-(\d+))?")


@dataclass(frozen=True)
class Attempt:
    """One try at one point, in a folder of its own."""

    folder: Path
    inputs: dict[str, float]  # as they were written for the solver, after rounding
    outputs: list[str]  # their names in the study when the run was made
    purpose: str
    version: str  # `Program.version` when the run was made
    is_last: bool  # whether a crash is final, with no retry
    token: str  # the unique name under which a Dask scheduler holds this attempt

    @classmethod
    def begin(
        cls,
        folder: Path,
        inputs: dict[str, float],
        purpose: str,
        program: Program,
        *,
        is_last: bool,
    ) -> "Attempt":
        """Record a new attempt in `folder`; or if that exists, in the run's next free folder."""
        first = folder.with_name(folder_name(number_of(folder.name)))
        tries = 1
        while folder.exists():
            folder = first.with_name(f"{first.name}-{tries + 1}")
            tries = tries + 1
        outputs = list(program.outputs)
        token = f"bayes-pf-{uuid.uuid4().hex}"
        return cls(folder, inputs, outputs, purpose, program.version, is_last, token).saved()

    @property
    def number(self) -> int:
        return number_of(self.folder.name)

    @property
    def ending(self) -> ProcessEnd | None:
        return ProcessEnd.of(self.folder)

    def readout(self, reader: Reader, *, keep: bool) -> Readout | None:
        """What `reader` finds in the folder; None if the run has not ended, or never began.

        With `keep`, the readout is saved in the folder for later calls.
        """
        kept = Readout.kept_in(self.folder)
        if not (ending := self.ending) or ending.unstarted:
            return None
        if kept and kept.reader == reader.fingerprint:
            return kept
        if kept and (lost := self._lost_files(kept)):
            return Readout(fault=f"its {listed(lost)} has since been deleted", would_recur=True)
        readout = reader.read(self.folder, ending, self.outputs)
        if keep:
            storage.replace_file(self.folder / READOUT, readout.model_dump_json().encode())
        return readout

    def is_gone(self, reader: Reader, was_sound: bool) -> bool:
        """Whether the run would have to be read again, but lacks some of the files for that."""
        kept = Readout.kept_in(self.folder)
        if not self.ending:
            return True
        if kept and kept.reader == reader.fingerprint:
            return False
        if kept and self._lost_files(kept):
            return True
        with suppress(FileNotFoundError):
            left_on_worker = (self.folder / LEFT_BEHIND).read_text(encoding="utf-8").splitlines()
            if any(is_named(file, name) for file in left_on_worker for name in reader.named_files):
                return True
        needed = [supervisor.LOG, *(reader.output_files if was_sound else ())]
        return not all(files_named(self.folder, name) for name in needed)

    def _lost_files(self, kept: Readout) -> list[str]:
        return [file for file in kept.files if not (self.folder / file).exists()]

    def void(self) -> None:
        """Make this attempt count as interrupted, so that the run is made again."""
        (self.folder / supervisor.END).unlink(missing_ok=True)

    def point(self, names: Sequence[str]) -> list[float]:
        return [self.inputs[name] for name in names]

    def saved(self, **changes: str) -> "Attempt":
        changed = replace(self, **changes)  # type: ignore[arg-type]
        record = {key: value for key, value in asdict(changed).items() if key != "folder"}
        storage.replace_file(self.folder / _RECORD, json.dumps(record, indent=1).encode())
        return changed


def folder_name(number: int) -> str:
    return f"run-{number:04d}"


def number_of(name: str) -> int:
    """The run number in a folder's name; 0 if it is not the name of a run's folder."""
    return _place_of(name)[0]


def run_folders(home: Path) -> list[Path]:
    """The runs' folders in `home`, sorted by run and then by attempt."""
    folders = (path for path in home.glob("run-*") if _NAME.fullmatch(path.name))
    return sorted(folders, key=lambda path: _place_of(path.name))


def latest_attempts(home: Path, known: Iterable[str]) -> dict[int, Attempt]:
    """The latest attempt at each run, by run number.

    A run is left out if the folder names in `known` include a later attempt, since deleted.
    """
    tries = dict(map(_place_of, known))
    folders = (folder for folder in run_folders(home) if (folder / _RECORD).exists())
    latest = {number_of(folder.name): folder for folder in folders}
    return {
        run: _load(folder)
        for run, folder in latest.items()
        if _place_of(folder.name)[1] >= tries.get(run, 0)
    }


def _place_of(name: str) -> tuple[int, int]:
    """The run number and attempt number in a folder's name; zeros for any other name."""
    return (int(match[1]), int(match[2] or 1)) if (match := _NAME.fullmatch(name)) else (0, 0)


def _load(folder: Path) -> Attempt:
    try:
        return Attempt(folder, **json.loads((folder / _RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"{folder / _RECORD}: this record of a run is damaged. Delete that folder."
        ) from None
