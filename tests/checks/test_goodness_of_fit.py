import numpy as np
import pytest
from scipy import stats

from bayes_pf.checks.assumptions.goodness_of_fit import p_of_gap, p_values
from bayes_pf.checks.assumptions.misfit import fit_of_family
from bayes_pf.study.measured import Measured

RIGHT = {
    "normal": stats.norm(100, 10),
    "lognormal": stats.lognorm(0.5),
    "weibull": stats.weibull_min(6, scale=100),
    "gumbel": stats.gumbel_r(100, 10),
}


def assert_rarely_small(p, level=0.05):
    assert stats.binomtest(int(np.sum(np.array(p) < level)), len(p), level, "greater").pvalue > 1e-4


@pytest.mark.parametrize(("family", "gumbel"), [(stats.norm, False), (stats.gumbel_r, True)])
def test_the_test_of_the_whole_is_scipys(family, gumbel):
    values = np.random.default_rng(0).gamma(12, size=40)
    theirs = stats.goodness_of_fit(family, values, n_mc_samples=1000, rng=0).pvalue
    error = np.sqrt(theirs * (1 - theirs) * (1 / 500 + 1 / 1000))
    assert abs(p_values(values, gumbel=gumbel).whole - theirs) < 4 * error


@pytest.mark.parametrize("family", RIGHT)
def test_each_p_value_is_uniform_under_the_right_family(family):
    rng = np.random.default_rng(0)
    samples = RIGHT[family].rvs((150, 20), random_state=rng)
    for column in np.array([fit_of_family(family, Measured(x, x)) for x in samples]).T:
        assert stats.kstest(column, "uniform").pvalue > 1e-4


def test_rounding_is_no_misfit():
    rng = np.random.default_rng(0)
    samples = rng.normal(100, 1.5, (30, 100)).round()
    assert_rarely_small([fit_of_family("normal", Measured(x, x)).whole for x in samples])


@pytest.mark.parametrize("family", ["normal", "weibull"])
def test_a_few_weak_specimens_show_in_the_lower_tail_alone(family):
    values = RIGHT[family].ppf((np.arange(200) + 0.5) / 200)
    values[:4] *= 0.3
    found = fit_of_family(family, Measured(values, values))
    assert found.lowest < 0.01 < found.highest


def test_a_gap_is_judged_against_an_exponential_tail():
    samples = np.random.default_rng(0).exponential(size=(400, 50))
    assert stats.kstest(list(map(p_of_gap, samples)), "uniform").pvalue > 1e-4
    assert p_of_gap(np.append(samples[0], 100)) < 1e-3


def test_run_outs_are_no_misfit_and_give_one_answer_in_any_order():
    samples = np.random.default_rng(0).normal(100, 10, (30, 40))
    measured = [Measured(x.clip(max=103), np.where(x > 103, np.inf, x)) for x in samples]
    assert_rarely_small([fit_of_family("normal", one).whole for one in measured])
    turned = measured[0].rows(np.arange(40)[::-1])
    assert fit_of_family("normal", turned) == pytest.approx(fit_of_family("normal", measured[0]))
