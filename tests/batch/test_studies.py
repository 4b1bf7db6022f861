import csv
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest import mock

import jax
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from bayes_pf import InputError, build_tree, load_result, load_study, run_batch
from bayes_pf.batch.cluster import Cluster
from bayes_pf.files import storage
from bayes_pf.study.provenance import provenance
from tests.support import command, write_study


@pytest.mark.slow
def test_killing_a_worker_midway_leaves_the_serial_numbers(tmp_path):
    study, seeds = write_study(tmp_path / "study"), range(4)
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
    assert len({row["bound"] for row in serial}) == 4


@pytest.mark.slow
def test_a_rerun_skips_only_what_is_finished_and_unchanged(tmp_path):
    studies, out = [write_study(tmp_path / name) for name in "abc"], tmp_path / "out"
    first = run_batch(studies, out, workers=0)
    write_study(tmp_path / "b", limit=3.0)
    (out / "c/posterior.nc").unlink()
    second = run_batch(studies, out, workers=0)
    assert [row["reused"] for row in second] == [True, False, False]
    assert second[1]["median"] > first[1]["median"] == second[2]["median"]
    wider = run_batch(studies[0], out, seeds=[0, 1], workers=0)
    assert [(row["name"], row["reused"]) for row in wider] == [("a", True), ("a_seed=1", False)]


@pytest.mark.slow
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


@pytest.fixture
def no_analysis(monkeypatch, small_result):
    """For tests of the folders: each study gets a stored result, under its own provenance."""

    def analyse(study, seed, **_):
        own = {
            "study": provenance(study).study.model_dump(exclude_unset=True),
            "data_hash": provenance(study).data_hash,
            "warnings": [warning.message for warning in study.doubts],
            "warning_codes": [warning.code for warning in study.doubts],
        }
        return replace(small_result, summary=small_result.summary | own)

    monkeypatch.setattr("bayes_pf.analysis.analyse.analyse", analyse)
    monkeypatch.setattr("bayes_pf.report.page.render", lambda _: storage.MARK)


def limit_in(folder):
    return load_result(folder).summary["study"]["failure"]["above"]


@pytest.mark.usefixtures("no_analysis")
@pytest.mark.slow
def test_studies_of_one_name_keep_their_folders_in_any_order(tmp_path):
    for name in ("weak", "strong", "third"):
        (tmp_path / name).mkdir()
    weak, strong = write_study(tmp_path / "weak/a", limit=2), write_study(tmp_path / "strong/a")
    out = tmp_path / "out"
    assert [row["name"] for row in run_batch([weak, strong], out, workers=0)] == [
        "weak_a",
        "strong_a",
    ]
    (row,) = run_batch([strong / "study.toml"], out, workers=0)
    assert (row["name"], row["reused"]) == ("strong_a", True)
    apart = [
        run_batch([one], tmp_path / "apart", workers=0)[0]["name"] for one in (weak, strong, weak)
    ]
    assert apart == ["a", "strong_a", "a"]
    assert [limit_in(out / "weak_a"), limit_in(tmp_path / "apart/a")] == [2, 2]


@pytest.mark.usefixtures("no_analysis")
def test_no_tree_reads_the_old_result_of_a_study_that_now_fails(tmp_path):
    study, out = write_study(tmp_path / "a"), tmp_path / "out"
    run_batch([study], out, workers=0)
    write_study(study, extra="typo = 1")
    assert run_batch([study], out, workers=0)[0]["status"] == "error"
    with pytest.raises(InputError, match="its study has changed"):
        build_tree(nominal={"first": {"result": str(out / "a")}})
    assert limit_in(out / "a/outdated") == 4
    run_batch([write_study(study, limit=3)], out, workers=0)
    assert (limit_in(out / "a"), (out / "a/outdated").exists()) == (3, False)


@pytest.mark.usefixtures("no_analysis")
def test_an_earlier_sweep_is_outdated_once_its_study_changes(tmp_path):
    study, out = write_study(tmp_path / "a"), tmp_path / "out"
    run_batch([study], out, seeds=[0, 1], workers=0)
    run_batch([study], out, workers=0)
    assert limit_in(out / "a_seed=1") == 4
    run_batch([write_study(study, limit=3)], out, workers=0)
    with pytest.raises(InputError, match="its study has changed"):
        load_result(out / "a_seed=1")


