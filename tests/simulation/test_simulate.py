"""From no runs to a verdict, on real processes."""

import json
import subprocess
import sys

import pytest

from bayes_pf import InputError, load_result, load_study, plots, simulate
from tests.simulation.studies import BY_TEMPLATE, calls, edit, wait_until, write_study
from tests.support import assert_fits, command


def stopped(result):
    return result.verdict, result.summary["simulation"]["stopped"]


@pytest.mark.slow
def test_a_killed_command_resumes_to_a_verdict_and_repeats_no_run(tmp_path):
    write_study(tmp_path, more="time.sleep(0.3)")
    words = ["simulate", str(tmp_path), "--budget", "32", "--jobs", "2", "--json"]
    with subprocess.Popen([sys.executable, "-m", "bayes_pf", *words]) as first:
        wait_until(lambda: len(calls(tmp_path)) >= 5, 120)
        first.kill()
    second = command(*words)
    summary = json.loads(second.stdout)
    assert_fits("summary", summary)
    assert (summary["verdict"], summary["simulation"]["stopped"]) == ("met", "met")
    assert summary["shell"]["share"] > 0.97
    assert len(calls(tmp_path)) == len(set(calls(tmp_path))) == summary["study"]["runs"]
    assert "a rough estimate of the bound is" in second.stderr
    history = summary["simulation"]["history"]
    assert history[-1] == {"runs": len(calls(tmp_path))} | {
        key: summary["pf"][key] for key in ("median", "bound")
    }
    line = plots.history(load_result(tmp_path / "results")).axes[0].lines[0]
    assert line.get_xdata().tolist() == sorted({row["runs"] for row in history})
    assert simulate(tmp_path, budget=32, jobs=2, progress=False).summary == summary
    assert json.loads(command("run", tmp_path, "--json").stdout)["pf"] == summary["pf"]
    assert len(calls(tmp_path)) == summary["study"]["runs"]


@pytest.mark.slow
def test_a_budget_that_ends_before_the_runs_have_looked_gives_no_met(tmp_path):
    edit(write_study(tmp_path) / "study.toml", "above = 4.0", "above = 6.0")  # so that it looks met
    result = simulate(tmp_path, budget=13, progress=False)
    assert (stopped(result), len(calls(tmp_path))) == (("inconclusive", "budget"), 13)
    assert result.summary["withheld_by"] == ["unprobed-shell"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edge", "keys", "outcome"),
    [
        (-2.6, "", ("inconclusive", "crashes")),
        (-2.6, 'on_crash = "failure"', ("not met", "not met")),
        (-3.4, "", ("met", "met")),
    ],
)
def test_the_loop_confines_a_crashed_region_and_says_met_only_if_that_is_rare(
    tmp_path, edge, keys, outcome
):
    write_study(tmp_path, BY_TEMPLATE + keys, more=f"assert b > {edge}")
    result = simulate(tmp_path, budget=60, jobs=2, progress=False)
    assert stopped(result) == outcome
    assert result.summary["crashes"]["runs"] == len(load_study(tmp_path).runs.crashed) > 0
    assert max(map(calls(tmp_path).count, calls(tmp_path))) == 2


@pytest.mark.slow
def test_the_loop_says_when_only_lab_tests_can_settle_the_verdict(tmp_path):
    known = 'a = { family = "normal", mean = 0, sd = 1 }'
    measured = 'a = { family = "normal", data = [-1.2, -0.3, 0.1, 0.5, 1.4] }'
    edit(write_study(tmp_path) / "study.toml", known, measured)
    result = simulate(tmp_path, budget=60, progress=False)
    assert stopped(result) == ("inconclusive", "lab tests")
    assert len(calls(tmp_path)) < 30
    assert "Lab tests are needed" in " ".join(repr(result).split())


def test_a_solver_that_always_crashes_is_stopped_with_its_own_words(tmp_path):
    write_study(tmp_path, more="sys.exit('no licence')")
    with pytest.raises(InputError, match=r"All 4 runs crashed.*no licence"):
        simulate(tmp_path, budget=40, progress=False)
    assert len(calls(tmp_path)) == 8
