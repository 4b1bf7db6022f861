"""A Dask client that leaves nothing behind. Importing this needs the extra [dask]."""

from typing import Any

import distributed


class Client(distributed.Client):
    """A client that closes at once if it fails to connect.

    Dask's own stays open until the garbage collector closes it. Closing takes a lock that every new
    cluster holds while it starts, so the process hangs if the collector runs just then.
    """

    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except BaseException:
            self._close_with_thread()
            raise

    def __exit__(self, *_: object) -> None:
        self._close_with_thread()

    def _close_with_thread(self) -> None:
        """A client that has lost its scheduler closes itself, but leaves its thread running."""
        try:
            self.close()
        finally:
            self._loop_runner.stop()
