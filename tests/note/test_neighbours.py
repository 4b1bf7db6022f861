"""The library beside SciPy, pandas and matplotlib, and a study's changed copies."""

import inspect

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayes_pf
from bayes_pf import InputError, build_study, load_result, load_study, plots
from bayes_pf.result.frames import _OF_EACH_REQUIREMENT, _OF_STUDY, _OF_TREE
from bayes_pf.study.known_warnings import warnings_of
from bayes_pf.study.provenance import provenance
from tests.note.studies import outputs, runs_table
from tests.support import POINTS, ROOT, curved, small_study

FORMAT_1 = ROOT / "tests/fixtures/format-1"


@pytest.mark.parametrize(
    "frozen",
    [stats.norm(3, 2), stats.lognorm(0.3, scale=5), stats.beta(2, 5, 1, scale=np.int64(4))],
)
def test_a_frozen_distribution_has_its_own_tail(frozen):
    limit = frozen.isf(1e-4)
    estimate = bayes_pf.estimate_pf(lambda x: limit - x[:, 0], {"x": frozen})
    assert abs(estimate.pf - 1e-4) < 4 * estimate.se


class Own(stats.rv_continuous):
    def _cdf(self, x):
        return stats.cauchy.cdf(x)


@pytest.mark.parametrize(
    "other", [stats.poisson(3), stats.norm, Own(name="norm")(), stats.Normal()]
)
def test_a_distribution_that_keys_cannot_describe_is_refused(other):
    with pytest.raises(InputError, match=r"inputs\.x: give a continuous distribution"):
        build_study(inputs={"x": other}, failure={"when": "x > 3"})


@pytest.mark.slow
def test_fitted_distributions_come_out_and_go_in_again(small_result, rod_result):
    fitted = small_result.distribution("a")
    medians = [row["median"] for row in small_result.summary["inputs"]]
    assert (fitted.dist.name, [fitted.mean(), fitted.std()]) == ("norm", pytest.approx(medians))
    assert small_study().with_inputs(a=fitted).inputs["a"].parameters["scale"] == medians[1]
    assert rod_result.distribution("load").std() == pytest.approx(6)
    bands = rod_result.data["input_quantiles"]["value"].sel(input="strength", edge="median")
    in_lots = rod_result.distribution("strength")
    assert in_lots.ppf(stats.norm.cdf(-3)) == pytest.approx(bands.sel(score=-3).item(), rel=0.01)


def test_a_truncated_input_and_a_list_of_families_come_out_as_tables():
    result = load_result(FORMAT_1 / "study-0.2.0")
    cut, exact = result.distribution("thickness"), stats.truncnorm(-5, 5, 10, 0.2)
    x = np.array([9.1, 9.8, 10.3])
    assert cut.cdf(x) == pytest.approx(exact.cdf(x), rel=1e-3)
    assert cut.pdf(x) == pytest.approx(exact.pdf(x), rel=0.02)
    assert [cut.mean(), cut.std()] == pytest.approx([10, 0.2], rel=1e-3)
    listed = result.distribution("strength")
    assert listed.sf(listed.isf(1e-6)) == pytest.approx(1e-6)
    assert 520 < np.median(listed.rvs(500, random_state=0)) < 640


@pytest.mark.slow
def test_a_loaded_result_predicts_as_its_study_does_without_a_fit(
    rod_result, tmp_path, monkeypatch
):
    rod_result.save(tmp_path)
    monkeypatch.setattr("bayes_pf.surrogate.fit.fit_surrogate", None)
    points = pd.DataFrame({"load": [60, 90], "area": [314, 400], "strength": [450, 380]})
    predicted = load_result(tmp_path).predict(points)
    for name, truth in zip(("capacity", "stretch"), outputs(**points), strict=True):
        assert (predicted[f"{name}_lower"] < truth).all()
        assert (truth < predicted[f"{name}_upper"]).all()
        assert predicted[f"{name}_mean"] == pytest.approx(truth, rel=0.01)
    np.testing.assert_equal(rod_result.predict(points), predicted)


