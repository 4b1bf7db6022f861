"""Whole studies with parameters and derived values, against exact answers."""

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import bayes_pf
from bayes_pf import InputError, plots
from bayes_pf.acquisition.shell import Shell
from bayes_pf.cli import app
from bayes_pf.inputs.normal_space import NormalSpace
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.reliability.crashes import crash_probabilities
from bayes_pf.reliability.inference import infer
from bayes_pf.reliability.reach import Reach
from bayes_pf.study.study import with_runs
from tests.simulation.studies import make_runs, write_mock
from tests.support import STANDARD, analyse, assert_fits

HOSTILE = "<b>$w$"
KEYS = {
    "parameters": {
        "radius": 400,
        "wall": {"value": 4, "range": [3, 6]},
        "push": {"value": 1, "choices": [0, 1, 2]},
    },
    "inputs": {
        "t": {"family": "normal", "mean": "wall", "sd": 0.3},
        "loss": {"family": "normal", "mean": 0.5, "sd": 0.4},
        "load": STANDARD,
    },
    "derived": {"t_left": "t - loss"},
    "run_inputs": ["t_left", "radius", "load", "push"],
    "failure": {"when": "output > -0.9", "target": 1e-2},
    "method": {"outer_draws": 128},
}


def simulator(points):
    t_left, radius, load, push = points.T
    return 0.5 * load + 0.4 * push - t_left * radius / 400


def exact(wall=4, push=1):
    return stats.norm.sf((np.asarray(wall) - 0.5 - 0.4 * np.asarray(push) - 0.9) / 0.5**0.5)


def with_first_runs(count=24, **changes):
    study = bayes_pf.build_study(**KEYS | changes)
    points = bayes_pf.first_runs(study, count)
    return with_runs(study, points, simulator(points))


@pytest.fixture(scope="module")
def result():
    return analyse(with_first_runs())


@pytest.mark.parametrize("seed", range(5))
def test_the_first_runs_cover_every_range_and_keep_the_constants(seed):
    t_left, radius, _, push = bayes_pf.first_runs(bayes_pf.build_study(**KEYS), 24, seed=seed).T
    assert set(radius) == {400}
    assert np.bincount(push.astype(int)).min() >= 6
    assert t_left.min() < 3 - 0.5 - 2 * 0.3
    assert t_left.max() > 6 - 0.5 + 2 * 0.3


def test_pf_and_its_sweeps_are_the_exact_ones(result):
    assert result.summary["pf"]["median"] == pytest.approx(exact(), rel=0.1)
    by_wall, by_push = result.summary["sweeps"]
    assert by_push["values"] == [0, 1, 2]
    for sweep in (by_wall, by_push):
        truth = exact(**{sweep["parameter"]: sweep["values"]})
        assert ((sweep["lower"] < truth) & (truth < sweep["upper"])).all()
        np.testing.assert_allclose(
            np.array(sweep["median"])[truth > 1e-6], truth[truth > 1e-6], 0.2
        )
    ((thinnest, thickest),) = by_wall["within_target"]
    assert 0.7e-2 < exact(wall=thinnest) < 1e-2
    assert thickest == 6
    assert by_push["within_target"] == [[0, 2]]
    assert_fits("summary", result.summary)


@pytest.mark.slow
def test_a_setting_compiles_nothing_and_agrees_with_its_point_of_the_sweep(result, compiled):
    sweep = result.summary["sweeps"][0]
    pf = analyse(with_first_runs().with_parameters(wall=sweep["values"][2])).summary["pf"]
    assert not compiled
    assert abs(pf["bound"] - sweep["bound"][2]) < 4 * np.hypot(pf["bound_se"], sweep["bound_se"][2])


def test_the_surrogate_has_only_the_columns_that_vary(result):
    ranges = result.summary["surrogate"]["ranges"]
    assert [row["input"] for row in ranges] == ["t_left", "load", "push"]


def test_a_saved_result_shows_its_setting_and_its_sweeps(result, tmp_path):
    result.save(tmp_path)
    loaded = bayes_pf.load_result(tmp_path)
    assert "with wall = 4, push = 1 and radius = 400" in repr(loaded)
    page = (tmp_path / "report.html").read_text()
    assert "within the target with push from 0 to 2" in page
    assert "not summed over the years" in page
    assert plots.sweep(loaded, "push").axes[0].get_xlabel() == "push"
    with pytest.raises(InputError, match="'radius' has no sweep"):
        plots.sweep(loaded, "radius")


