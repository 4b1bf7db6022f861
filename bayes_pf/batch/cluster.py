"""Run independent jobs in this process, on a local Dask cluster, or on an existing one."""

import logging
import os
import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

from bayes_pf.errors import InputError

Key = TypeVar("Key")

_CONNECT_SECONDS = 10
_CHECK_EVERY = 3.0  # seconds
# The monitors feed a dashboard and a memory limit, and our local cluster has neither. Trimming
# malloc's free memory is off too, as it makes each large array fault its pages in afresh.
_WITHOUT_MONITORS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}
# By default, each process that starts JAX takes three quarters of a GPU's memory.
_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"


class WorkersDied(RuntimeError):
    """Each worker that was given a job died."""


class Cluster(ExitStack):
    """Where jobs run. It starts or joins Dask at the first job, and leaves it on exit.

    With `share_cores`, JAX in each local worker keeps to its share of the cores. That is faster,
    but can hang a simulator that calls back from JAX to Python.
    """

    def __init__(
        self,
        scheduler: str | None,
        workers: int | None,
        most_jobs: int,
        *,
        share_cores: bool = False,
    ) -> None:
        super().__init__()
        self._scheduler = scheduler
        self._workers = workers
        self._most_jobs = most_jobs
        self._share_cores = share_cores
        self._client: Any = None
        self._checked = time.monotonic()
        self._had_workers = True

    @property
    def is_this_process(self) -> bool:
        return self._workers == 0 and self._scheduler is None

    @property
    def client(self) -> Any:
        if self._client is None:
            try:
                import distributed  # noqa: F401
            except ImportError:
                raise InputError(
                    "this needs Dask, the extra [dask]. Run: pip install 'dask[distributed]'. Or "
                    "pass --workers 0, to run in this process."
                ) from None
            client = self._start() if self._scheduler is None else _join(self._scheduler)
            self._client = self.enter_context(client)
        return self._client

    def run(self, task: Callable[[Any], Any], jobs: Mapping[Key, Any]) -> Iterator[tuple[Key, Any]]:
        """Each job's key with its outcome, as they finish. A job that fails gives its exception.

        Raises InputError where the cluster fails, as the jobs that are left were never run.
        """
        if self.is_this_process:
            yield from ((key, _attempt(task, job)) for key, job in jobs.items())
            return
        keys = {}
        for key, job in jobs.items():
            _ = self.client  # connect outside the `try`, so that no job is blamed if that fails
            try:
                keys[self.submit(task, job)] = key
            except InputError as error:
                yield key, error
        for future in self._as_completed(list(keys)):
            yield keys.pop(future), self.outcome(future)

    def submit(self, task: Callable[[Any], Any], job: Any) -> Any:
        """Return the job's future. Its data travel in the task, and so survive a worker's death."""
        return self.client.submit(_unpacker(), _pack(task, job), pure=False)

    def watch_workers(self) -> None:
        """Call this while waiting. It warns of no workers, and raises if the cluster is lost."""
        if time.monotonic() < self._checked + _CHECK_EVERY:
            return
        has_workers = self._has_workers()
        if self._had_workers and not has_workers:
            logging.getLogger("bayes_pf").warning(
                "%s has no workers. Waiting for some to start; Ctrl-C stops, and loses nothing "
                "that has finished.",
                self._name,
            )
        self._checked = time.monotonic()
        self._had_workers = has_workers

    def _as_completed(self, futures: list[Any]) -> Iterator[Any]:
        if not futures:
            return
        import distributed

        finished = distributed.as_completed(futures, loop=self.client.loop)
        self._checked = time.monotonic()
        for _ in futures:
            while not finished.has_ready():
                time.sleep(0.02)
                self.watch_workers()
            yield next(finished)

    def _has_workers(self) -> bool:
        try:
            return bool(self.client.nthreads())
        except Exception as error:  # a closed client has errors of many kinds
            raise self._lost(error) from None

    def outcome(self, future: Any) -> Any:
        """What a finished job returned, or its exception. A cluster's fault is raised."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return WorkersDied("each worker that ran it died. It may need more memory.")
        except (ImportError, AttributeError, pickle.UnpicklingError) as error:
            raise InputError(
                f"{self._name}: a worker cannot load its job ({error}). Install the same versions "
                "of bayes-pf, and of your own modules, on every worker."
            ) from None
        except Exception as error:
            raise self._lost(error) from None
        finally:
            future.release()

    @property
    def _name(self) -> str:
        return self._scheduler or "The local cluster"

    def _lost(self, error: Exception) -> InputError:
        return InputError(
            f"{self._name}: the scheduler was lost, or cancelled the work "
            f"({type(error).__name__}). What had finished is kept. Run this again to go on."
        )

    def _start(self) -> Any:
        import dask.config
        import distributed
        from dask.system import CPU_COUNT

        from bayes_pf.batch.client import Client

        count = max(min(self._workers or CPU_COUNT, self._most_jobs), 1)
        environment = {_PREALLOCATE: os.environ.get(_PREALLOCATE, "false")}
        if self._share_cores:
            environment["PJRT_NPROC"] = str(-(-CPU_COUNT // count))
        with dask.config.set(_WITHOUT_MONITORS):
            cluster = distributed.LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                env=environment,
                host="127.0.0.1",
                dashboard_address=None,
                # Even with no dashboard, the scheduler opens a port for HTTP, by default to all.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        return Client(self.enter_context(cluster), set_as_default=False)


def _join(scheduler: str) -> Any:
    from bayes_pf.batch.client import Client

    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        remedy = "the address has the form tcp://HOST:PORT"
        if str(scheduler).startswith(("tls:", "wss:")):
            remedy = "Dask's configuration names your certificates, under distributed.comm.tls"
        raise InputError(
            f"{scheduler}: no Dask scheduler answers here. Check that it is running, and that "
            f"{remedy}."
        ) from None


def _pack(task: Callable[[Any], Any], job: Any) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(partial(_attempt, task, job)))
    except Exception as error:  # whatever the user's own objects raise
        raise InputError(
            f"it cannot be sent to a worker ({error}). Open files, locks and connections inside "
            "your function, or pass workers=0 to run in this process."
        ) from None


def _unpacker() -> Callable[[bytes], Any]:
    # A nested function travels as its code, so the scheduler needs no module of ours to read it.
    def job(packed: bytes) -> Any:
        return pickle.loads(packed)()

    return job


def _attempt(task: Callable[[Any], Any], job: Any) -> Any:
    try:
        return task(job)
    except InputError as error:
        return error
    except Exception as error:  # the user's own kind of error might not unpickle at the other end
        return RuntimeError(f"{type(error).__name__}: {error}")
