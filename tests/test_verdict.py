import numpy as np
import pytest
from scipy import stats

from bayes_pf.errors import Doubt
from bayes_pf.verdict import judge, quantile_at_most

DRAWS = np.geomspace(1e-8, 1e-4, 2001)


def verdict(target, draws=DRAWS, below=False, doubts=(), credibility=0.95):
    below = np.full(len(draws), below)
    head = judge(draws, below, mean_se=0, target=target, credibility=credibility, doubts=doubts)
    return head["verdict"]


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
    assert verdict(0.5, doubts=[Doubt("stuck", "", withholds=True)]) == "inconclusive"
    assert verdict(0.5, np.where(DRAWS < 1e-7, np.nan, DRAWS)) == "inconclusive"
    assert verdict(0.5, credibility=0.99999) == "inconclusive"


def test_a_bound_at_the_foot_of_a_cliff_is_not_trusted():
    assert verdict(1e-6, np.repeat([1e-9, 1e-2], [952, 48])) == "inconclusive"
    assert verdict(1e-6, np.repeat([1e-9, 1e-2], [980, 20])) == "met"


def test_a_ceiling_cannot_show_that_the_target_is_missed():
    assert verdict(1e-9, below=True) == "inconclusive"


@pytest.mark.parametrize("count", [40, 80, 400])
def test_a_close_call_is_flagged_however_few_the_draws(count):
    draws = 1e-8 * np.exp(6 * stats.norm.ppf((np.arange(count) + 0.5) / count))
    below, target = np.zeros(count, bool), 1.2 * np.quantile(draws, 0.95)
    head = judge(draws, below, mean_se=0, target=target, credibility=0.95, doubts=())
    assert "close-call" in head["warning_codes"]
    assert (head["verdict"] == "met") == (count == 400)


@pytest.mark.parametrize("count", [30, 128, 2000])
@pytest.mark.parametrize("level", [0.95, 0.99])
def test_the_true_quantile_is_seldom_over_its_stated_reach(count, level):
    samples = np.sort(np.random.default_rng(0).normal(-20, 2, (1000, count)))
    held = [
        quantile_at_most(np.exp(one), level) >= np.exp(stats.norm.ppf(level, -20, 2))
        for one in samples
    ]
    assert 0.9 < np.mean(held) < 0.9995