@pytest.mark.slow
def test_a_setting_beyond_the_runs_is_not_met_and_is_left_out_of_the_stretch():
    wider = KEYS["parameters"] | {"push": {"value": -1, "range": [-1, 2]}}
    runs = with_first_runs().runs
    summary = analyse(
        with_runs(bayes_pf.build_study(**KEYS | {"parameters": wider}), runs.points, runs.outputs)
    ).summary
    assert summary["pf"]["bound"] < summary["target"]
    assert summary["withheld_by"] == ["beyond-runs"]
    sweep = summary["sweeps"][1]
    assert sweep["beyond_runs"] == [value < 0 for value in sweep["values"]]
    assert sweep["within_target"][0][0] >= 0


@pytest.mark.slow
def test_probes_count_only_at_their_own_setting(float64):
    study = with_first_runs()
    probes = Shell.of(infer(study, 0)).probes(50)
    assert set(probes[:, 1]) == {400}
    assert set(probes[:, 3]) == {1}
    probed = with_runs(study, probes, simulator(probes))
    assert Shell.of(infer(probed, 0)).share > 0.9
    elsewhere = [Shell.of(infer(own.with_parameters(push=0), 0)).share for own in (study, probed)]
    assert elsewhere[0] == elsewhere[1] < 0.9


@pytest.mark.slow
def test_a_loops_met_does_not_carry_over_to_a_setting_with_a_cliff():
    def with_cliff(points):
        load, wall = points.T
        return 0.5 * load - wall + 0.05 * np.sin(load) + 9 * ((wall < 3.4) & (load < -2))

    study = bayes_pf.build_study(
        inputs={"load": STANDARD},
        parameters={"wall": {"value": 5, "range": [3, 6]}},
        run_inputs=["load", "wall"],
        failure={"above": -1, "target": 1e-3},
        method={"outer_draws": 64},
    )
    load, wall = (np.ravel(grid) for grid in np.meshgrid([-1.0, 0.2, 1], [3, 4, 6]))
    study = with_runs(study, points := np.column_stack([load, wall]), with_cliff(points))
    study = bayes_pf.add_runs(study, with_cliff, budget=16, precision=50, progress=False)
    assert analyse(study, details=False).verdict == "met"
    thin = analyse(study.with_parameters(wall=3.2), details=False).summary
    assert thin["withheld_by"] == ["unprobed-shell"]


def space_of(study):
    return NormalSpace.typical(study, learn_inputs(study, 0).draws(8), 8)


def test_a_derived_column_lies_in_normal_space_as_its_distribution_does(float64):
    inputs = {name: {"family": "lognormal", "mean": 2, "cv": 0.2} for name in ("b", "h")}
    keys = {"inputs": inputs, "derived": {"area": "b * h"}, "failure": {"above": 1}}
    sd = np.log1p(0.2**2) ** 0.5
    scores = np.array([[-4.0], [0], [3]])
    alone = space_of(bayes_pf.build_study(**keys, run_inputs=["area"]))
    np.testing.assert_allclose(alone.points(scores), 4 * np.exp(2**0.5 * sd * scores - sd**2), 1e-3)
    with_part = space_of(bayes_pf.build_study(**keys, run_inputs=["area", "b"]))
    assert with_part.factor[1, 0] == pytest.approx(0.5**0.5, abs=1e-3)
    with_both = space_of(bayes_pf.build_study(**keys, run_inputs=["area", "b", "h"]))
    area, b, h = with_both.points(np.hstack([scores, -scores / 2])).T
    assert with_both.names == ["b", "h"]
    np.testing.assert_allclose(area, b * h)


@pytest.mark.parametrize(
    ("derived", "inputs"),
    [
        ({"bore": "d - 2 * wall"}, {}),
        ({"bore": "d - 2 * t"}, {"t": {"family": "normal", "mean": "wall", "sd": 0.05}}),
    ],
)
def test_a_setting_can_be_off_the_runs_with_each_column_among_them(float64, derived, inputs):
    def with_runs_for(wall):
        study = bayes_pf.build_study(
            inputs={"d": {"family": "normal", "mean": 100, "sd": 2}} | inputs,
            parameters={"wall": wall},
            derived=derived,
            run_inputs=["d", "bore"],
            failure={"above": 300},
        )
        points = bayes_pf.first_runs(study, 20)
        return with_runs(study, points, points[:, 0])

    def reach(study, wall):
        study = study.with_parameters(wall=wall)
        return Reach.of(study, learn_inputs(study, 0).draws(8), 8)

    assert reach(with_runs_for(2), 0.5) == ([], True)
    assert not reach(with_runs_for(2), 2).falls_short
    ranged = with_runs_for({"value": 2, "range": [0.5, 3]})
    assert not any(reach(ranged, wall).falls_short for wall in (0.5, 1.7, 3))


