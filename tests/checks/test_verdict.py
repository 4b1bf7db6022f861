import numpy as np
import pytest
from scipy import stats

from bayes_pf.catalogue import Warn
from bayes_pf.checks.verdict import judge
from bayes_pf.numerics.quantiles import quantile_at_most
from bayes_pf.study.criterion import Criterion

DRAWS = np.geomspace(1e-8, 1e-4, 2001)


def verdict(target, draws=DRAWS, is_upper_limit=False, warnings=(), credibility=0.95):
    is_upper_limit = np.full(len(draws), is_upper_limit)
    judgement = judge(
        draws,
        is_upper_limit,
        mean_se=0,
        criterion=Criterion(target, credibility),
        warnings=warnings,
    )
    return judgement.verdict


@pytest.mark.parametrize(
    ("target", "wanted"),
    [
        (6.4e-5, "met"),
        (6.2e-5, "inconclusive"),
        (1.6e-8, "inconclusive"),
        (1.5e-8, "not met"),
        (None, "inconclusive"),
    ],
)
def test_the_verdict_turns_at_the_two_bounds(target, wanted):
    assert verdict(target) == wanted


def test_nothing_unknown_reads_as_safe():
    assert verdict(0.5, warnings=[Warn.STUCK(parameters="a")]) == "inconclusive"
    assert verdict(0.5, np.where(DRAWS < 1e-7, np.nan, DRAWS)) == "inconclusive"
    assert verdict(0.5, credibility=0.99999) == "inconclusive"


def test_a_bound_at_the_foot_of_a_cliff_is_not_trusted():
    assert verdict(1e-6, np.repeat([1e-9, 1e-2], [952, 48])) == "inconclusive"
    assert verdict(1e-6, np.repeat([1e-9, 1e-2], [980, 20])) == "met"


def test_an_upper_limit_cannot_show_that_the_target_is_missed():
    assert verdict(1e-9, is_upper_limit=True) == "inconclusive"


@pytest.mark.parametrize("count", [40, 80, 400])
def test_a_close_call_is_flagged_however_few_the_draws(count):
    draws = 1e-8 * np.exp(6 * stats.norm.ppf((np.arange(count) + 0.5) / count))
    is_upper_limit, target = np.zeros(count, bool), 1.2 * np.quantile(draws, 0.95)
    judgement = judge(
        draws, is_upper_limit, mean_se=0, criterion=Criterion(target, 0.95), warnings=()
    )
    assert "close-call" in judgement.warning_codes
    assert (judgement.verdict == "met") == (count == 400)


@pytest.mark.parametrize("count", [30, 128, 2000])
@pytest.mark.parametrize("level", [0.95, 0.99])
def test_the_true_quantile_is_seldom_over_its_stated_reach(count, level):
    samples = np.sort(np.random.default_rng(0).normal(-20, 2, (1000, count)))
    held = [
        quantile_at_most(np.exp(one), level) >= np.exp(stats.norm.ppf(level, -20, 2))
        for one in samples
    ]
    assert 0.9 < np.mean(held) < 0.9995
