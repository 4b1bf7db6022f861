"""The keys of parameters, derived values and requirements. Nothing here is analysed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_pf
from bayes_pf import InputError, limits
from bayes_pf.rule.evaluate import holds
from bayes_pf.study.fittable import runnable
from bayes_pf.study.known_warnings import warnings_of
from bayes_pf.study.parameter_keys import Parameter
from bayes_pf.study.study import each_requirement, output_threshold, rule_of
from tests.support import POINTS, STANDARD

WALL = {"value": 4, "range": [2.5, 6]}
KEYS = {
    "parameters": {"radius": 400, "wall": WALL, "years": {"value": 50, "range": [0, 100]}},
    "inputs": {
        "t": {"family": "normal", "mean": "wall", "cv": 0.03},
        "rate": {"family": "lognormal", "mean": 0.01, "sd": 0.003},
        "load": {"family": "gumbel", "mean": 100, "cv": 0.1},
    },
    "derived": {"t_left": "t - rate * years"},
    "run_inputs": ["t_left", "radius"],
    "output": "capacity",
    "failure": {"when": "load > capacity", "beta": 3.8},
}
COLLAPSE = {"name": "collapse", "when": "load > capacity", "beta": 3.8}
THIN = {"name": "thin", "when": "t_left < 2", "target": 0.01}


def build(**changes):
    merged = {
        key: KEYS[key] | value if key in ("parameters", "inputs", "derived") else value
        for key, value in changes.items()
    }
    return bayes_pf.build_study(**KEYS | merged)


def normal(**keys):
    return {"inputs": {"t": {"family": "normal", **keys}}}


def test_a_setting_moves_the_inputs_and_leaves_the_study_as_it_was():
    study = build()
    thicker = study.with_parameters(wall=np.float64(5), radius=450)
    assert thicker.inputs["t"].parameters == pytest.approx({"mean": 5, "sd": 0.15})
    assert thicker.parameters == {"radius": 450, "wall": 5, "years": 50}
    assert study.inputs["t"].parameters == pytest.approx({"mean": 4, "sd": 0.12})
    assert study.inputs["load"].parameters == {"mean": 100, "sd": 10}
    assert study.names == ["t_left", "radius"]
    assert not warnings_of(study)


def test_any_stated_number_may_be_a_formula():
    study = build(
        derived={"half": "wall / 2"},
        inputs={
            "t": {"family": "uniform", "low": "half", "high": "wall", "bounds": [0, "wall"]},
            "rate": {"family": "scipy.expon", "parameters": {"scale": "wall / 400"}},
            "load": {"family": "normal", "data": [90, 100, 110], "truncate": [0, "radius"]},
        },
    ).with_parameters(wall=6, radius=200)
    assert study.inputs["t"].parameters == {"low": 3, "high": 6}
    assert study.inputs["t"].bounds == [0, 6]
    assert study.inputs["rate"].parameters == {"scale": 0.015}
    assert (study.inputs["load"].truncate, study.inputs["load"].data) == ([0, 200], [90, 100, 110])


@given(wall=st.floats(2.5, 6), years=st.floats(0, 100), seed=st.integers(0, 99))
def test_a_rule_at_a_setting_holds_where_it_would_written_out(wall, years, seed):
    derived = {"spare": "t_left - wall / 2", "worn": "sqrt(1 + years) * rate"}
    study = build(derived=derived, failure={"when": "spare < 1.5 or worn * radius > capacity"})
    t, rate, capacity = np.random.default_rng(seed).uniform([2, 0, 0], [6, 0.03, 90], (50, 3)).T
    wanted = (t - rate * years - wall / 2 < 1.5) | ((1 + years) ** 0.5 * rate * 400 > capacity)
    rule = rule_of(study.with_parameters(wall=wall, years=years))
    assert (holds(rule.condition, {"t": t, "rate": rate, "capacity": capacity}) == wanted).all()


def test_a_limit_that_is_a_formula_of_parameters_is_still_one_limit():
    study = build(failure={"when": "capacity < radius / 4 + wall"})
    assert output_threshold(study) == ("capacity", -1, 104)


@given(count=st.integers(2, 60), step=st.sampled_from([None, 0.1, 0.25, 1.5]))
def test_values_are_spread_from_end_to_end_and_on_the_steps(count, step):
    values = Parameter(value=4, range=[2.5, 6], step=step).spread(count)
    assert values[0] == 2.5
    assert 6 - (step or 0) - 1e-9 < values[-1] <= 6
    steps = (values - 2.5) / (step or np.inf)
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)


DOUBLING = {"d0": "t * t"} | {f"d{n + 1}": f"d{n} * d{n}" for n in range(60)}
REFUSED = [
    ({"parameters": {"load": 3}}, "'load' is both an input and a parameter"),
    ({"derived": {"wall": "t"}}, "'wall' is both a parameter and a derived value"),
    ({"derived": {"capacity": "t"}}, "'capacity' is both an output and a derived value"),
    ({"derived": {"a": "b + 1", "b": "2 * a"}}, "go in a circle: '.' uses '.', which uses"),
    ({"derived": {"a": "a"}}, "derived.a: the formulas go in a circle"),
    ({"derived": {"a": "t * yeras"}}, "derived.a: at character 5.*Did you mean 'years'"),
    ({"derived": {"a": "t > 1"}}, "derived.a: .*no comparison"),
    ({"derived": DOUBLING}, "derived.d10: .*over 2,000 terms"),
    ({"derived": {"t_left": "capacity / t"}}, "depends on the output 'capacity'"),
    ({"parameters": {"wall": WALL | {"value": 7}}}, "parameters.wall: 7 is outside its range"),
    ({"parameters": {"wall": {"value": 4, "choices": [3, 5]}}}, "not among its choices, 3 and 5"),
    ({"parameters": {"wall": WALL | {"choices": [3, 4]}}}, "both a range and choices"),
    ({"parameters": {"wall": {"value": 4, "step": 1}}}, "a step needs a range"),
    ({"parameters": {"wall": {"value": 4, "range": [6, 2]}}}, r"\[lowest, highest\]"),
    ({"parameters": {"wall": "4"}}, r"A formula goes under \[derived\]"),
    ({"parameters": {"wall": True}}, "parameters.wall"),
    (normal(mean=4, sd="5.5 - wall"), "with wall = 5.5.*inputs.t.sd: .*narrow the parameter's"),
    (normal(mean=4, sd="(wall - 5)^2 - 0.1"), "with wall = 4.[67].*inputs.t.sd"),
    (normal(mean=4, sd="sqrt(5 - wall)"), "with wall = 5.*inputs.t"),
    (normal(mean="years", cv=0.1), "with years = 0: inputs.t: .*must not be 0"),
    (normal(mean="2 * load", sd=1), "inputs.t.mean: it depends on 'load', which is not set"),
    (normal(mean="4", sd=1), "inputs.t.mean: '4' is text"),
    (normal(mean=4, sd=1, cv=0.1), "takes the place of sd"),
    (normal(data=[3, 4, 5], cv=0.1), "For a learned input, give the range"),
    (normal(mean=4, cv=12), "For 12%, write 0.12"),
    ({"run_inputs": ["t_left", "raduis"]}, "runs.inputs: .*Did you mean 'radius'"),
    ({"run_inputs": ["t", "t"]}, "'t' twice"),
    ({"run_inputs": ["radius"]}, "reads only constants"),
    ({"failure": {"when": "years > 200 or load > capacity"}}, "'years > 200': this can never"),
    ({"failure": {"above": "radius"}}, "For a formula, write when"),
    ({"failure": {"above": 1, "target": 1e-4, "beta": 3.8}}, "target and beta .* Keep one"),
    ({"failure": {"above": 1, "judge_by": "median"}}, "failure.judge_by"),
    ({"requirements": [COLLAPSE]}, r"both \[failure\] and \[\[requirements\]\]"),
    ({"failure": None}, "failure: this key is missing"),
    ({"failure": None, "requirements": [THIN, THIN]}, "requirements have 'thin' twice"),
    ({"failure": None, "requirements": [THIN, {"above": 1}]}, "requirements.2: each needs a name"),
    (
        {"failure": None, "requirements": [THIN, COLLAPSE | {"when": "lod > 1"}]},
        "requirements.2.when",
    ),
    ({"parameters": {f"p{n}": n for n in range(limits.PARAMETERS)}}, "at most 60"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED)
def test_bad_keys_get_one_message(changes, message):
    with pytest.raises(InputError, match=message):
        build(**changes)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"wall": 9}, "9 is outside its range"),
        ({"wal": 4}, "no parameter 'wal'. Did you mean 'wall'"),
        ({"wall": float("nan")}, "parameters.wall"),
        ({"wall": "5"}, "parameters.wall"),
    ],
)
def test_a_bad_setting_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        build().with_parameters(**values)


def with_table(wall, **keys):
    return bayes_pf.build_study(
        inputs={"a": STANDARD},
        parameters={"wall": WALL},
        failure={"above": 4, "target": 1e-3},
        runs={"a": POINTS[:, 0], "wall": wall, "output": POINTS[:, 1]},
        **keys,
    )


def test_a_parameter_with_a_column_is_read_unless_the_study_says_that_it_is_not():
    walls = np.linspace(3, 5, len(POINTS))
    assert with_table(walls).names == ["a", "wall"]
    with pytest.raises(InputError, match="'wall' varies among the runs, but by the study"):
        with_table(walls, run_inputs=["a"])


def test_a_column_that_is_a_formula_of_a_parameter_is_read_too():
    study = bayes_pf.build_study(
        inputs={"a": STANDARD},
        parameters={"side": 2},
        derived={"area": "side^2", "used": "output / area"},
        failure={"when": "used > 4"},
        runs={"a": POINTS[:, 0], "area": [4] * 20, "output": POINTS[:, 1], "used": POINTS[:, 2]},
    )
    assert study.names == ["a", "area"]
    with pytest.raises(InputError, match="every run has 'area' at 4"):
        runnable(study.with_parameters(side=1))


def test_runs_that_all_share_another_value_are_refused():
    study = with_table(np.full(len(POINTS), 4.0))
    assert runnable(study) is study
    with pytest.raises(InputError, match=r"every run has 'wall' at 4, so none says .* at 4.01"):
        runnable(study.with_parameters(wall=4.01))
    with pytest.raises(InputError, match="every run has 'wall' at 4"):
        bayes_pf.predict(study, [[0.0, 5.0]])


def test_a_parameter_that_affects_nothing_is_warned_of():
    (warning,) = warnings_of(build(parameters={"span": 3}))
    assert "does not depend on 'span'" in warning.message


def test_one_requirement_can_be_changed_by_its_name():
    study = build(failure=None, requirements=[COLLAPSE, THIN])
    assert not warnings_of(each_requirement(study)[1])
    collapse, thin = each_requirement(study.with_failure(name="collapse", target=0.1))
    assert (collapse.failure.target, collapse.failure.beta) == (0.1, None)
    assert thin.failure == study.requirements[1]
    with pytest.raises(InputError, match="say with name which one"):
        study.with_failure(target=0.1)


def test_a_run_with_a_gap_is_a_failure_of_one_requirement_and_a_crash_for_the_other():
    stress, sway = POINTS[:, 1].copy(), POINTS[:, 2].copy()
    stress[0], sway[0] = 9, np.nan
    study = bayes_pf.build_study(
        inputs={"a": STANDARD},
        requirements=[
            {"name": "strength", "when": "stress > 4", "target": 1e-3},
            {"name": "sway", "when": "sway > 4", "target": 1e-2},
        ],
        runs=POINTS[:, :1],
        outputs={"stress": stress, "sway": sway},
    )
    assert [len(own.runs.crashed) for own in each_requirement(study)] == [0, 1]


def test_a_run_is_judged_at_its_own_setting():
    """The first run fails at its own wall, though it would not at the study's."""
    stress, sway = POINTS[:, 1].copy(), POINTS[:, 2].copy()
    stress[0], sway[0] = 3.5, np.nan
    study = bayes_pf.build_study(
        inputs={"a": STANDARD},
        parameters={"wall": WALL},
        failure={"when": "stress > wall or sway > 4"},
        runs={"a": POINTS[:, 0], "wall": np.linspace(3, 5, len(POINTS))},
        outputs={"stress": stress, "sway": sway},
    )
    assert len(study.with_parameters(wall=6).runs) == len(POINTS)
