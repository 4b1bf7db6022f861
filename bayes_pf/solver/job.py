"""One run, with all that it needs, so that any machine can make it."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bayes_pf.files.lock import try_lock
from bayes_pf.solver import supervisor

RUNNING = "bayes-pf-running"  # locked for as long as the supervisor lives


class File(NamedTuple):
    content: bytes
    is_executable: bool = False
    original: Path | None = None  # where a script came from, as its helpers lie beside that


class Job(NamedTuple):
    command: list[str]
    files: Mapping[str, File]  # by their names in the run's folder
    folders: Sequence[str]  # listed apart from the files, so that empty ones are made too
    environment: Mapping[str, str]  # variables to add to the machine's own
    patience: supervisor.Patience
    is_python: bool  # the command is then a file and a function

    def write(self, folder: Path) -> None:
        for name in self.folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, file in self.files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content)
            if file.is_executable:
                path.chmod(path.stat().st_mode | 0o100)

    def launch(self, folder: Path) -> subprocess.Popen[bytes]:
        """Start the run under its supervisor, in a session of its own. Call `write` first."""
        command = [self._resolved(word) for word in self.command]
        if command[0] in self.files:
            command[0] = f"./{command[0]}"
        if self.is_python:
            caller = [sys.executable, "-P", str(Path(__file__).with_name("call.py"))]
            command = [*caller, *self.command, command[0]]
        watcher = [sys.executable, "-P", supervisor.__file__, json.dumps(self.patience)]
        environment = {**os.environ, **self.environment}
        if "PATH" in self.environment:
            environment["PATH"] += os.pathsep + os.environ.get("PATH", os.defpath)
        # The supervisor inherits this file as its output, and so holds the lock until it exits.
        with (folder / RUNNING).open("wb") as held:
            try_lock(held)
            return subprocess.Popen(
                [*watcher, *command],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=held,
                stderr=held,
                start_new_session=True,
            )

    def _resolved(self, word: str) -> str:
        # A script runs from its original path, if it is unchanged there, to find its helpers.
        file = self.files.get(word)
        with suppress(OSError):
            if file and file.original and file.original.read_bytes() == file.content:
                return str(file.original)
        return word


class ProcessEnd(NamedTuple):
    """How a run's process ended."""

    status: int | None = None
    seconds: float = 0.0
    timed_out: bool = False
    unstarted: str = ""  # why it could not be started
    lost: str = ""  # why its worker gave no answer
    left_running: Sequence[str] = ()  # the processes that outlived the command, and were ended
    wrote_later: bool = False  # whether the folder changed while those processes were waited for
    disk_full: bool = False

    @classmethod
    def of(cls, folder: Path) -> "ProcessEnd | None":
        """How the run in this folder ended; None if it is under way, or was interrupted."""
        try:
            return cls(**json.loads((folder / supervisor.END).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None


def is_running(folder: Path) -> bool:
    """Whether the supervisor of the run in this folder is alive, whichever process started it."""
    try:
        with (folder / RUNNING).open("r+b") as file:
            return not try_lock(file)
    except FileNotFoundError:
        return False


def ask_to_stop(folder: Path) -> None:
    with suppress(OSError):
        (folder / supervisor.STOP).touch()
