"""Hide a library's warnings, on any thread."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Python's filters are global. Were two threads to overlap, the user's might never come back.
_FILTERS = threading.RLock()


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    with _FILTERS, warnings.catch_warnings(action="ignore", category=category):
        yield
