import numpy as np
import pytest
from scipy import stats

from bayes_pf.reliability.inference import infer
from bayes_pf.reliability.strata import Strata
from tests.support import NAMES, POINTS, SLOPES, STANDARD, analyse, curved, small_study

TARGET = 1e-3
BETA = stats.norm.isf(TARGET)


def linear(sign=1, side="above", limit=4.0, **more):
    failure = {side: limit, "target": TARGET}
    return analyse(small_study(outputs=sign * POINTS @ SLOPES, failure=failure, **more)).summary


@pytest.mark.parametrize(
    ("sign", "side", "limit"),
    [(1, "above", 2.5), pytest.param(-1, "below", -4.0, marks=pytest.mark.slow)],
)
def test_with_everything_known_the_limit_met_lies_at_the_targets_index(sign, side, limit):
    summary = linear(sign, side, limit)
    # Only the estimator's own noise keeps the bound over the truth.
    assert 0 < sign * summary["limit_met"] - BETA < 0.15
    assert summary["reliability_index"]["median"] == pytest.approx(abs(limit), abs=0.05)
    assert summary["reliability_index"]["bound"] == pytest.approx(
        stats.norm.isf(summary["pf"]["bound"])
    )


@pytest.mark.slow
def test_with_few_measurements_it_is_the_95_percent_point_of_the_limit_that_each_world_needs():
    data, rng = stats.norm.ppf((np.arange(8) + 0.5) / 8), np.random.default_rng(0)
    variance = 7 * data.var(ddof=1) / rng.chisquare(7, 100_000)
    needed = SLOPES[0] * rng.normal(0, np.sqrt(variance / 8))
    needed += BETA * np.sqrt(1 + SLOPES[0] ** 2 * (variance - 1))
    inputs = dict.fromkeys(NAMES, STANDARD) | {"a": {"family": "normal", "data": data}}
    share_met = np.mean(needed <= linear(inputs=inputs, outer_draws=384)["limit_met"])
    assert abs(share_met - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 384)


def test_no_limit_is_offered_without_a_target_or_where_met_is_ruled_out():
    assert analyse(small_study(failure={"above": 4.0})).summary["limit_met"] is None
    withheld = linear(chains={"steps": 100, "ess": 0})
    assert withheld["withheld_by"]
    assert withheld["limit_met"] is None


@pytest.mark.parametrize("sign", [1, pytest.param(-1, marks=pytest.mark.slow)])
def test_the_verdict_at_the_limit_met_is_met_and_not_by_far(sign):
    side = "above" if sign > 0 else "below"
    failure = {side: 3.0 * sign, "target": TARGET}
    study = small_study(outputs=sign * curved(POINTS), failure=failure, learned=True)
    limit = analyse(study).summary["limit_met"]
    pf = analyse(study.with_failure(**{side: limit})).summary["pf"]
    assert TARGET / 2 < pf["bound"] <= TARGET + pf["bound_se"]


@pytest.mark.slow
@pytest.mark.parametrize("target", [1e-2, 1e-3])
def test_it_is_found_where_the_bound_falls_off_a_cliff_as_a_life_nears_zero(target):
    inputs = dict.fromkeys(NAMES, STANDARD) | {"a": {"family": "normal", "data": [-1.0, 0.2, 0.9]}}
    failure = {"below": 100.0, "target": target}
    study = small_study(inputs=inputs, outputs=1e4 * np.exp(POINTS @ SLOPES), failure=failure)
    limit = analyse(study).summary["limit_met"]
    pf = analyse(study.with_failure(below=limit)).summary["pf"]
    assert target / 2 - pf["bound_se"] < pf["bound"] <= target + pf["bound_se"]


@pytest.mark.slow
def test_it_is_safe_where_the_studys_own_limit_says_nothing_of_the_draws_ranks():
    failure = {"above": -6.0, "target": TARGET, "credibility": 0.99}
    study = small_study(failure=failure, learned=True, outer_draws=1600)
    limit = analyse(study).summary["limit_met"]
    bound = analyse(study.with_failure(above=limit), details=False).summary["pf"]["bound"]
    assert TARGET / 3 < bound <= TARGET


@pytest.mark.usefixtures("float64")
def test_added_draws_keep_the_studys_own_and_all_are_weighted_as_one_posterior():
    inference = infer(small_study(learned=True), 0)
    own = inference.outer
    outer = inference.outer_of_at_least(3 * len(own))
    few = Strata.towards_the_top(inference.estimates.pf, 32)
    strata = few.among(len(outer), drawn_from=len(own))
    kept, added = np.split(strata.rows, [len(few.rows)])
    assert len(outer) == 4 * len(own)
    assert len(set(strata.rows)) == len(few.rows) + 3 * len(own)
    assert strata.weights.sum() == pytest.approx(1)
    assert strata.weights[-len(added) :].sum() == pytest.approx(3 / 4)
    again = inference.pf_at_limits(np.array([4.0]), outer, kept, floor=0)[:, 0]
    assert again == pytest.approx(inference.estimates.pf[few.rows], rel=1e-12)
