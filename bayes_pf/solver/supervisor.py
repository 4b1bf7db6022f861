"""Watch over one run, and note how it ended. This is run as a script, in the run's folder.

It outlives a `simulate` that is killed, so the run still keeps to its time and is not lost.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

LOG, END, STOP = "bayes-pf.log", "bayes-pf-end.json", "bayes-pf-stop"
GRACE = 3.0  # seconds between asking a run to end, and ending it


def _supervise(timeout: float, command: list[str]) -> dict[str, object] | None:
    """None if the run was stopped, which says nothing of the design."""
    began = time.monotonic()
    with Path(LOG).open("wb") as log:
        try:
            run = subprocess.Popen(command, stdout=log, stderr=log, process_group=0)
        except OSError as error:
            return {"unstarted": error.strerror}
    try:
        while not Path(STOP).exists():
            with suppress(subprocess.TimeoutExpired):
                status = run.wait(0.1)
                ending: dict[str, object] = {"status": status, "seconds": time.monotonic() - began}
                return None if Path(STOP).exists() else ending
            if time.monotonic() > began + timeout:
                return {"timed_out": True, "seconds": timeout}
        return None
    finally:
        _end_group(run)


def _end_group(run: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(run.pid, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            run.wait(GRACE)
        os.killpg(run.pid, signal.SIGKILL)
    run.wait()


def _main(timeout: str, *command: str) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: Path(STOP).touch())
    if ending := _supervise(float(timeout), list(command)):
        unfinished = Path(f"{END}.part")
        unfinished.write_text(json.dumps(ending))
        unfinished.replace(END)


if __name__ == "__main__":
    _main(*sys.argv[1:])
