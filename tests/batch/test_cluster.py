"""A fault of the cluster is never an outcome of the simulator."""

import gc
import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import distributed
import psutil
import pytest

from bayes_pf import InputError, run_campaign
from bayes_pf.batch import cluster
from bayes_pf.numerics import runtime

WITHOUT_BAYES_PF = (
    "import sys; sys.modules['bayes_pf'] = None; from dask.__main__ import main; main()"
)
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(autouse=True)
def _no_client_is_left_to_the_collector():
    """One that is can hang the next cluster, if it is collected while that starts."""

    def left():
        clients = (x for x in gc.get_objects() if distributed.Client in type(x).__mro__)
        threads = (x for x in threading.enumerate() if x.name == "IO loop")
        return {x.id for x in clients if x.status != "closed"} | {x.ident for x in threads}

    before = left()
    gc.disable()
    yield
    after = left()
    gc.enable()
    assert after <= before


def test_a_scheduler_needs_no_bayes_pf_may_lack_workers_and_may_be_lost(
    tmp_path, monkeypatch, caplog
):
    def simulator(rng, count):
        time.sleep(0.1)
        return rng.random(count) < 0

    def start(*words):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = stack.enter_context(subprocess.Popen([sys.executable, *map(str, words)], **quiet))
        stack.callback(process.kill)
        return process

    monkeypatch.setattr(cluster, "_CHECK_EVERY", 0.2)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 3)
    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        options = ["--port", 0, "--scheduler-file", file, *ON_LOOPBACK]
        scheduler = start("-c", WITHOUT_BAYES_PF, "scheduler", *options)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        running = pool.submit(run_campaign, simulator, out, trials=500_000, scheduler=address)
        wait_until(lambda: "has no workers" in caplog.text or running.done())
        start("-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *ON_LOOPBACK)
        wait_until(lambda: len(list(out.glob("chunks/*.json"))) > 2 or running.done())
        scheduler.kill()
        with pytest.raises(InputError, match="the scheduler was lost"):
            running.result(timeout=100)
    assert not (out / "counts.json").exists()
    stored = [json.loads(path.read_text())["event"][:2] for path in out.glob("chunks/*.json")]
    assert 2 < len(stored) < 500
    assert stored == [[0, 0]] * len(stored)


def test_a_tls_address_with_no_certificates_gets_a_message(tmp_path):
    with pytest.raises(InputError, match="certificates"):
        run_campaign(lambda *_: [0], tmp_path, trials=1, scheduler="tls://127.0.0.1:0")


def test_the_local_cluster_keeps_to_loopback_and_shares_the_cores_and_the_gpu(monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 6)
    with cluster.Cluster(None, workers=None, most_jobs=2, share_cores=True) as local:
        assert list(local.client.run(runtime.cores).values()) == [3, 3]
        assert set(local.client.run(os.getenv, "XLA_PYTHON_CLIENT_PREALLOCATE").values()) == {
            "false"
        }
        assert "PJRT_NPROC" not in os.environ
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [one for process in processes for one in process.net_connections()]
        assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
        outcomes = dict(local.run(repr, {"lock": threading.Lock(), "number": 7}))
    assert outcomes["number"] == "7"
    assert "cannot be sent to a worker" in str(outcomes["lock"])