@pytest.mark.usefixtures("no_analysis")
@pytest.mark.parametrize("history", ["numbered by 0.1.0", "its study has moved"])
def test_no_study_takes_over_a_folder_that_may_be_anothers(tmp_path, history):
    for name in ("weak", "strong"):
        (tmp_path / name).mkdir()
    weak, strong = write_study(tmp_path / "weak/a", limit=2), write_study(tmp_path / "strong/a")
    out = tmp_path / "out"
    if history == "its study has moved":
        run_batch([weak], out, workers=0)
        weak.rename(tmp_path / "elsewhere")
    else:
        run_batch({"a": load_study(weak), "a_2": load_study(strong)}, out, workers=0)
    assert run_batch([strong], out, workers=0)[0]["name"] == "strong_a"
    assert [folder.parent.name for folder in out.glob("*/summary.json")] == ["strong_a"]


@pytest.mark.usefixtures("no_analysis")
def test_variants_of_one_study_keep_their_folders_in_any_order(tmp_path):
    study = load_study(write_study(tmp_path / "a"))
    variants = [study, study.with_failure(above=1)]
    first, second = (run_batch(x, tmp_path / "out", workers=0) for x in (variants, variants[::-1]))
    assert [(row["name"], True) for row in first] == [
        (r["name"], r["reused"]) for r in second[::-1]
    ]


@pytest.mark.usefixtures("no_analysis")
def test_a_mended_study_loses_its_warning(tmp_path):
    study, out = write_study(tmp_path / "a"), tmp_path / "out"
    with (study / "runs.csv").open("a") as file:
        file.write("Run 21 crashed\n")
    assert run_batch([study], out, workers=0)[0]["warning_codes"] == "failed-runs"
    assert run_batch([write_study(study)], out, workers=0)[0]["warning_codes"] == ""


@pytest.mark.usefixtures("no_analysis")
@pytest.mark.parametrize("saved_as", [{}, {"sep": ";", "encoding": "utf-8-sig"}])
def test_the_users_own_columns_are_kept(tmp_path, saved_as):
    studies, out = [write_study(tmp_path / name) for name in ("=a", "b")], tmp_path / "out"
    run_batch(studies, out, workers=0)
    table = pd.read_csv(out / "batch.csv")
    table.insert(1, "review", ["fine, so far", "-3"])
    table.to_csv(out / "batch.csv", index=False, **saved_as)
    run_batch(studies[::-1], out, workers=0)
    assert list(pd.read_csv(out / "batch.csv")["review"]) == ["-3", "fine, so far"]
    run_batch(studies[:1], out, workers=0)
    left = pd.read_csv(out / "batch.csv", keep_default_na=False).iloc[1]
    assert list(left[["status", "verdict", "review"]]) == ["not in this batch", "", "-3"]


def test_a_strangers_table_is_not_replaced(tmp_path):
    (tmp_path / "batch.csv").write_text("name,mass\nbolt,2\n")
    with pytest.raises(InputError, match="not written by bayes-pf"):
        run_batch([], tmp_path, workers=0)


def test_a_batch_in_this_process_does_not_pass_the_cpu_off_as_a_gpu(tmp_path):
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    (row,) = run_batch([write_study(tmp_path / "a")], tmp_path / "out", workers=0, device="gpu")
    assert (row["status"], "finds no GPU" in row["message"]) == ("error", True)


@pytest.mark.parametrize(("device", "wanted"), [("auto", 1), ("cpu", None)])
def test_a_machine_with_a_gpu_gets_one_worker(tmp_path, monkeypatch, device, wanted):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "nvidia-smi").touch(mode=0o755)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)
    with mock.patch("bayes_pf.batch.studies.Cluster", wraps=Cluster) as made:
        run_batch([], tmp_path / "out", device=device)
    assert made.call_args.args[1] == wanted
