"""Where and how compiled programs run: in float64, in chunks, over all cores and devices."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np

from bayes_pf.errors import InputError
from bayes_pf.numerics import progress
from bayes_pf.numerics.blas import one_blas_thread

Piece = TypeVar("Piece")
Returned = TypeVar("Returned")

# Most formulas serve both NumPy arrays on the host and JAX arrays inside a compiled program.
Array: TypeAlias = np.ndarray | jax.Array
Numbers: TypeAlias = Array | float  # an array, or one plain number
SameArray = TypeVar("SameArray", bound=Array)  # for a function that returns the kind that it gets

# jaxlib spreads a batch of LAPACK calls of more flops than this over its thread pool, and waits
# for them on a thread of that same pool. With every core so waiting, the process hangs.
_LAPACK_BATCH_FLOPS = 200_000
# Two chunks are under way on a device at a time, and a second stage may run beside them.
_CHUNKS_IN_MEMORY = 8
_UNKNOWN_MEMORY = 2**32  # bytes, for an accelerator that does not say
_SPARING = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "XLA_PYTHON_CLIENT_ALLOCATOR": "platform"}

# One event for each enclosing `meanwhile`. Once any is set, no further chunk starts.
_called_off: ContextVar[tuple[threading.Event, ...]] = ContextVar("called off", default=())


@contextmanager
def float64() -> Iterator[None]:
    """Compute in float64 on this thread, and leave the caller's setting alone. Also a decorator."""
    with jax.enable_x64(True):
        yield


def devices() -> list[Any]:
    """The device that the caller chose with `jax.default_device`, or else all visible ones."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def use_device(kind: str, *, beside_solver: bool = False) -> None:
    """Compute on all devices of this kind from now on. It is global, so only for our processes."""
    if kind == "cpu":
        jax.config.update("jax_platforms", "cpu")
    if beside_solver:
        spare_the_gpu()
    _require_device(kind)


@contextmanager
def on_device(kind: str) -> Iterator[None]:
    """Compute on all devices of this kind within the block, and leave the caller's JAX alone."""
    _require_device(kind)
    with nullcontext() if kind == "auto" else jax.default_device(str(kind)):
        yield


def spare_the_gpu() -> None:
    """Have JAX take a GPU's memory only as it needs it, and give it back, so a solver can have it.

    JAX reads these variables once, as it starts. A solver that uses JAX too never sees them.
    """
    unset = {name: value for name, value in _SPARING.items() if name not in os.environ}
    os.environ.update(unset)
    try:
        jax.devices()
    finally:
        for name in unset:
            del os.environ[name]


def _require_device(kind: str) -> None:
    if kind == "gpu" and jax.default_backend() != "gpu":
        raise InputError(
            "--device gpu: JAX finds no GPU. Install the extra [cuda] (pip install 'jax[cuda12]') "
            "and check the driver, or use --device cpu."
        )


def on_cpu() -> bool:
    return devices()[0].platform == "cpu"


def accelerator_bytes() -> int | None:
    """The memory that JAX may use on the smallest of the devices, or None on a CPU."""
    if on_cpu():
        return None
    reports = (device.memory_stats() or {} for device in devices())
    return int(min(report.get("bytes_limit") or _UNKNOWN_MEMORY for report in reports))


def width(side: int, most: int, bytes_each: int = 0) -> int:
    """How many problems to vmap, a power of two, if each factorises a `side` × `side` matrix."""
    if (memory := accelerator_bytes()) is None:
        fits = (_LAPACK_BATCH_FLOPS - 1) // side**3
    else:
        fits = memory // _CHUNKS_IN_MEMORY // max(bytes_each, 64 * side**2)
    return min(most, 2 ** int(np.log2(max(fits, 1))))


def map_chunks(
    task: Callable[[Piece], Any],
    chunks: Sequence[Piece],
    on_done: Callable[[float], None] = lambda _: None,
) -> list[Any]:
    """Run `task` on each chunk, dealt round the devices, and return the results as NumPy arrays.

    XLA keeps a small program on one core, so threads are what fills the others.
    """
    available = devices()
    called_off = _called_off.get()

    def run(index: int) -> Any:
        if any(event.is_set() for event in called_off):
            raise CancelledError
        with float64(), jax.default_device(available[index % len(available)]):
            return jax.device_get(task(chunks[index]))

    if len(chunks) == 1:
        return [run(0)]
    pool = ThreadPoolExecutor(max(len(available), cores() if on_cpu() else 2))
    try:
        results = []
        with one_blas_thread():
            for result in pool.map(run, range(len(chunks))):
                results.append(result)
                on_done(len(results) / len(chunks))
        return results
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(task: Callable[[], Returned]) -> Iterator[Callable[[], Returned]]:
    """Run `task` beside the block, which gets a function that waits for its result.

    Python's own work keeps to one core, and this lets compiled programs have the rest. If the block
    fails or is interrupted, the task stops at its next chunk.
    """
    device = jax.default_device.value
    called_off = threading.Event()

    def run() -> Returned:
        _called_off.set((*_called_off.get(), called_off))
        with float64(), jax.default_device(device):
            return task()

    with one_blas_thread(), ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(copy_context().run, run).result
        finally:
            called_off.set()


def side_by_side(
    task: Callable[[Piece], Returned], pieces: Sequence[Piece], name: str
) -> list[Returned]:
    """As `map_chunks`, for tasks that each make too few chunks to fill the cores."""
    results: list[Any] = [None] * len(pieces)

    def run(place: int) -> None:
        results[place] = task(pieces[place])

    with progress.stage(name) as on_done:
        map_chunks(run, range(len(pieces)), on_done)
    return results


def even_chunks(count: int, size: int) -> list[np.ndarray]:
    """The row numbers 0..count-1, always `size` at a time, so that one compiled shape serves.

    The last chunk repeats its last row.
    """
    return [
        np.minimum(np.arange(start, start + size), count - 1) for start in range(0, count, size)
    ]


def map_rows(task: Callable[[np.ndarray], Any], count: int, size: int, name: str = "") -> Any:
    """Run `task` on each of `even_chunks`, and join the results. A `name` shows a progress bar."""
    chunks = even_chunks(count, size)
    if name:
        with progress.stage(name) as on_done:
            parts = map_chunks(task, chunks, on_done)
    else:
        parts = map_chunks(task, chunks)
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)


def take(tree: Any, rows: Array | int | tuple[slice | Array, ...]) -> Any:
    """The same rows of every array in `tree`."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def cores() -> int:
    """How many cores this process may use. A local batch sets PJRT_NPROC, which XLA also reads."""
    if (share := os.environ.get("PJRT_NPROC", "")).isdecimal():
        return max(int(share), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
