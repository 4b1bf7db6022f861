"""Where runs are made: on this machine, or on Dask workers that need no shared disk."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bayes_pf.batch.cluster import Cluster, WorkersDied
from bayes_pf.errors import InputError
from bayes_pf.files import storage
from bayes_pf.solver import supervisor
from bayes_pf.solver.attempts import Attempt
from bayes_pf.solver.job import RUNNING, Job, ProcessEnd, ask_to_stop, is_running
from bayes_pf.solver.readout import LEFT_BEHIND, READOUT, Reader

_MOST_SENT_BACK = 2**26  # bytes of all that one run wrote
_UNDER_WAY: dict[str, Path] = {}  # on a worker, each run's folder by its token


class ThisMachine:
    def __init__(self) -> None:
        self._supervisors: dict[Path, subprocess.Popen[bytes]] = {}

    @property
    def usual_jobs(self) -> int:
        return 1

    def start(self, attempt: Attempt, job: Job, reader: Reader) -> None:
        self._supervisors[attempt.folder] = job.launch(attempt.folder)

    def is_running(self, attempt: Attempt) -> bool:
        """Once this is False, all that the run left is in its folder."""
        if process := self._supervisors.get(attempt.folder):
            return process.poll() is None
        return is_running(attempt.folder)

    def stop(self, attempts: Sequence[Attempt]) -> None:
        for attempt in (attempt for attempt in attempts if not attempt.ending):
            ask_to_stop(attempt.folder)
        deadline = time.monotonic() + 2 * supervisor.GRACE
        while (
            any(ThisMachine.is_running(self, attempt) for attempt in attempts)
            and time.monotonic() < deadline
        ):
            time.sleep(0.02)


class DaskWorkers(ThisMachine):
    """The scheduler holds each run under its token, so it goes on if `simulate` is killed."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self._cluster = cluster
        self._futures: dict[str, Any] = {}

    @property
    def usual_jobs(self) -> int:
        return max(sum(self._cluster.client.nthreads().values()), 1)

    def start(self, attempt: Attempt, job: Job, reader: Reader) -> None:
        future = self._cluster.submit(_run_on_worker, (attempt.token, job, reader))
        self._cluster.client.publish_dataset(future, name=attempt.token)
        self._futures[attempt.token] = future

    def is_running(self, attempt: Attempt) -> bool:
        client = self._cluster.client
        token = attempt.token
        if token not in self._futures and (future := client.get_dataset(token, None)) is not None:
            self._futures[token] = future
        if token not in self._futures:
            return super().is_running(attempt)
        if not self._futures[token].done():
            self._cluster.watch_workers()
            return True
        _bring_home(attempt.folder, self._cluster.outcome(self._futures.pop(token)))
        client.unpublish_dataset(token)
        return False

    def stop(self, attempts: Sequence[Attempt]) -> None:
        client = self._cluster.client
        with suppress(Exception):  # the scheduler may be what was lost
            running = [
                attempt.token
                for attempt in attempts
                if self.is_running(attempt) and attempt.token in self._futures
            ]
            for token in running:
                client.unpublish_dataset(token)
            client.cancel([self._futures.pop(token) for token in running], force=True)
            client.run(_stop_on_worker, running)
        super().stop(attempts)


@contextmanager
def open_host(scheduler: str | None) -> Iterator[ThisMachine]:
    if os.name != "posix":
        raise InputError(
            "simulate needs the process groups of Linux or macOS. On Windows, use WSL."
        )
    with Cluster(scheduler, 0, 0) as cluster:
        yield ThisMachine() if scheduler is None else DaskWorkers(cluster)


def _run_on_worker(given: tuple[str, Job, Reader]) -> dict[str, bytes]:
    """Make one run, and return as many of its files as fit, with the readout from all of them."""
    from distributed import get_worker

    token, job, reader = given
    # Dask clears a worker's own folder, even if the worker dies.
    folder = Path(tempfile.mkdtemp(prefix="bayes-pf-", dir=get_worker().local_directory))
    _UNDER_WAY[token] = folder
    try:
        job.write(folder)
        job.launch(folder).wait()
        files = _files_that_fit(folder, job, reader)
        if (ending := ProcessEnd.of(folder)) and not ending.unstarted:
            # A pattern that times out is reported when the client reads the run.
            with suppress(InputError):
                readout = reader.read(folder, ending, reader.outputs)
                files[READOUT] = readout.model_dump_json().encode()
        return files
    finally:
        _UNDER_WAY.pop(token, None)
        shutil.rmtree(folder, ignore_errors=True)


def _files_that_fit(folder: Path, job: Job, reader: Reader) -> dict[str, bytes]:
    """The run's files to send back: first those that are read, and then the smallest.

    Any that do not fit are listed in one more file, `LEFT_BEHIND`.
    """
    paths = {
        path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()
    }
    made = paths.keys() - {*job.files, RUNNING}
    sizes = {name: paths[name].stat().st_size for name in made}
    first = {supervisor.END, *reader.files_in(folder)}
    files = {}
    left_behind = []
    room = _MOST_SENT_BACK
    for name in sorted(made, key=lambda name: (name not in first, sizes[name], name)):
        if sizes[name] <= room or name == supervisor.END:
            files[name] = paths[name].read_bytes()
            room -= sizes[name]
        else:
            left_behind.append(name)
    if left_behind:
        files[LEFT_BEHIND] = "\n".join(left_behind).encode("utf-8", "replace")
    return files


def _stop_on_worker(tokens: Sequence[str]) -> None:
    for folder in filter(None, map(_UNDER_WAY.get, tokens)):
        ask_to_stop(folder)


def _bring_home(folder: Path, files: dict[str, bytes] | Exception) -> None:
    if isinstance(files, WorkersDied):
        files = {supervisor.END: b'{"lost": "each worker that ran it died"}'}
    if isinstance(files, Exception):
        raise InputError(f"{folder}: a worker could not make this run ({files}). Check its disk.")
    # The END file is written last, since its presence means that the other files are there.
    for name in sorted(files, key=lambda name: name == supervisor.END):
        storage.replace_file(folder / name, files[name])
