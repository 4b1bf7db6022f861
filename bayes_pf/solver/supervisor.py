"""Watch over one run, and note how it ended. This is run as a script, in the run's folder.

It outlives a `simulate` that is killed, so the run's timeout still holds and its result is kept.
"""

import ctypes
import json
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

LOG = "bayes-pf.log"
END = "bayes-pf-end.json"
STOP = "bayes-pf-stop"
GRACE = 3.0  # seconds between SIGTERM and SIGKILL
LEAST_ROOM = 2**16  # bytes, under which a disk counts as full

_PR_SET_CHILD_SUBREAPER = 36
_BUSY = 0.1  # processes that together use more than this share of one core are still computing
# Reserved on disk for the END file before the run starts.
_ROOM_FOR_END = 4000  # bytes
_BY_SIGNAL = range(129, 160)  # the statuses that a shell gives for a child which was killed
_FAULTS = (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE, signal.SIGILL)
_CLEARING_UP = 0.5  # seconds after the command ends, in which its helpers may die harmlessly


class Patience(NamedTuple):
    """The keys of [simulator] that say how long a run is waited for."""

    timeout: float | None
    linger: float
    daemons: Sequence[str]


class _Family:
    """The command, and every process that descends from it, even one that has left its group."""

    def __init__(self, command: Sequence[str], daemons: Sequence[str]) -> None:
        # On Linux, a process whose parent has ended then becomes our child, and cannot get away.
        self._adopts = (
            sys.platform == "linux"
            and ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0
        )
        self._daemons = set(daemons)
        self._command_ended = math.inf
        self._fault_of_another = 0
        with Path(LOG).open("wb") as log:
            self._command = subprocess.Popen(command, stdout=log, stderr=log, process_group=0)

    @property
    def status(self) -> int | None:
        """The command's exit status, or None while it runs.

        If that is 0 but a process which it left behind has failed, it is that process's status.
        """
        self._collect()
        status = self._command.returncode
        return self._fault_of_another if status == 0 else status

    def living(self) -> list[Any]:
        """The family's live processes, apart from daemons. Each comes before its own children."""
        if not self._collect() and self._adopts:
            return []
        import psutil  # imported late: it takes longer than many a run, and few runs need it

        members = psutil.Process().children(recursive=True)
        if not self._adopts:
            members += [
                other
                for other in psutil.process_iter()
                if other not in members and _is_in_session(other.pid)
            ]
        living = []
        spared = set()
        for process in members:
            with suppress(psutil.Error):
                if process.ppid() in spared or process.name() in self._daemons:
                    spared.add(process.pid)
                elif process.status() != psutil.STATUS_ZOMBIE:
                    living.append(process)
        return living

    def end(self) -> None:
        self._signal(signal.SIGTERM)
        deadline = time.monotonic() + GRACE
        while self.living() and time.monotonic() < deadline:
            time.sleep(0.05)
        while self._signal(signal.SIGKILL) and time.monotonic() < deadline + GRACE / 2:
            time.sleep(0.05)

    def _signal(self, number: int) -> bool:
        """Send a signal to every live process, and return whether there were any."""
        living = self.living()
        for process in living:
            with suppress(OSError):
                os.kill(process.pid, number)
        return bool(living)

    def _collect(self) -> bool:
        """Reap the children that have ended, and note their statuses. False if no child is left."""
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                status = os.waitstatus_to_exitcode(ended[1])
                if ended[0] == self._command.pid:
                    self._command.returncode = status
                    self._command_ended = time.monotonic()
                elif self._is_fault(status):
                    self._fault_of_another = status
            return True
        return False

    def _is_fault(self, status: int) -> bool:
        """Whether this status, of a process other than the command, means that the run failed.

        Not every bad status does: a script may kill its helpers, such as a `tail`, as it exits.
        """
        number = signal_of(status)
        has_outlived = time.monotonic() > self._command_ended + _CLEARING_UP
        return number in _FAULTS or (has_outlived and status != 0 and number != signal.SIGTERM)


def signal_of(status: int) -> int:
    """The signal that killed a process with this status, or its child; 0 if none did."""
    return status - 128 if status in _BY_SIGNAL else max(-status, 0)


