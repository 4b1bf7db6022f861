"""What a command leaves running, and when a run is tried again."""

import os
import signal
import subprocess
import sys
import time

import pytest

from bayes_pf.numerics import runtime
from tests.simulation.studies import (
    PRINTED,
    calls,
    codes,
    crashed_loads,
    edit,
    is_alive,
    make_runs,
    write_mock,
)

# As with mpirun, each rank has a process group of its own, and a request to end takes a while.
LAUNCHER = """
import signal, subprocess, sys, time
ranks = [subprocess.Popen(["sleep", "300"], process_group=0) for _ in range(2)]
def clean_up(*_):
    time.sleep(0.3)
    open("cleaned", "w").close()
    sys.exit(1)
signal.signal(signal.SIGTERM, clean_up)
print(*(rank.pid for rank in ranks), file=open("pids", "w"), flush=True)
time.sleep(300)
"""


def pids(folder):
    return [pid for path in folder.glob("*/*/pids") for pid in path.read_text().split()]


@pytest.mark.parametrize(
    "script",
    [
        "timeout 300 sh -c 'echo $$ > pids; exec sleep 300'; echo done",
        "(setsid sh -c 'echo $$ > pids; exec sleep 300' &); sleep 300",
        f"{sys.executable} -S launcher.py; echo y = 1",
    ],
    ids=["timeout", "setsid", "mpi"],
)
def test_a_time_out_ends_every_descendant_after_its_grace(tmp_path, script):
    keys = PRINTED + 'timeout = 1\ncopy = ["launcher.py"]'
    write_mock(tmp_path, script, keys, **{"launcher.py": LAUNCHER})
    assert crashed_loads(make_runs(tmp_path, [100])) == [100]
    assert pids(tmp_path)
    assert not any(map(is_alive, pids(tmp_path)))
    assert bool(list(tmp_path.glob("*/*/cleaned"))) == ("launcher" in script)


@pytest.mark.parametrize(
    ("work", "keys"),
    [("sleep 1", ""), ("timeout 2 sh -c 'while :; do :; done'", "linger = 1")],
    ids=["idle", "busy"],
)
def test_a_solver_that_outlives_its_launcher_is_waited_for(tmp_path, work, keys):
    write_mock(tmp_path, f'echo y = 40; setsid sh -c "{work}; echo y = 100" &', PRINTED + keys)
    study = make_runs(tmp_path, [100])
    assert (study.runs.outputs.tolist(), codes(study)) == ([100], [])


@pytest.mark.parametrize(
    ("script", "is_crash"),
    [
        ("sh -c 'sleep 0.1; kill -SEGV $$' &", True),
        ("(sleep 2; exit 3) &", True),
        ("(sleep 300 & echo $! > pid); kill -9 $(cat pid)", False),
    ],
)
def test_the_end_of_a_solver_that_outlives_its_launcher_counts(tmp_path, script, is_crash):
    write_mock(tmp_path, f"echo y = 40; {script}", PRINTED)
    assert crashed_loads(make_runs(tmp_path, [100])) == [100] * is_crash


def test_a_solver_that_falls_idle_for_too_long_is_a_crash(tmp_path):
    write_mock(tmp_path, "(sleep 0.5; echo y = 40; sleep 300) &", PRINTED + "linger = 1")
    assert crashed_loads(make_runs(tmp_path, [100])) == [100]
    assert "running, which wrote in its folder" in (tmp_path / "runs.csv").read_text()


def test_a_daemon_cannot_hang_a_run_and_rules_out_met_until_it_is_named(tmp_path):
    write_mock(tmp_path, "sleep 300 & echo $! > pids; echo y = $load", PRINTED + "linger = 0.3")
    study = make_runs(tmp_path, [100])
    assert (study.runs.outputs.tolist(), codes(study)) == ([100], ["left-running"])
    assert not any(map(is_alive, pids(tmp_path)))
    edit(tmp_path / "study.toml", "linger = 0.3", 'linger = 300\ndaemons = ["sleep"]')
    study = make_runs(tmp_path, [110])
    (daemon,) = filter(is_alive, pids(tmp_path))
    os.kill(int(daemon), signal.SIGKILL)
    assert (study.runs.outputs.tolist(), codes(study), len(calls(tmp_path))) == ([100, 110], [], 2)


def test_a_retry_waits_for_a_licence_and_no_other_run_starts_meanwhile(tmp_path):
    script = "date +%s.%N >> ../../times; [ $(wc -l < ../../times) -gt 1 ] && echo y = $load"
    study = make_runs(write_mock(tmp_path, script, PRINTED + "retry_wait = 0.7"), [100, 110])
    first, second, _ = map(float, (tmp_path / "times").read_text().split())
    assert (calls(tmp_path), len(study.runs)) == (["100.0", "100.0", "110.0"], 2)
    assert second - first >= 0.7


def test_the_wait_is_longer_where_the_log_ends_on_a_licence(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_pf.simulation.solver_runner._WAIT_FOR_LICENCE", 0.7)
    began = time.monotonic()
    make_runs(write_mock(tmp_path, "echo No licence is free; exit 1", PRINTED), [100])
    assert time.monotonic() - began >= 0.7


def test_jax_starts_without_taking_the_gpus_memory_and_the_solver_is_not_told(monkeypatch):
    before, seen = dict(os.environ), {}
    monkeypatch.setattr("jax.devices", lambda: seen.update(os.environ))
    runtime.use_device("auto", beside_solver=True)
    assert seen["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"
    assert seen["XLA_PYTHON_CLIENT_ALLOCATOR"] == "platform"
    assert dict(os.environ) == before


@pytest.mark.slow
def test_importing_the_loop_does_not_start_jax():
    code = (
        "import bayes_pf.simulation.simulate, bayes_pf.simulation.trial_run, jax;"
        "jax.config.update('jax_num_cpu_devices', 2); assert len(jax.devices('cpu')) == 2"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