@pytest.mark.slow
def test_a_results_surrogate_is_the_one_that_predict_fits(small_result):
    points = 2 * POINTS[:5]
    ours = small_result.predict(points)
    fitted = bayes_pf.predict(small_study(learned=True), points, progress=False)
    for key in ours:  # they take 128 and 256 draws of the same chains
        assert (abs(ours[key] - fitted[key]) < 0.15 * (fitted["upper"] - fitted["lower"])).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["study", "study-0.2.0", "study-0.3.0"])
def test_the_result_of_every_release_predicts_its_own_runs(name):
    result = load_result(FORMAT_1 / name)
    runs = result.table("runs").dropna()
    for key, values in result.predict(runs).items():
        observed = runs[key.rpartition("_")[0] or "output"]
        assert (abs(values - observed) < 0.02 * observed.std()).all()


@pytest.mark.slow
def test_every_table_is_a_dataframe_of_numbers(rod_result):
    names = [*_OF_EACH_REQUIREMENT, *_OF_STUDY, "runs"]
    tables = {name: rod_result.table(name) for name in names}
    empty = {"correlations", "savings", "curve", "warnings"}
    assert {name for name in names if tables[name].empty} <= empty
    bounds = tables["requirements"].set_index("requirement")["bound"].to_dict()
    assert bounds == {row["name"]: row["pf"]["bound"] for row in rod_result.summary["requirements"]}
    assert tables["runs"].to_csv(index=False).splitlines()[1:] == runs_table().splitlines()[1:]
    assert tables["sweeps"]["bound"].dtype == float
    for name in (*names, *_OF_TREE):
        assert f'"{name}"' in bayes_pf.Result.table.__doc__
    assert load_result(FORMAT_1 / "tree").table("endings")["share"].sum() == pytest.approx(1)
    with pytest.raises(InputError, match="Did you mean 'sweeps'"):
        rod_result.table("sweep")


@pytest.mark.parametrize(
    ("draw", "panels"),
    [
        *((draw, 1) for draw in (plots.pf, plots.sweep, plots.left_out, plots.probability_paper)),
        (plots.physical_tests, 2),
        (plots.surrogate, 3),
        (plots.trace, 4),
    ],
)
@pytest.mark.slow
def test_a_plot_draws_on_the_callers_axes_alone(rod_result, draw, panels):
    figure = Figure()
    *axes, spare = figure.subplots(1, panels + 1)
    assert draw(rod_result, ax=axes if panels > 1 else axes[0]) is figure
    assert all(panel.has_data() for panel in axes)
    assert (spare.has_data(), figure.legends, figure.texts) == (False, [], [])
    with pytest.raises(InputError, match=f"ax: this figure has {panels} panel"):
        draw(rod_result, ax=[*axes, spare])


@pytest.mark.slow
def test_a_requirement_that_does_not_govern_can_be_plotted_too(rod_result):
    for row in rod_result.summary["requirements"]:
        marks = plots.pf(rod_result, row["name"]).axes[0].lines
        assert 10 ** marks[1].get_xdata()[0] == pytest.approx(row["pf"]["bound"])
    for output, unit in (("capacity", "kN"), ("stretch", "mm")):
        assert plots.surrogate(rod_result, output).axes[0].get_ylabel() == f"{output} ({unit})"
        assert plots.left_out(rod_result, output).axes[0].get_xlabel() == f"{output} ({unit})"


def test_every_plot_takes_ax(small_result):
    axes = Figure().subplots()
    assert plots.pf(small_result, ax=axes) is axes.figure
    assert axes.get_legend()
    for name in plots.__all__:
        assert "ax" in inspect.signature(getattr(plots, name)).parameters