def _is_in_session(pid: int) -> bool:
    with suppress(OSError):
        return pid != os.getpid() and os.getsid(pid) == os.getpid()
    return False


def _cpu_seconds(processes: Sequence[Any]) -> float:
    """The CPU time of these processes, plus that of every descendant which has ended."""
    import psutil

    times = os.times()
    seconds = times.children_user + times.children_system
    for process in processes:
        with suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:4])
    return seconds


def _names(processes: Sequence[Any]) -> list[str]:
    """The names of the processes that have no parent among the others."""
    import psutil

    pids = {process.pid for process in processes}
    names = set()
    for process in processes:
        with suppress(psutil.Error):
            if process.ppid() not in pids:
                names.add(process.name())
    return sorted(names)[:20]


def _state_of_folder() -> set[tuple[Path, int, int]]:
    state = set()
    for path in Path().rglob("*"):
        with suppress(OSError):
            state.add((path, path.stat().st_size, path.stat().st_mtime_ns))
    return state


def _wait_for_command(family: _Family, deadline: float) -> None:
    pause = 0.001
    while family.status is None and time.monotonic() < deadline and not Path(STOP).exists():
        time.sleep(pause)
        pause = min(1.5 * pause, 0.05)


def _wait_for_the_rest(family: _Family, deadline: float, linger: float) -> dict[str, object]:
    """Wait for the processes that outlive the command, and return any fields for `ProcessEnd`.

    A launcher may return while its solver computes, so busy processes are waited for. Idle ones,
    such as a licence daemon, get only `linger` seconds.
    """
    if not (living := family.living()):
        return {}
    state = _state_of_folder()
    cpu_used = _cpu_seconds(living)
    last_checked = last_busy = time.monotonic()
    is_busy = False
    while (living := family.living()) and not Path(STOP).exists():
        now = time.monotonic()
        if now >= last_checked + min(1.0, linger / 2):
            cpu_used, cpu_used_before = _cpu_seconds(living), cpu_used
            is_busy = cpu_used - cpu_used_before > _BUSY * (now - last_checked)
            last_checked = now
            last_busy = now if is_busy else last_busy
        if now > deadline and is_busy:
            return {"timed_out": True}
        if now > min(deadline, last_busy + linger):
            return {"left_running": _names(living), "wrote_later": _state_of_folder() != state}
        time.sleep(0.1)
    return {}


def _supervise(patience: Patience, command: Sequence[str]) -> dict[str, object] | None:
    """Run the command, and return the fields of its `ProcessEnd`.

    None if the run was stopped on request, which says nothing about the design.
    """
    began = time.monotonic()
    deadline = began + (patience.timeout or math.inf)
    try:
        family = _Family(command, patience.daemons)
    except OSError as error:
        return {"unstarted": error.strerror}
    try:
        _wait_for_command(family, deadline)
        ending: dict[str, object] = {"timed_out": True}
        if family.status is not None:
            ending = _wait_for_the_rest(family, deadline, patience.linger)
            ending["status"] = family.status
        ending["seconds"] = patience.timeout if "timed_out" in ending else time.monotonic() - began
        if is_full(Path()):
            ending["disk_full"] = True
        return None if Path(STOP).exists() else ending
    finally:
        family.end()


def is_full(folder: Path) -> bool:
    disk = os.statvfs(folder)
    free = disk.f_bfree if os.geteuid() == 0 else disk.f_bavail
    return disk.f_blocks > 0 and free * disk.f_frsize < LEAST_ROOM


def _main(patience: str, *command: str) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: Path(STOP).touch())
    # Disk space for the END file is taken now, since the run may fill the disk.
    unfinished = Path(f"{END}.part")
    unfinished.write_text(" " * _ROOM_FOR_END)
    if ending := _supervise(Patience(*json.loads(patience)), command):
        unfinished.touch()  # a script may have cleaned its folder
        with unfinished.open("r+") as file:
            file.write(json.dumps(ending))
        unfinished.replace(END)


if __name__ == "__main__":
    _main(*sys.argv[1:])
