"""Studies with several outputs, and with an input that the simulator does not read."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_pf
from bayes_pf import InputError, limits
from benchmarks.system_problems import SYSTEMS
from benchmarks.systems import METHOD
from tests import support
from tests.support import NAMES, POINTS, QUICK, STANDARD, analyse, command, small_study

STRENGTH = {"family": "normal", "mean": 6.0, "sd": 0.5, "simulated": False}
INPUTS = {"strength": STRENGTH, **dict.fromkeys(NAMES, STANDARD)}
RULE = "stress > strength or `buckling factor` < 1"
WIDE = 2 * POINTS


def part(x):
    a, b, c = x.T
    return {"stress": a + 0.6 * b + 0.1 * np.sin(c), "buckling factor": 5 + c + 0.1 * np.sin(a)}


def exact_modes():
    grid, weights = np.polynomial.hermite_e.hermegauss(60)
    shift, weights = 0.1 * np.sin(grid), weights / weights.sum()
    return weights @ stats.norm.sf((6 - shift) / 1.61**0.5), weights @ stats.norm.sf(4 + shift)


def study_of(when=RULE, outputs=None, **keys):
    given = {"inputs": INPUTS, "runs": WIDE, "method": QUICK} | keys
    failure = {"when": when, "target": 1e-3}
    return bayes_pf.build_study(outputs=outputs or part(WIDE), failure=failure, **given)


def write_study(folder):
    folder.mkdir()
    pd.DataFrame(dict(zip(NAMES, WIDE.T, strict=True)) | part(WIDE)).to_csv(folder / "runs.csv")
    inputs = "".join(f'{name} = {{ family = "normal", mean = 0, sd = 1 }}\n' for name in NAMES)
    (folder / "study.toml").write_text(
        '[runs]\nfile = "runs.csv"\noutputs = ["stress", "buckling factor"]\n'
        f'[failure]\nwhen = "{RULE}"\ntarget = 1e-3\n[method]\nouter_draws = 128\n[inputs]\n'
        f'strength = {{ family = "normal", mean = 6, sd = 0.5, simulated = false }}\n{inputs}'
    )
    return folder


@pytest.fixture(scope="module")
def result():
    return analyse(study_of())


@pytest.mark.slow
def test_the_system_and_each_mode_hold_their_exact_pf(result):
    modes, exact = result.summary["modes"], exact_modes()
    for pf, truth in zip(
        [result.summary["pf"], *(m["pf"] for m in modes)], [sum(exact), *exact], strict=True
    ):
        assert pf["lower"] < truth < pf["upper"] < 30 * truth
    assert [mode["text"] for mode in modes] == ["stress > strength", "`buckling factor` < 1"]
    assert [mode["failure_point"][0]["input"] for mode in modes] == ["a", "c"]
    assert sum(mode["share"] for mode in modes) == pytest.approx(1)
    each = result.data["posterior"]["mode_pf"].to_numpy().reshape(-1, 2)
    assert (result.pf <= each.sum(axis=1) * (1 + 1e-9)).all()
    assert (result.pf >= 0.9 * each.max(axis=1)).all()
    assert result.verdict == "met"


@pytest.mark.slow
def test_the_result_is_saved_drawn_and_rolled_up(result, tmp_path):
    result.save(tmp_path)
    loaded = bayes_pf.load_result(tmp_path)
    support.assert_fits("summary", loaded.summary)
    assert loaded.data["observed_data"]["outputs"].shape == (20, 2)
    assert [len(own["surrogate"]["ranges"]) for own in loaded.summary["surrogates"]] == [3, 3]
    assert "<h3>buckling factor</h3>" in (tmp_path / "report.html").read_text()
    (axes,) = bayes_pf.plots.left_out(loaded, "buckling factor").axes
    np.testing.assert_allclose(axes.lines[0].get_xdata(), part(WIDE)["buckling factor"])
    with pytest.raises(InputError, match="no curve"):
        bayes_pf.plots.curve(loaded)
    branch = {"first": {"result": str(tmp_path)}}
    tree = bayes_pf.analyse_tree(bayes_pf.build_tree(target=1e-3, nominal=branch))
    assert tree.summary["pf"]["bound"] == pytest.approx(result.summary["pf"]["bound"], rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("word", ["or", "and"])
def test_rescaling_an_output_changes_nothing(word):
    results, runs = [], []
    for factor in (1, 1e6):
        outputs = part(WIDE) | {"buckling factor": factor * part(WIDE)["buckling factor"]}
        study = study_of(f"stress > strength - 2 {word} `buckling factor` < {2 * factor}", outputs)
        results.append(analyse(study))
        runs.append(bayes_pf.next_runs(study, 3))
    np.testing.assert_allclose(results[0].pf, results[1].pf, rtol=1e-9)
    np.testing.assert_allclose(*runs, rtol=1e-9)
    assert results[0].summary["warning_codes"] == results[1].summary["warning_codes"]


def test_above_and_below_are_the_simplest_rules(small_result):
    study = small_study(learned=True).with_failure(when="4 < output")
    np.testing.assert_array_equal(analyse(study).pf, small_result.pf)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_next_runs_go_to_the_mode_that_is_in_doubt(seed):
    """The plain mode carries more of the true Pf, but the runs have already settled it."""
    a, b, c = POINTS.T
    outputs = {"plain": a + 1e-3 * np.sin(b), "rough": c + 0.3 * np.sin(2 * c + b)}
    inputs = dict.fromkeys(NAMES, STANDARD)
    study = study_of("plain > 3.6 or rough > 4", outputs, runs=POINTS, inputs=inputs)
    towards_plain, _, towards_rough = bayes_pf.next_runs(study, 6, seed=seed).T
    assert (towards_rough > np.maximum(towards_plain, c.max())).sum() >= 5


@pytest.mark.slow
def test_the_loop_finds_a_system_and_resumes_from_its_file(tmp_path):
    problem, log = SYSTEMS["RP35"], tmp_path / "runs.csv"
    keys = {"inputs": problem.inputs, "failure": problem.failure, "method": METHOD}
    empty = bayes_pf.build_study(**keys, outputs=["g2", "g1"])
    study = bayes_pf.add_runs(empty, problem.simulator, budget=30, save_to=log)
    np.testing.assert_array_equal(
        study.runs.outputs[:, 1], problem.simulator(study.runs.points)["g1"]
    )
    assert analyse(study).summary["pf"]["median"] == pytest.approx(problem.exact, rel=0.1)
    again = bayes_pf.add_runs(empty, pytest.fail, budget=len(study.runs.outputs), save_to=log)
    np.testing.assert_array_equal(again.runs.outputs, study.runs.outputs)


@pytest.mark.parametrize("given", [{"stress": 1.0}, [1.0], [[1.0, np.nan]], [1.0, 2.0, 3.0]])
def test_a_run_that_lacks_an_output_stops_the_loop(given):
    empty = bayes_pf.build_study(inputs=INPUTS, failure={"when": RULE}, outputs=list(part(WIDE)))
    with pytest.raises(InputError, match="for each of stress and buckling factor"):
        bayes_pf.add_runs(empty, lambda _: given, budget=20)


@pytest.mark.slow
def test_the_commands(tmp_path):
    folder = write_study(tmp_path / "part")
    for words in (["design"], ["next", "-n", 2]):
        assert command(*words, folder).stdout.startswith("a,b,c\n")
    assert "- `buckling factor` < 1" in command("check", folder).stdout
    predicted = pd.read_csv(io.StringIO(command("predict", folder, folder / "runs.csv").stdout))
    for name, values in part(WIDE).items():
        np.testing.assert_allclose(predicted[f"{name}_mean"], values, atol=1e-2)
    assert re.search(r"stress > strength +\d", command("run", folder).stdout)
    (row,) = bayes_pf.run_batch([folder], tmp_path / "batch")
    assert (row["verdict"], row["limit"]) == ("met", None)
    (row,) = bayes_pf.run_batch([folder], tmp_path / "sweep", limits=[3.0])
    assert "a sweep over limits needs above or below" in row["message"]


@pytest.mark.slow
def test_a_warning_names_its_output():
    outputs = part(WIDE) | {"buckling factor": np.random.default_rng(0).normal(9, 1, 20)}
    summary = analyse(study_of(outputs=outputs)).summary
    warnings = dict(zip(summary["warning_codes"], summary["warnings"], strict=True))
    assert warnings["no-skill"].startswith("For the output 'buckling factor': ")
    assert "The limit in '`buckling factor` < 1' lies far" in warnings["far-limit"]


def test_an_input_that_is_not_simulated_stays_out_of_the_design():
    correlations = [{"between": ["b", "c"], "rank": 0.8}]
    points = bayes_pf.first_runs(study_of(correlations=correlations), 200)
    assert points.shape == (200, 3)
    assert stats.spearmanr(points[:, 1], points[:, 2]).statistic == pytest.approx(0.8, abs=0.05)


def test_a_column_of_an_input_that_is_not_simulated_is_pointed_out():
    runs = dict(zip(NAMES, WIDE.T, strict=True)) | {"strength": 6 + POINTS[::-1, 0]}
    assert [warning.code for warning in study_of(runs=runs).doubts] == ["unsimulated-column"]


MANY = {f"y{number}": POINTS[:, 0] for number in range(limits.OUTPUTS + 1)}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"when": "stres > strength"}, "failure.when: at character 1, 'stres'.*'stress'"),
        ({"when": "stress + 1"}, "failure.when: at character 1.*no comparison"),
        ({"when": "y0 > 1", "outputs": MANY}, f"at most {limits.OUTPUTS}"),
        ({"when": "a > 1", "outputs": {"a": POINTS[:, 0]}}, "both an input and an output"),
        ({"outputs": ["stress", "stress"]}, "'stress' twice"),
        ({"outputs": part(WIDE) | {"stress": [1.0] * 19 + [None]}}, "no value of 'stress'"),
        ({"inputs": {"strength": STRENGTH}}, "every input has simulated = false"),
    ],
)
def test_bad_input(keys, words):
    with pytest.raises(InputError, match=words):
        study_of(**keys)


def test_a_limit_needs_one_output():
    with pytest.raises(InputError, match="above: it is a limit on one output"):
        study_of().with_failure(above=3.0)
