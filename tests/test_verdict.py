import numpy as np
import pytest

from bayes_pf.errors import Doubt
from bayes_pf.verdict import judge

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
