"""The one rule that adds doubts, in a study and in a tree of that study alone."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from scipy import stats

from bayes_pf import analyse_tree, build_study, build_tree, load_result
from bayes_pf.catalogue import Warn
from bayes_pf.checks.doubts import Doubt, about_doubts, at_worst
from bayes_pf.checks.verdict import judge
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.inference import infer
from bayes_pf.result.result import Result
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.record import summary_of
from tests.support import POINTS, ROOT, STANDARD, analyse, curved, small_study

WARNINGS = {
    "assumption": partial(Warn.FAMILY_MISFIT, inputs="a"),
    "noise": Warn.NOISE_LEFT_OUT,
    "region": partial(Warn.PAST_POLE, modes="a"),
}


def doubt(kind, added):
    return Doubt(kind, np.atleast_1d(added), [WARNINGS[kind]])


def test_the_worst_assumption_counts_and_the_others_come_on_top():
    doubts = [doubt("assumption", 0.1), doubt("assumption", 0.2), doubt("assumption", -0.05)]
    doubts += [doubt("region", 0.01), doubt("region", 0.02), doubt("noise", 0.004)]
    assert at_worst(np.array([0.1, 0.9]), doubts) == pytest.approx([0.334, 1.0])


@pytest.mark.parametrize(
    ("added", "withheld"),
    [((0.2, 0.2), [False, False]), ((0.3, 0.3), [True, True]), ((0.6, 0.3), [True, False])],
)
def test_doubts_rule_out_met_alone_or_else_together(added, withheld):
    doubts = [doubt("region", 1e-3 * one) for one in added]
    warnings = list(about_doubts(np.full(100, 5e-4), doubts, Criterion(1e-3, 0.95)))
    assert [warning.withholds for warning in warnings] == withheld
    assert ("too, the bound would be 0.0011" in warnings[0].message) == all(withheld)


def tree_of(folder, target, credibility):
    chance = {"first": {"result": str(folder)}}
    tree = build_tree(target=target, credibility=credibility, nominal=chance, draws=20_000)
    return analyse_tree(tree, progress=False)


@settings(max_examples=100)
@example(seed=0, spread=1, credibility=0.99, sizes=[], upper_limits=2, near="lower", log_margin=-2)
@given(
    seed=st.integers(0, 1000),
    spread=st.floats(0.05, 4),
    credibility=st.sampled_from([0.75, 0.9, 0.95, 0.99]),
    sizes=st.lists(st.tuples(st.sampled_from(list(WARNINGS)), st.floats(0.05, 3)), max_size=3),
    upper_limits=st.sampled_from([0, 0, 2, 60]),
    near=st.sampled_from(["bound", "worst", "lower"]),
    log_margin=st.floats(-0.2, 0.2) | st.floats(-3, 3),
)
def test_a_tree_of_one_study_has_that_studys_verdict(
    small_result, seed, spread, credibility, sizes, upper_limits, near, log_margin
):
    assume(abs(log_margin) > 1e-6)
    rng, data = np.random.default_rng(seed), small_result.data.copy()
    pf = 1e-8 * np.exp(spread * rng.normal(size=len(small_result.pf)))
    is_upper_limit = stats.rankdata(pf) <= upper_limits
    bound = np.quantile(pf, credibility)
    doubts = [doubt(kind, np.sort(size * bound * rng.random(40))) for kind, size in sizes]
    worst = at_worst(pf, doubts)
    ends = {"bound": bound, "worst": np.quantile(worst, credibility)}
    target = ends.get(near, np.quantile(pf, 1 - credibility)) * np.exp(log_margin)
    criterion = Criterion(float(target), credibility)
    own = judge(pf, is_upper_limit, criterion=criterion, warnings=[], doubts=doubts, mean_se=0)

    shape = data["posterior"]["pf"].shape
    for group, name, draws in (
        ("posterior", "pf", pf),
        ("posterior", "pf_at_worst", worst),
        ("sample_stats", "below", is_upper_limit),
    ):
        data[group][name] = xr.DataArray(draws.reshape(shape), dims=("chain", "draw"))
    rows = [{"kind": x.kind, "warning_codes": x.codes, "bound": 0.0} for x in doubts]
    summary = small_result.summary | own.model_dump(by_alias=True) | {"doubts": rows}
    stored = Result(summary, data)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayes_pf.trees.load.read_record", lambda _: stored)
        assert tree_of("study", criterion.target, credibility).verdict == own.verdict


@pytest.fixture(scope="module")
def with_crash_and_pole():
    """Two doubts of about the same size: a crashed run, and a divisor that passes through 0."""
    study = build_study(
        inputs=dict.fromkeys("abc", STANDARD) | {"d": STANDARD | {"simulated": False}},
        failure={"when": "output > 3 or 0.05 / (3.2 - d) > 1"},
        runs=POINTS,
        output=curved(POINTS),
        method={"outer_draws": 128},
    )
    return replace(study, runs=replace(study.runs, crashed=np.array([[0.0, -9.0, 0.0]])))


@pytest.mark.slow
def test_a_crash_and_a_pole_that_each_fit_the_target_do_not_fit_it_together(
    with_crash_and_pole, tmp_path
):
    first = summary_of(analyse(with_crash_and_pole))
    added = [row.bound - first.pf.bound for row in first.doubts]
    assert 1 < added[1] / stats.norm.sf(3.2) < 1.6  # a bound has the estimator's noise in it
    for share, withheld in ((0.5, ["crashed-region", "past-pole"]), (1.5, [])):
        target = first.pf.bound + max(added) + share * min(added)
        result = analyse(with_crash_and_pole.with_failure(target=target))
        assert result.summary["withheld_by"] == withheld
        result.save(tmp_path)
        assert tree_of(tmp_path, target, 0.95).verdict == result.verdict


@pytest.mark.usefixtures("float64")
def test_no_change_gives_the_estimates_again_in_any_of_the_draws():
    inference, rows = infer(small_study(learned=True), 0), np.array([90, 3, 41])
    assert inference.pf_under(Change(), rows).pf.tolist() == inference.estimates.pf[rows].tolist()
    at_limits = inference.pf_at_limits(np.array([3.0, 4.0]), inference.outer, rows, floor=0)
    assert at_limits[:, 1] == pytest.approx(inference.estimates.pf[rows], rel=1e-12)
    assert (at_limits[:, 0] > at_limits[:, 1]).all()


@pytest.mark.parametrize("name", ["study", "study-0.2.0"])
def test_results_of_early_releases_still_feed_trees(name):
    folder = ROOT / "tests/fixtures/format-1" / name
    stored = summary_of(load_result(folder))
    assert stored.doubts is None
    tree = tree_of(folder, stored.target, stored.credibility)
    assert tree.summary["pf"]["bound"] == pytest.approx(stored.pf.bound)
    assert tree.verdict == stored.verdict


def test_the_doubts_of_an_early_result_are_added_by_the_same_rule(small_result, tmp_path):
    data, bound = small_result.data.copy(), small_result.summary["pf"]["bound"]
    pf = data["posterior"]["pf"]
    data["posterior"]["pf_at_worst"] = pf + bound
    data["posterior"]["pf_with_noise"] = pf + bound
    early = {key: value for key, value in small_result.summary.items() if key != "doubts"}
    Result(early, data).save(tmp_path)
    verdicts = [tree_of(tmp_path, factor * bound, 0.95).verdict for factor in (2.9, 3.1)]
    assert verdicts == ["inconclusive", "met"]
