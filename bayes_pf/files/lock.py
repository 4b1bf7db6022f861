"""One writer of a folder at a time, among threads and processes alike.

The usual libraries leave their lock file behind, and a user's result folder should hold none.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_NOT_SUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # as on some clusters' disks


class Busy(Exception):
    """Another thread or process holds the lock."""


@contextmanager
def locked(folder: Path, name: str = ".bayes-pf-lock", *, wait: bool = True) -> Iterator[None]:
    """Wait for the folder's lock, and hold it. The system frees it if the process dies."""
    path = folder / name
    while True:
        with path.open("ab") as file:
            if wait:
                _wait_for(file)
            elif not try_lock(file):
                raise Busy
            # The last holder deletes the file, so we may have locked one that is gone, while
            # someone else holds its replacement. Try again unless ours is still at the path.
            if _is_at(file, path):
                try:
                    yield
                finally:
                    _delete(file, path)
                return


def try_lock(file: IO[bytes]) -> bool:
    """Take an open file's lock if it is free. Not for Windows."""
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno not in _NOT_SUPPORTED:
            raise
    return True


def _is_at(file: IO[bytes], path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _wait_for(file: IO[bytes]) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)  # gives up after 10 seconds
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno not in _NOT_SUPPORTED:
            raise


def _delete(file: IO[bytes], path: Path) -> None:
    if sys.platform == "win32":
        # Windows cannot delete an open file, so this one stays if another writer is waiting on it.
        file.close()
    with suppress(OSError):
        path.unlink()
