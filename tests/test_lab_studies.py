"""Studies of real lab data's kinds, from their tables to their saved results, reports and trees."""

import numpy as np
import pytest
from scipy import stats

import bayes_pf
from bayes_pf.report.figures.probability_paper import plotting_positions
from bayes_pf.study.measured import Measured
from tests.support import POINTS, QUICK, STANDARD, analyse, assert_fits, curved

RNG = np.random.default_rng(0)
FIRST = RNG.normal(size=40)
TABLE = {"a": FIRST, "b": 0.9 * FIRST + 0.4 * RNG.normal(size=40)}
NORMAL = {"family": "normal"}


def study(table=TABLE, inputs=None, failure=None, **keys):
    return bayes_pf.build_study(
        inputs={"a": NORMAL, "b": NORMAL, "c": STANDARD} | (inputs or {}),
        measurements=table,
        measurement_keys=keys,
        failure=failure or {"above": 4.5},
        runs=POINTS,
        output=curved(POINTS),
        method=QUICK,
    )


@pytest.fixture(scope="module")
def unstated():
    return analyse(study())


def test_a_contradicted_assumption_withholds_met_from_the_study_and_its_tree(unstated, tmp_path):
    target, (row, *_) = 1.5 * unstated.summary["pf"]["bound"], unstated.summary["assumptions"]
    assert (row["kind"], row["contradicted"]) == ("independence", True)
    assert row["bound"] > 2 * target
    judged = analyse(study(failure={"above": 4.5, "target": target}))
    assert (judged.verdict, judged.summary["withheld_by"]) == ("inconclusive", ["unstated-pairs"])
    unstated.save(tmp_path)

    def verdict(target):
        tree = bayes_pf.build_tree(target=target, nominal={"first": {"result": str(tmp_path)}})
        return bayes_pf.analyse_tree(tree).verdict

    # The row's bound is rough, and the tree asks for a higher credibility than it has.
    assert [verdict(target), verdict(20 * row["bound"])] == ["inconclusive", "met"]


def test_probability_paper_shows_each_measurement_and_the_design_point(unstated):
    panels = bayes_pf.plots.probability_paper(unstated).axes
    point = {row["input"]: row["value"] for row in unstated.summary["advice"]["failure_point"]}
    assert len(panels) == 2
    for axes in panels:
        name, lines = axes.get_title()[0], {x.get_label(): x.get_xdata() for x in axes.lines}
        np.testing.assert_allclose(lines["Measured"], np.sort(TABLE[name]))
        assert lines["Design point"] == [point[name]]


def test_probability_paper_shows_run_outs_that_lie_beyond_every_value():
    data = [9.1, 10.4, "9.5..10", 11.2, 8.7, ">10", ">14", ">14"]
    inputs = {"life": {"family": "lognormal", "data": data}}
    stated = bayes_pf.build_study(inputs=inputs, failure={"when": "life < 4"}, method=QUICK)
    (axes,) = bayes_pf.plots.probability_paper(analyse(stated)).axes
    lines = {x.get_label(): x.get_xdata() for x in axes.lines}
    assert lines["Run-out"].tolist() == [10, 14]
    assert axes.get_xlim()[1] > 14


def test_run_outs_raise_the_plotting_positions_over_them():
    rows, shares = plotting_positions(Measured.of([10, ">15", 20, ">25", 30]))
    assert rows.tolist() == [0, 2, 4]
    np.testing.assert_allclose(shares * 5.4 + 0.3, [1, 2.25, 4.125])  # Johnson's adjusted ranks


@pytest.mark.slow
def test_every_model_at_once_is_analysed_saved_and_planned_for(tmp_path):
    table = {
        "a": [None, *TABLE["a"][1:]],
        "b": [">1" if value > 1 else value for value in TABLE["b"]],
        "lot": list("ABCD" * 10),
    }
    inputs = {
        "a": {"family": "auto"},
        "b": {"family": ["normal", "gumbel"], "truncate": [-9, 9]},
        "c": {"family": "scipy.logistic", "parameters": {"scale": 0.5}},
    }
    every = study(table, inputs, paired=True, batch_column="lot")
    analyse(every).save(tmp_path)
    summary = bayes_pf.load_result(tmp_path).summary
    assert_fits("summary", summary)
    (learned,) = summary["correlations"]
    # Four lots leave the batch share in doubt, so the 40 rows count as fewer.
    assert 0.4 < learned["lower"] < stats.spearmanr(*TABLE.values()).statistic < learned["upper"]
    assert "A-basis" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert stats.spearmanr(bayes_pf.first_runs(every, 50)[:, :2]).statistic > 0.5
    assert np.isfinite(bayes_pf.next_runs(every, 2, progress=False)).all()
