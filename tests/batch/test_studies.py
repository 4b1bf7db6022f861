import csv
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
from distributed import Client, LocalCluster

from bayes_pf import load_result, run_batch, runtime, storage
from bayes_pf.batch import cluster
from tests.support import command, write_study


def test_killing_a_worker_midway_leaves_the_serial_numbers(tmp_path):
    study, seeds = write_study(tmp_path / "study"), range(3)
    serial = run_batch([study], tmp_path / "serial", seeds=seeds, workers=0)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(**options, dashboard_address="127.0.0.1:0") as local,
        Client(local, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        out, pids = tmp_path / "dask", client.run(os.getpid)
        running = pool.submit(
            run_batch, [study], out, seeds=seeds, scheduler=local.scheduler_address
        )
        while not list(out.glob("*/summary.json")) and not running.done():
            time.sleep(0.05)
        assert not running.done(), running.result()
        busy = next(address for address, tasks in client.processing().items() if tasks)
        os.kill(pids[busy], signal.SIGKILL)
        assert running.result(timeout=250) == serial
    assert {row["status"] for row in serial} == {"ok"}
    assert len({row["bound"] for row in serial}) == 3


def test_a_rerun_skips_only_what_is_finished_and_unchanged(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_pf.report.page.render", lambda _: storage.MARK)  # to save time
    studies, out = [write_study(tmp_path / name) for name in "abc"], tmp_path / "out"
    first = run_batch(studies, out, workers=0)
    write_study(tmp_path / "b", limit=3.0)
    (out / "c/posterior.nc").unlink()
    second = run_batch(studies, out, workers=0)
    assert [row["reused"] for row in second] == [True, False, False]
    assert second[1]["median"] > first[1]["median"] == second[2]["median"]
    wider = run_batch(studies[0], out, seeds=[0, 1], workers=0)
    assert [(row["name"], row["reused"]) for row in wider] == [("a", True), ("a_seed=1", False)]


def test_one_bad_study_shows_in_the_table_and_the_exit_status(tmp_path):
    good, out = write_study(tmp_path / "=good"), tmp_path / "out"
    done = command(
        "batch", tmp_path / "gone", good, "--out", out, "--limit", 3, "--limit", 4, "--workers", 0
    )
    rows = list(csv.DictReader((out / "batch.csv").read_text().splitlines()))
    assert done.returncode == 2
    assert [row["status"] for row in rows] == ["error", "error", "ok", "ok"]
    assert "no such file" in rows[0]["message"]
    assert rows[2]["name"] == "'=good_limit=3.0"
    assert float(rows[2]["bound"]) == load_result(out / "=good_limit=3.0").summary["pf"]["bound"]


def test_the_local_cluster_listens_on_loopback_alone_and_shares_the_cores(monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 6)
    with ExitStack() as stack:
        client = cluster._connect(stack, None, workers=None, jobs=2, share_cores=True)
        assert list(client.run(runtime.cores).values()) == [3, 3]
        assert "PJRT_NPROC" not in os.environ
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [one for process in processes for one in process.net_connections()]
        assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
