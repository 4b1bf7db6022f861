"""A stochastic simulator, whose Pf is known with its noise and without."""

import numpy as np
import pytest
from scipy import stats

import bayes_pf
from tests.support import SLOPES, analyse, small_study

POINTS = stats.norm.ppf(stats.qmc.LatinHypercube(3, rng=0).random(100))
OUTPUTS = POINTS @ SLOPES + 1.5 * np.random.default_rng(0).standard_normal(100)
LIMIT = 3.45
WITH_NOISE, WITHOUT = stats.norm.sf(LIMIT, scale=[3.25**0.5, 1])


def study(noise, target=0.02, **method):
    failure = {"above": LIMIT, "target": target}
    return small_study(POINTS, OUTPUTS, failure=failure, noise=noise, ranges="laplace", **method)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["subset", "average"])
def test_real_noise_counts_in_pf(estimator):
    pf = analyse(study("real", estimator=estimator)).summary["pf"]
    assert WITHOUT < pf["lower"] < WITH_NOISE < pf["upper"]


@pytest.mark.slow
def test_noise_of_no_stated_kind_withholds_met_where_it_could_reverse_it(tmp_path):
    unsaid, numerical, loose = map(analyse, (study(True), study("numerical"), study(True, 0.5)))
    np.testing.assert_array_equal(unsaid.pf, numerical.pf)
    assert (unsaid.verdict, unsaid.summary["withheld_by"]) == ("inconclusive", ["noise-left-out"])
    assert (numerical.verdict, loose.verdict) == ("met", "met")
    assert "noise-left-out" in loose.summary["warning_codes"]
    assert "noise-left-out" not in numerical.summary["warning_codes"]
    loose.save(tmp_path)
    for target, verdict in ((0.02, "inconclusive"), (0.5, "met")):
        keys = {"target": target, "credibility": 0.9, "draws": 10_000}
        tree = bayes_pf.build_tree(nominal={"first": {"result": str(tmp_path)}}, **keys)
        found = bayes_pf.analyse_tree(tree)
        assert (found.verdict, found.summary["pf"]["bound"] < target) == (verdict, True)


@pytest.mark.slow
def test_next_runs_take_real_noise():
    assert np.isfinite(bayes_pf.next_runs(study("real"), 2, progress=False)).all()
