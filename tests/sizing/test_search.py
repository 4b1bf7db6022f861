"""The cheapest design of studies that need no simulator, against exact answers."""

import re

import numpy as np
import pytest
from scipy import stats

import bayes_pf
from bayes_pf import InputError, plots
from bayes_pf.sizing.search import Choice
from tests.support import analyse, assert_fits

BETA = 3
VALUES = np.array([96.1, 104.3, 99.0, 108.2, 101.7, 93.4, 102.8, 97.5, 105.9, 100.6])
KNOWN = {"family": "normal", "mean": 100, "sd": 5}
LEARNED = {"family": "normal", "data": VALUES}
WALL = {"value": 9, "range": [2, 12]}
EXACT = 400 / (100 - 5 * BETA)


def tie(strength=KNOWN, wall=WALL, failure=None, **design):
    return bayes_pf.build_study(
        inputs={"strength": strength},
        parameters={"wall": wall},
        failure={"when": "wall * strength < 400", "beta": BETA} | (failure or {}),
        design={"choose": ["wall"], **(design or {"minimise": "3 * wall"})},
    )


def exact_wall(credibility, more=0):
    """By the Normal tolerance factor."""
    count = len(VALUES) + more
    factor = stats.nct.ppf(credibility, count - 1, BETA * count**0.5) / count**0.5
    return 400 / (VALUES.mean() - factor * VALUES.std(ddof=1))


def chosen(study, **options):
    result = analyse(study, details=False, **options)
    return result.verdict, result.summary["design"]


@pytest.fixture(scope="module")
def result():
    return analyse(tie(LEARNED))


def test_few_values_cost_what_the_tolerance_factor_says(result):
    design = result.summary["design"]
    assert result.verdict == "met"
    assert exact_wall(0.95) < design["values"]["wall"] < exact_wall(0.985)
    assert design["cost"] == pytest.approx(3 * design["values"]["wall"])
    assert design["cost_if_all_known"] == pytest.approx(3 * exact_wall(0.5), rel=0.01)
    assert_fits("summary", result.summary)


def test_the_result_is_that_of_a_study_set_to_the_design(result):
    study = tie(LEARNED).with_parameters(**result.summary["design"]["values"])
    alone = analyse(study, details=False)
    assert "design" not in alone.summary
    np.testing.assert_array_equal(alone.pf, result.pf)


def test_the_saving_from_more_tests_is_about_that_of_a_larger_sample(result):
    design = result.summary["design"]
    (row,) = design["savings"]
    exact = 1 - exact_wall(0.965, row["more"]) / exact_wall(0.965)
    assert exact / 1.5 < 1 - row["cost"] / design["cost"] < 1.5 * exact
    assert f"{row['more']} more tests of strength should save" in repr(result)


def test_a_stricter_target_or_assumption_costs_more(result):
    design = result.summary["design"]
    assert np.all(np.diff([row["cost"] for row in design["by_target"]]) > 0)
    costs = [row["cost"] or np.inf for row in design["assumptions"]]
    assert min(costs) >= design["cost"] < max(costs)


def test_a_stored_design_opens_and_a_tree_takes_it(result, tmp_path):
    result.save(tmp_path)
    assert bayes_pf.load_result(tmp_path).summary["design"] == result.summary["design"]
    page = (tmp_path / "report.html").read_text()
    assert page.index("The cheapest design that passes") < page.index("is met")
    (tmp_path / "tree.toml").write_text('credibility = 0.95\n[nominal]\nfirst = { result = "." }\n')
    total = bayes_pf.analyse_tree(bayes_pf.load_tree(tmp_path)).summary["pf"]
    assert total["bound"] == pytest.approx(result.summary["pf"]["bound"], rel=0.1)
    with pytest.raises(InputError, match="two chosen parameters"):
        plots.design_map(result)