def test_with_inputs_keeps_what_it_does_not_replace(rod):
    study = load_study(rod)
    changed = study.with_inputs(load={"mean": 70}, strength={"family": "weibull"}, bar={"cv": 0.02})
    assert (changed.inputs["load"].mean, changed.inputs["load"].characteristic) == (70, 0.98)
    assert changed.inputs["strength"].batches == study.inputs["strength"].batches
    assert changed.with_parameters(diameter=25).inputs["bar"].sd == 0.5
    known = study.with_inputs(strength=stats.lognorm(0.05, scale=450), bar={"mean": 19})
    assert (known.inputs["strength"].data, known.documentation.unit("strength")) == (None, "MPa")
    assert known.with_parameters(diameter=25).inputs["bar"].mean == 19
    assert study.with_inputs(load={"data": [55, 61, 70]}).inputs["load"].learned
    assert changed.documentation.changed_in_python == ["load", "strength", "bar"]
    assert study.inputs["load"].mean == 60


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"strenght": {"family": "normal"}}, "Did you mean 'strength'"),
        ({"strength": {"data": [430, 440, 450]}}, "come in batches"),
        ({"strength": {"unit": "ksi"}}, "has it in MPa"),
        ({"load": {"simulated": False}}, "Build the study again"),
        ({"load": {"sd": -1}}, r"inputs\.load\.sd"),
    ],
)
def test_with_inputs_refuses_what_would_lose_something(rod, change, message):
    with pytest.raises(InputError, match=message):
        load_study(rod).with_inputs(**change)


def test_with_inputs_keeps_a_stated_cv_and_scipys_other_parameters(rod):
    study = load_study(rod).with_inputs(load={"mean": 85}, bar=stats.norm(20, 0.2))
    assert study.inputs["load"].sd == 8.5
    wider = study.with_inputs(bar={"parameters": {"scale": 0.3}})
    assert wider.inputs["bar"].parameters == {"loc": 20, "scale": 0.3}


def test_old_measurements_keep_their_lots_and_specimens_among_new_ones():
    study = build_study(
        inputs={"a": {"family": "normal"}, "b": {"family": "normal"}},
        measurements={"a": [1, 3, 2, 5, 4, 7], "b": [2, 1, 4, 3, 6, 5], "lot": list("AABBCC")},
        failure={"when": "a + b > 30"},
    )
    old, new = study.specimens, study.with_inputs(a={"data": [9, 1, 3, 2, 5, 4, 7]}).specimens
    assert new.groupings["lot"]["a"][1:] == old.groupings["lot"]["a"]
    assert new.rows["a"][1:] == old.rows["a"]
    assert new.rows["a"][0] not in new.rows["b"]
    assert "a" not in study.with_inputs(a={"data": [11, 12, 14]}).specimens.rows


def test_added_runs_of_another_kind_are_a_group_of_their_own():
    frame = pd.DataFrame(POINTS, columns=list("abc")).assign(output=curved(POINTS), mesh="coarse")
    groups = small_study(POINTS[:12]).with_runs(frame[12:]).runs.groups
    assert groups == {"mesh": dict.fromkeys(range(13, 21), "coarse")}


def test_with_runs_gives_the_study_that_all_the_runs_would():
    first = small_study(POINTS[:12])
    frame = pd.DataFrame(POINTS, columns=first.names).assign(output=curved(POINTS))
    whole = provenance(small_study())
    assert provenance(first.with_runs(POINTS[12:], curved(POINTS[12:]))) == whole
    assert provenance(first.with_runs(frame)) == whole
    assert (
        provenance(first.with_runs(frame[12:].drop(columns="output"), frame["output"][12:]))
        == whole
    )


def test_added_runs_get_the_checks_of_a_table(rod):
    study = load_study(rod)
    point = {"area": [300], "strength": [400], "load": [70]}
    with pytest.raises(InputError, match="row 27: there is no value of 'capacity'"):
        study.with_runs([[310, 400, 70], [300, 400, 70]], [[124, 2.2], [np.nan, np.nan]])
    assert len(study.with_runs(point, [[np.nan, np.nan]], missing="drop").runs.crashed) == 1
    for column, code in (
        ({"capacity (N)": [120_000]}, "mixed-units"),
        ({"capacity": [120], "status": ["Failed"]}, "failed-runs"),
    ):
        warnings = warnings_of(study.with_runs(point | column | {"stretch": [2.3]}))
        assert [(warning.code, warning.withholds) for warning in warnings] == [(code, True)]