def test_crashes_at_another_setting_count_there_and_hardly_here(float64):
    load, wall = (np.ravel(grid) for grid in np.meshgrid([-3.0, 0, 3], [3, 4, 5, 6]))
    study = bayes_pf.build_study(
        inputs={"load": STANDARD},
        parameters={"wall": {"value": 6, "range": [3, 6]}},
        failure={"above": 4},
        runs={"load": load, "wall": wall, "output": np.where(wall == 3, np.nan, load / wall)},
        missing="drop",
    )

    def crashes(study):
        return crash_probabilities(study, learn_inputs(study, 0).draws(64), np.ones(64), 0)

    assert crashes(study).max() < 1e-6
    assert crashes(study.with_parameters(wall=3)).min() > 0.9


def test_a_mode_that_cannot_hold_at_this_setting_adds_nothing():
    study = bayes_pf.build_study(
        inputs={"rate": {"family": "lognormal", "mean": 1, "sd": 0.2}, "a": STANDARD},
        parameters={HOSTILE: {"value": 0, "choices": [0, 2]}},
        failure={"when": f"rate * `{HOSTILE}` > 3 or a > 3", "target": 2e-3},
        method={"outer_draws": 128},
    )
    result = analyse(study)
    worn = stats.lognorm.sf(1.5, np.log1p(0.04) ** 0.5, scale=1.04**-0.5)
    truth = stats.norm.sf(3) + np.array([0, worn])
    np.testing.assert_allclose(result.summary["sweeps"][0]["median"], truth, 0.1)
    assert HOSTILE not in result._repr_html_()
    assert plots.sweep(result).axes[0].get_xlabel() == r"<b>\$w\$"


@pytest.mark.parametrize("formula", ["sqrt(2 + a)", "1 / (2 + a)"])
@pytest.mark.slow
def test_a_column_that_is_undefined_or_past_its_pole_is_not_safe(formula):
    column = np.linspace(0.1, 3, 12)
    study = bayes_pf.build_study(
        inputs={"a": STANDARD},
        derived={"x": formula},
        run_inputs=["x"],
        runs=column[:, None],
        output=column + 0.01 * np.sin(column),
        failure={"above": 100, "target": 0.01},
        method={"outer_draws": 64},
    )
    summary = analyse(study, details=False).summary
    assert "past-pole" in summary["withheld_by"]
    assert summary["doubts"][0]["bound"] == pytest.approx(stats.norm.sf(2), rel=0.4)


def test_a_template_takes_parameters_and_formulas_and_the_table_records_them(tmp_path):
    script = "echo y = $(awk '{ print $1 * $2 }' deck.txt)"
    keys = "outputs.y.pattern = 'y = (\\S+)'\n[parameters]\nwall = 4\n[derived]\nhalf = 'load / 2'"
    write_mock(tmp_path, script, keys, **{"deck.txt": "{{half}} {{wall:.2g}}\n"})
    study = make_runs(tmp_path, [[50, 4], [60, 4]])
    assert study.names == ["half", "wall"]
    assert study.runs.outputs.tolist() == [200, 240]
    with pytest.raises(InputError, match=r"'wall' is 4.25, but would be written as 4.2"):
        bayes_pf.simulate(study.with_parameters(wall=4.25), budget=5)


def write_study(folder):
    (folder / "study.toml").write_text(
        "[parameters]\nlimit = { value = 3, range = [2, 4] }\n"
        '[failure]\nwhen = "a > limit"\nbeta = 2.5\nperiod = "50 years"\n'
        '[inputs]\na = { family = "normal", mean = 0, sd = 1 }\n[method]\nouter_draws = 128\n'
    )
    return str(folder)


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def test_the_commands_set_a_parameter(tmp_path):
    folder = write_study(tmp_path)
    said = " ".join(command("run", folder, "--brief", "--set", "limit=2").split())
    assert "with limit = 2." in said
    assert "target of β = 2.5 (Pf 6.2e-3) over 50 years is not met" in said
    assert "3.5, from 2 to 4" in command("check", folder, "--set", "limit=3.5")
    for flags, message in (
        (["--set", "limit"], "write a name and one number"),
        (["--set", "limit=2,5"], "with a decimal point"),
        (["--set", "limit=2", "--set", "limit=3"], "several values"),
    ):
        with pytest.raises(InputError, match=message):
            command("run", folder, *flags)


def test_a_batch_sweeps_a_parameter_and_sets_aside_what_an_edit_outdates(tmp_path):
    folder = write_study(tmp_path)

    def batch(*limits):
        options = {"workers": 0, "details": False, "parameters": {"limit": limits}}
        return bayes_pf.run_batch([folder], tmp_path / "out", **options)

    rows = batch(2, 3, 9)
    assert [row["verdict"] for row in rows] == ["not met", "met", None]
    assert [row["setting"] for row in rows[:2]] == ["limit=2", "limit=3"]
    assert "outside its range" in rows[2]["message"]
    assert batch(3)[0]["reused"]
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace("sd = 1", "sd = 2"))
    batch(2)
    with pytest.raises(InputError, match="its study has changed"):
        bayes_pf.load_result(tmp_path / "out" / rows[1]["name"])
