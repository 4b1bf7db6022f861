"""Run independent jobs in this process, on a local Dask cluster, or on an existing one."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any, TypeVar

from bayes_pf.errors import InputError

Key = TypeVar("Key")

_CONNECT_SECONDS = 10
# These feed a dashboard and a memory limit, and our local cluster has neither. Trimming makes each
# large array fault its pages in afresh.
_WITHOUT_MONITORS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def run_jobs(
    task: Callable[[Any], Any],
    jobs: Mapping[Key, Any],
    scheduler: str | None,
    workers: int | None,
    *,
    share_cores: bool = False,
) -> Iterator[tuple[Key, Any]]:
    """Each job's key with its outcome, as they finish. A job that fails gives its exception.

    With `share_cores`, JAX in each local worker keeps to its share of the cores. That is faster,
    but can hang a simulator that calls back from JAX to Python.
    """
    if not jobs:
        return
    if workers == 0 and scheduler is None:
        for key, job in jobs.items():
            yield key, _attempt(task, job)
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            "this needs Dask, the extra [dask]. Run: pip install 'dask[distributed]'. Or pass "
            "--workers 0, to run in this process."
        ) from None
    with ExitStack() as stack:
        client = _connect(stack, scheduler, workers, len(jobs), share_cores)
        # The jobs travel in the tasks themselves, so a worker's death loses no input.
        keys = {client.submit(_attempt, task, job, pure=False): key for key, job in jobs.items()}
        for future in distributed.as_completed(list(keys), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # its workers died, or it could not be sent
                outcome = error
            future.release()
            yield keys.pop(future), outcome


def _connect(
    stack: ExitStack, scheduler: str | None, workers: int | None, jobs: int, share_cores: bool
) -> Any:
    import dask.config
    import distributed
    from dask.system import CPU_COUNT

    if scheduler is not None:
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"{scheduler}: no Dask scheduler answers here. Check that it is running, and that "
                "the address has the form tcp://HOST:PORT."
            ) from None
        return stack.enter_context(client)
    count = min(workers or CPU_COUNT, jobs)
    with dask.config.set(_WITHOUT_MONITORS):
        cluster = distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            env={"PJRT_NPROC": str(-(-CPU_COUNT // count))} if share_cores else {},
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard, the scheduler opens a port for HTTP, by default to everyone.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
    return stack.enter_context(
        distributed.Client(stack.enter_context(cluster), set_as_default=False)
    )


def _attempt(task: Callable[[Any], Any], job: Any) -> Any:
    try:
        return task(job)
    except Exception as error:
        # The user's own kind of error might not unpickle at the other end.
        return (
            error
            if isinstance(error, InputError)
            else RuntimeError(f"{type(error).__name__}: {error}")
        )
