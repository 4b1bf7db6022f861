import io
import json
import os
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from bayes_pf import InputError, load_result
from bayes_pf.cli import app
from tests.support import ROOT, command, curved, real_data, write_study


def here(*arguments):
    """In this process, which has the compiled code."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def without_jax(folder, *arguments):
    script = "import sys; sys.modules['jax'] = None; from bayes_pf.cli import main; main()"
    words = [sys.executable, "-c", script, *arguments]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.slow
def test_the_capsule_runs_and_feeds_a_tree(tmp_path):
    assert [line.split()[0] for line in here("example").splitlines()] == [
        "bracket",
        "capsule",
        "insight",
        "upper_stage",
    ]
    here("example", "capsule", tmp_path)
    with pytest.raises(InputError, match="already there"):
        here("example", "capsule", tmp_path)
    with (tmp_path / "study.toml").open("a") as file:
        file.write("[method]\nouter_draws = 512\n")
    done = command("run", tmp_path, "--json")
    summary = json.loads(done.stdout)
    assert done.returncode == 0
    assert summary == load_result(tmp_path / "results").summary
    assert summary["pf"]["lower"] < 5.1e-7 < summary["pf"]["bound"]
    assert "far beyond every run" in done.stderr
    (tmp_path / "tree.toml").write_text(
        '[[steps]]\nname = "parachute"\nsuccess = 0.5\non_failure = { first = 0 }\n'
        '[nominal]\nfirst = { result = "results" }\n'
    )
    total = json.loads(command("tree", tmp_path, "--json").stdout)
    assert load_result(tmp_path / "tree-results").summary == total
    with pytest.raises(InputError, match="reads this result"):
        here("tree", tmp_path, "--out", tmp_path / "results")
    assert total["pf"]["median"] == pytest.approx(summary["pf"]["median"] / 2, rel=0.15)


@pytest.mark.slow
def test_from_design_through_next_to_predict(tmp_path):
    runs = write_study(tmp_path) / "runs.csv"
    runs.unlink()
    design = table(here("design", tmp_path, "-n", 20))
    design.assign(y=curved(design.to_numpy())).to_csv(runs)
    assert "What next" in here("run", tmp_path)
    (tmp_path / "next.csv").write_text(here("next", tmp_path, "-n", 3))
    predicted = table(here("predict", tmp_path, tmp_path / "next.csv"))
    assert list(predicted) == ["a", "b", "c", "mean", "lower", "upper"]
    assert predicted["mean"].to_numpy() == pytest.approx(
        curved(predicted.to_numpy()[:, :3]), abs=0.3
    )


@pytest.mark.slow
def test_samplers_agree_on_a_study(tmp_path):
    study = write_study(tmp_path, extra="chains = { count = 4, steps = 4000, ess = 0 }")
    (study / "study.toml").write_text('title = "<i>$a$"\n' + (study / "study.toml").read_text())
    names = [f"--sampler={name}" for name in ("am", "dram", "nuts")]
    printed = here("samplers", study, *names, "--repeats", 2, "--out", tmp_path / "out")
    rows, page = printed.splitlines()[2:5], (tmp_path / "out/samplers.html").read_text()
    assert "<h1>Samplers: &lt;i&gt;$a$</h1>" in page
    assert "data:image/svg" in page
    assert all("The bound on Pf that each sampler leads to" in text for text in (printed, page))
    assert [row.split()[0] for row in rows] == ["am", "dram", "nuts"]
    assert max(float(row.split()[-1]) for row in rows) < 4.5


@pytest.mark.slow
def test_predict_on_the_real_ls_dyna_runs(tmp_path):
    train, test = (real_data(f"lsdyna_car_9d_n{size}.csv") for size in (50, 100))
    truth = pd.read_csv(test)
    inputs = "".join(
        f'{name} = {{ family = "uniform", low = {x.min()}, high = {x.max()} }}\n'
        for name, x in truth.iloc[:, :9].items()
    )
    keys = f"[runs]\nfile = '{train}'\noutput = 'dmax'\n[failure]\nbelow = -850\n[inputs]\n{inputs}"
    (tmp_path / "study.toml").write_text(keys)
    found = table(here("predict", tmp_path, test))
    assert truth["dmax"].between(found["lower"], found["upper"]).mean() > 0.85
    assert np.std(found["mean"] - truth["dmax"]) < 0.5 * truth["dmax"].std()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--help"], 0, ""),
        (["run", "typo"], 2, "Did you mean 'preset'?"),
        (["check", "typo"], 2, "Did you mean 'preset'?"),
        (["run", "gone"], 2, "no such file"),
        (["run", "good", "--out", "good/runs.csv/out"], 2, "cannot write here"),
        (["predict", "good", "good/study.toml"], 2, "there is no column"),
        (["tree", "good/study.toml"], 2, "unknown key 'runs'"),
    ],
)
def test_bad_input_gets_one_line_before_jax_is_imported(tmp_path, arguments, status, words):
    write_study(tmp_path / "good")
    write_study(tmp_path / "typo", extra='presett = "paper"')
    done = without_jax(tmp_path, *arguments)
    assert done.returncode == status
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == bool(status)


def test_check_shows_each_column_and_each_row_left_out():
    done = without_jax(ROOT / "tests/fixtures/cases/long-table-NA", "check", ".")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.returncode == 0
    assert "margin column 3, 'margin', rows 2 to 13 12 -23.28 331.57" in lines
    assert "strength column 3, 'value', rows 2 to 6 5 598.2 655.1" in lines
    assert "7 no value A6 strength NA" in lines
    assert "load normal, mean 450, sd 20" in lines


def test_a_missing_gpu_gets_a_message(tmp_path):
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    with pytest.raises(InputError, match="finds no GPU"):
        here("run", write_study(tmp_path), "--device", "gpu")


@pytest.mark.slow
def test_a_home_folder_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "home").touch()  # a plain file, since root ignores permissions
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], str(tmp_path / "home"))
    command("run", write_study(tmp_path / "study"), env=os.environ | home)
    assert (tmp_path / "study/results/report.html").exists()