@pytest.mark.parametrize(
    ("wall", "expected"),
    [
        (WALL, pytest.approx(1.003 * EXACT, rel=0.003)),
        (WALL | {"range": [1, 1e5]}, pytest.approx(1.005 * EXACT, rel=0.005)),
        (WALL | {"step": 0.5}, 5),
        ({"value": 9, "choices": [3, 4.7, 5.6, 9]}, 5.6),
    ],
)
def test_ranges_steps_and_stock_sizes(wall, expected):
    verdict, design = chosen(tie(wall=wall))
    assert (verdict, design["values"]["wall"], design["at_limits"]) == ("met", expected, {})


def test_maximising_and_a_constraint_on_an_input_at_its_median():
    verdict, design = chosen(tie(maximize="1 / wall", subject_to="wall * strength >= 600"))
    assert (verdict, design["values"]["wall"]) == ("met", pytest.approx(6, abs=0.011))


def test_a_design_whose_cost_is_undefined_is_not_chosen():
    assert chosen(tie(minimise="sqrt(wall - 6)"))[1]["values"]["wall"] == pytest.approx(
        6.01, abs=0.01
    )


def test_a_batch_gives_the_chosen_values(tmp_path):
    (row,) = bayes_pf.run_batch(
        {"tie": tie(wall=WALL | {"step": 1})}, tmp_path, workers=1, details=False, progress=False
    )
    assert (row["verdict"], row["setting"], row["design_cost"]) == ("met", "wall=5", 15)


def test_where_no_design_will_do_it_gives_the_safest_and_says_what_would_help():
    result = analyse(tie(LEARNED, {"value": 4, "range": [2, 5]}))
    design = result.summary["design"]
    assert result.verdict == "inconclusive"
    assert design["is_safest"]
    assert (design["values"], design["at_limits"]) == ({"wall": 5}, {"wall": "highest"})
    words = " ".join(repr(result).split())
    assert "A wider range of wall may help" in words
    assert "More lab tests could let a design pass" in words
    marks = [line.get_label() for line in bayes_pf.plots.cost(result).axes[0].lines]
    assert marks == ["With today's data", "If all were known"]


def test_a_design_that_fails_at_its_medians_throughout_is_not_met():
    verdict, design = chosen(tie(wall={"value": 2, "range": [1, 3]}))
    assert (verdict, design["is_safest"], design["values"]) == ("not met", True, {"wall": 3})


@pytest.mark.usefixtures("float64")
def test_a_design_that_fresh_draws_refute_gives_way_to_a_safer_one():
    choice = Choice.of(tie(), 0)
    (margins,) = choice.problem.margins
    margins.radius -= 0.3
    flattered = Choice(choice.problem, choice.problem.cheapest(), is_safest=False)
    safer, (assessed,) = flattered.judged(0)
    assert flattered.design.values["wall"] < EXACT < safer.design.values["wall"] < 1.01 * EXACT
    assert assessed.judgement.verdict == "met"


def amplified(value, rule="1 / (1 - load / wall^2) > 5", mean=16):
    """Past the pole, where the load is over wall², the rule reads as safe."""
    return bayes_pf.build_study(
        inputs={"load": {"family": "normal", "mean": mean, "sd": 1}},
        parameters={"wall": {"value": value, "range": [1, 9]}},
        failure={"when": rule, "beta": BETA},
        design={"choose": ["wall"], "minimise": "wall"},
    )


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(
    ("stated", "exact"),
    [
        ((8,), (19 / 0.8) ** 0.5),
        ((2,), (19 / 0.8) ** 0.5),
        pytest.param((8, "1 / cos(pi / 2 * sqrt(load) / wall) > 5"), 5.0, marks=pytest.mark.slow),
        pytest.param(
            (8, "1 / ((1 - load / wall^2) * (2 - load / wall^2)) > 2.5"),
            5.208,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            (8, "load > 8", "1 / (1 - 15 / wall^2)"), (15 / 0.8) ** 0.5, marks=pytest.mark.slow
        ),
    ],
)
def test_it_does_not_settle_past_a_pole(stated, exact):
    assert Choice.of(amplified(*stated), 0).design.values["wall"] == pytest.approx(exact, rel=0.01)


