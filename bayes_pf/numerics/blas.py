"""Keep BLAS to one thread while our own threads fill the cores.

Its idle threads spin as they wait for work, which costs an analysis a fifth of its time.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  It loads the BLAS that JAX calls too, so that it can be found.
from threadpoolctl import ThreadpoolController

# The limit holds for the whole process. So the first block to start sets it, and the last lifts it.
_lock = threading.Lock()
_limit = ExitStack()
_blocks = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _blocks
    with _lock:
        if not _blocks:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _blocks += 1
    try:
        yield
    finally:
        with _lock:
            _blocks -= 1
            if not _blocks:
                _limit.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
