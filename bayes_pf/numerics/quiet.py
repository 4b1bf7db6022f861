"""Hide a library's warnings, on any thread."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Warning filters are global. If two threads saved and restored them at overlapping times, the
# user's own filters could be lost.
_FILTERS = threading.RLock()


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    with _FILTERS, warnings.catch_warnings(action="ignore", category=category):
        yield