def test_ranges_that_lie_wholly_past_a_pole_are_not_met():
    summary = analyse(amplified(8, mean=100), details=False).summary
    assert (summary["withheld_by"], summary["design"]["is_safest"]) == (["past-pole"], True)


def test_a_pole_whose_real_side_is_unknown_is_refused():
    with pytest.raises(InputError, match="which side of its pole is real"):
        chosen(amplified(2, "load > 8", "1 / (1 - 15 / wall^2)"))


@pytest.mark.slow
def test_a_design_by_the_mean_is_that_of_students_t():
    verdict, design = chosen(tie(LEARNED, failure={"judge_by": "mean"}))
    factor = stats.t.isf(stats.norm.sf(BETA), len(VALUES) - 1) * 1.1**0.5
    exact = 400 / (VALUES.mean() - factor * VALUES.std(ddof=1))
    assert verdict == "met"
    assert exact < design["values"]["wall"] < 1.03 * exact


@pytest.mark.slow
def test_two_requirements_meet_at_a_corner_and_names_stay_text(tmp_path):
    width = "<b>$w$"
    study = bayes_pf.build_study(
        inputs={"x": {"family": "normal", "mean": f"`{width}`", "sd": 0.2}, "y": KNOWN},
        parameters={width: WALL, "depth": WALL},
        requirements=[
            {"name": "<i>narrow", "when": "x < 3", "beta": 2},
            {"name": "shallow", "when": "depth * y < 400", "beta": BETA},
            {"name": "idle", "when": "x + depth < 3", "beta": BETA},
        ],
        design={"choose": [width, "depth"], "minimise": f"`{width}` * depth"},
    )
    result = analyse(study)
    design = result.summary["design"]
    assert design["values"] == pytest.approx({width: 3.4, "depth": EXACT}, rel=0.01)
    assert design["governed_by"] == ["<i>narrow", "shallow"]
    within = np.max(design["map"]["margins"], axis=0) < 0
    widths, depths = design["map"]["axes"]
    np.testing.assert_array_equal(
        within, np.outer(np.greater(widths, 3.4), np.greater(depths, EXACT))
    )
    result.save(tmp_path)
    assert not re.search("<b>|<i>", (tmp_path / "report.html").read_text())


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"choose": ["wal"], "minimise": "wall"}, "no parameter 'wal'.*wall"),
        ({"choose": ["wall", "wall"], "minimise": "wall"}, "twice"),
        ({"minimise": "wall", "maximise": "wall"}, "exactly one cost"),
        ({"minimise": "wall * widht"}, "design.minimise: at character 8"),
        ({"minimize": "wall > 1"}, "design.minimize: .*no comparison"),
        ({"minimise": "strength"}, "every design would cost the same"),
        ({"minimise": "wall", "subject_to": "wall + 1"}, "design.subject_to"),
        ({"minimise": "wall", "least_saving": 5}, "least_saving"),
    ],
)
def test_bad_keys_get_one_message(design, message):
    with pytest.raises(InputError, match=message):
        tie(**design)


def test_what_cannot_be_chosen_is_refused():
    with pytest.raises(InputError, match="'wall' is a constant"):
        tie(wall=4)
    with pytest.raises(InputError, match="without a target"):
        tie(failure={"beta": None})
    with pytest.raises(InputError, match="no design in the ranges meets subject_to"):
        chosen(tie(minimise="wall", subject_to="wall > 20"))
    with pytest.raises(InputError, match="does not hold at the values that were set"):
        tie(minimise="wall", subject_to="wall <= 7").with_parameters(wall=10)
    with pytest.raises(InputError, match="changes how 'strength' is learned"):
        tie(LEARNED | {"truncate": ["wall", 200]})
    with pytest.raises(InputError, match="--set"):
        bayes_pf.plan(tie())
