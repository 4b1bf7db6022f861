"""The cheapest design of a study with a simulator: its runs, its probes, and its limits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayes_pf
from bayes_pf.sizing.search import Choice
from bayes_pf.study.runs import is_same_setting
from bayes_pf.study.study import with_runs
from tests.simulation.studies import PRINTED, awk, calls, write_mock
from tests.support import analyse

pytestmark = pytest.mark.slow
EXACT = (100 + 3 * 10) / 25


def stress(points):
    load, wall = points.T
    return load / wall


def with_table(points=None, limit=25):
    study = bayes_pf.build_study(
        inputs={"load": {"family": "normal", "mean": 100, "sd": 10}},
        parameters={"wall": {"value": 8, "range": [3, 9]}},
        run_inputs=["load", "wall"],
        failure={"above": limit, "beta": 3},
        design={"choose": ["wall"], "minimise": "wall"},
        method={"outer_draws": 256},
    )
    points = bayes_pf.first_runs(study, 16) if points is None else points
    return with_runs(study, points, stress(points))


def test_a_design_from_a_hand_made_table_is_met_only_once_it_has_been_probed():
    study = with_table()
    summary = analyse(study).summary
    assert summary["withheld_by"] == ["unprobed-shell"]
    design = summary["design"]
    assert design["cost_if_simulator_known"] <= design["savings"][0]["cost"] <= design["cost"]
    for _ in range(4):
        points = bayes_pf.next_runs(study, 4, progress=False)
        study = with_runs(study, points, stress(points))
        if (result := analyse(study, details=False)).verdict == "met":
            break
    assert result.verdict == "met"
    assert EXACT < result.summary["design"]["cost"] < 1.02 * EXACT


@pytest.mark.usefixtures("float64")
def test_it_does_not_settle_beyond_the_runs_or_where_they_crash():
    everywhere = with_table().runs.points
    thick = with_table(everywhere * [1, 1 / 3] + [0, 6])
    least = thick.runs.points[:, 1].min()
    assert least <= Choice.of(thick, 0).design.values["wall"] < least + 0.01
    crashed = np.array([[load, wall] for load in (70, 100, 130) for wall in (4, 6)], float)
    sound = with_table(everywhere * [1, 1 / 3] + [0, 5.5])
    points = np.vstack([sound.runs.points, [[60, 3]]])
    study = with_table(points)
    study = replace(study, runs=replace(study.runs, crashed=crashed))
    assert Choice.of(study, 0).design.values["wall"] > 6


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(("runs_there", "stays"), [(1, False), (6, True)])
def test_a_design_stays_at_a_dearer_setting_only_for_many_runs(runs_there, stays):
    dearer = 1.019 * EXACT
    there = [[load, dearer] for load in np.linspace(70, 130, runs_there)]
    study = with_table(np.vstack([with_table().runs.points, there]))
    assert is_same_setting(dearer, Choice.of(study, 0).design.values["wall"], span=6) == stays


def test_a_cliff_just_short_of_the_foreseen_failure_is_found():
    def with_cliff(points):
        load, wall = points.T
        return stress(points) * np.where((load > 122) & (wall < 6), 2, 1)

    points = with_table().runs.points
    study = with_table(points[with_cliff(points) == stress(points)])
    study = bayes_pf.add_runs(study, with_cliff, budget=len(study.runs) + 3, progress=False)
    assert study.runs.values.max(initial=0, where=study.runs.points[:, :1] > 122) > 45


def test_runs_stop_at_once_where_no_design_could_pass():
    study = bayes_pf.add_runs(with_table(limit=10), stress, budget=40, progress=False)
    assert len(study.runs) == 16
    assert "no design in the ranges could be met" in study.notes[-1]


def test_simulate_goes_from_no_runs_to_a_design_that_run_finds_again(tmp_path):
    script = "wall=$(tail -n 1 deck.txt)\n" + awk("print \"y =\", x / '$wall'")
    keys = (
        "[parameters]\nwall = { value = 8, range = [3, 9] }\n"
        '[design]\nchoose = ["wall"]\nminimise = "wall"\n'
    )
    deck = {"deck.txt": "{{load}}\n{{wall}}\n"}
    folder = write_mock(tmp_path / "tie", script, PRINTED + keys, failure="above = 25", **deck)
    result = bayes_pf.simulate(folder, budget=40, progress=False)
    design = result.summary["design"]
    exact = (100 + stats.norm.isf(1e-3) * 10) / 25
    assert (result.verdict, result.summary["simulation"]["stopped"]) == ("met", "met")
    assert exact < design["cost"] < 1.02 * exact
    assert design["cost_if_simulator_known"] <= design["cost"]
    assert result.summary["simulation"]["history"][-1]["cost"] == design["cost"]
    assert len(calls(folder)) <= 25
    result.save(tmp_path / "result")
    again = analyse(bayes_pf.load_study(folder), details=False)
    assert (again.verdict, again.summary["design"]["values"]) == ("met", design["values"])
