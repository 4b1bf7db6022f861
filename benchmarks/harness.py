"""What the benchmarks share: a ledger that lets them resume, workers, and tables."""

import argparse
import json
import multiprocessing
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

OUTPUT = Path(__file__).parent / "output"


class Ledger:
    """Results by key, appended to a file as they come, so that an interrupted run loses none."""

    def __init__(self, name: str):
        OUTPUT.mkdir(exist_ok=True)
        self.path = OUTPUT / f"{name}.jsonl"

    def read(self) -> dict:
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        rows = (json.loads(line) for line in lines if line.endswith("}}"))
        return {tuple(row["key"]): row["value"] for row in rows}

    def add(self, key: tuple, value: dict) -> dict:
        with self.path.open("a") as file:
            file.write("\n" + json.dumps({"key": key, "value": value}))
        return value

    def get(self, key: tuple, compute: Callable[[], dict]) -> dict:
        return self.read().get(key) or self.add(key, compute())


def in_workers(task: Callable, jobs: Iterable) -> list:
    """One process on each core, which shares the Python work out as threads cannot."""
    context = multiprocessing.get_context("spawn")
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [None]
    free = context.Queue()
    for core in cores:
        free.put(core)
    with ProcessPoolExecutor(len(cores), context, _start_worker, (free,)) as pool:
        return list(pool.map(task, jobs))


def _start_worker(free) -> None:
    if (core := free.get()) is not None:
        os.sched_setaffinity(0, {core})
    from bayes_pf import keep_compiled_code

    keep_compiled_code()


def sweep(name: str, study: Callable[..., dict], cases: Iterable[tuple], repeats: int) -> dict:
    """Each case's results of `study(*case, repeat)`, which runs in workers and in float64."""
    ledger, cases = Ledger(name), list(cases)
    done = ledger.read()
    keys = [(*case, repeat) for repeat in range(repeats) for case in cases]
    in_workers(partial(_record, ledger, study), [key for key in keys if key not in done])
    done = ledger.read()
    return {case: [done[*case, repeat] for repeat in range(repeats)] for case in cases}


def _record(ledger: Ledger, study: Callable[..., dict], key: tuple) -> None:
    from bayes_pf.numerics import runtime

    with runtime.float64():
        ledger.add(key, study(*key))


def share(flags: Iterable[bool]) -> str:
    flags = list(flags)
    return f"{sum(flags) / len(flags):.0%}"


def print_table(header: list[str], rows: Iterable[Iterable]) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def machine() -> str:
    import jax

    from bayes_pf.numerics.runtime import cores

    return (
        f"{platform.machine()}, {cores()} cores, {jax.devices()[0].device_kind}, "
        f"Python {platform.python_version()}, JAX {jax.__version__}"
    )


def run_python(*arguments, cache: str, check: bool = True, cwd=None) -> tuple[float, float]:
    """A new process's seconds and peak GB (at least this one's). No `cache` is a cold start."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    words, environment = (
        [sys.executable, *map(str, arguments)],
        os.environ | {"BAYES_PF_CACHE": cache},
    )
    with subprocess.Popen(words, cwd=cwd, env=environment, stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if check and status:
        raise RuntimeError(f"this failed: {' '.join(words)}")
    return time.perf_counter() - began, usage.ru_maxrss / 2**20


def choose_parts(description: str, parts: dict[str, Callable[[], None]]) -> None:
    """Run the parts that the command line names, or else all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for part in parser.parse_args().parts:
        parts[part]()
    print(f"\n{machine()}")
