"""How many outer draws are made. The rule is tested on draws of a known lognormal posterior."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_pf
from bayes_pf.catalogue import Warn
from bayes_pf.checks.assess import assess
from bayes_pf.checks.doubts import Doubt
from bayes_pf.checks.verdict import judge
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.inference import infer
from bayes_pf.reliability.precision import ALLOWANCE, Dependence, Looks
from bayes_pf.samplers.driver import spread_over
from bayes_pf.study.criterion import Criterion
from tests.support import analyse, small_study

TARGET = 1e-6
CRITERION = Criterion(TARGET, 0.95)
LOOKS = Looks(
    first=512, most_for_precision=8192, criterion=CRITERION, dependence=Dependence(chains=8)
)


def stopped(rng, over_target, log_sd=1.0, level=0.95, looks=LOOKS):
    """The judgement where the true quantile at this level is so many times the target."""
    scores = rng.standard_normal(looks.counts[-1]) - stats.norm.ppf(level)
    pf = over_target * TARGET * np.exp(log_sd * scores)
    for count in looks.counts:
        draws = PfDraws(pf[:count], np.zeros(count, bool), *[None] * 6)
        if not looks.wants_more(draws):
            break
    options = {"criterion": CRITERION, "warnings": [], "close_call": looks.close_call(draws)}
    return judge(draws.pf, draws.is_upper_limit, mean_se=0, **options)


@pytest.mark.parametrize(("level", "verdict"), [(0.95, "met"), (0.05, "not met")])
def test_at_the_target_itself_all_the_looks_together_keep_within_the_allowance(level, verdict):
    rng, repeats = np.random.default_rng(0), 400
    looks = replace(LOOKS, first=256, most_for_precision=2048)
    # So narrow a posterior is precise at once, so every look is a chance to stop by luck.
    judged = [stopped(rng, 1, 0.1, level, looks) for _ in range(repeats)]
    lucky = sum(judgement.verdict == verdict for judgement in judged)
    assert lucky <= stats.binom.ppf(0.99, repeats, ALLOWANCE)
    undecided = [judgement for judgement in judged if "close-call" in judgement.warning_codes]
    assert len(undecided) > 0.9 * repeats
    assert {(each.verdict, each.pf.draws) for each in undecided} == {("inconclusive", 4096)}


def test_the_looks_spend_the_allowance_once():
    spent = [stats.norm.sf(LOOKS.errors_at(count)) for count in LOOKS.counts]
    assert sum(spent) == pytest.approx(ALLOWANCE)
    assert LOOKS.counts == [512, 1024, 2048, 4096, 8192, 16384]


@pytest.mark.parametrize(
    ("over_target", "error"), [(1e-3, 0.25), (0.3, 0.1), (3, 0.1), (100, 0.25)]
)
def test_the_bound_is_as_precise_as_its_distance_from_the_target_asks(over_target, error):
    rng, log_sd = np.random.default_rng(0), 2.2
    found = [stopped(rng, over_target, log_sd).pf for _ in range(40)]
    assert max(pf.bound_se / pf.bound for pf in found) <= error
    assert np.std([np.log(pf.bound) for pf in found]) < 1.3 * error
    needed = (2.11 * log_sd / error) ** 2
    assert np.median([pf.draws for pf in found]) <= max(2 * needed, 512)


def test_more_draws_settle_a_close_call():
    rng = np.random.default_rng(0)
    judged = [stopped(rng, 0.9) for _ in range(20)]
    assert {judgement.verdict for judgement in judged} == {"met"}
    assert np.median([judgement.pf.draws for judgement in judged]) > 2048


@given(st.integers(1, 8), st.integers(4, 300), st.integers(1, 200))
def test_the_draws_of_a_count_are_the_even_rows_of_twice_that_count(chains, length, each):
    draws = np.arange(chains * length).reshape(chains, length)
    doubled = spread_over(draws, 2 * chains * each)
    np.testing.assert_array_equal(doubled[::2], spread_over(draws, chains * each))


@pytest.mark.usefixtures("float64")
def test_doubling_keeps_every_draw_and_an_empty_change_gives_them_again():
    first = infer(small_study(learned=True), 0)
    longer = first.doubled()
    np.testing.assert_array_equal(longer.estimates.pf[::2], first.estimates.pf)
    np.testing.assert_array_equal(longer.pf_under(Change()).pf, longer.estimates.pf)
    assert len(np.unique(longer.outer.keys, axis=0)) == 2 * len(first.outer)


def strength(target, limit=70, **method):
    data = 100 + 5 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    inputs = {"x": {"family": "normal", "data": data}}
    failure = {"when": f"x < {limit}", "target": target}
    return bayes_pf.build_study(inputs=inputs, failure=failure, method=method)


def test_a_stated_number_of_draws_is_made_however_close_the_call():
    bound = analyse(strength(0.5, outer_draws=256), details=False).summary["pf"]["bound"]
    summary = analyse(strength(1.01 * bound, outer_draws=256), details=False).summary
    assert (summary["pf"]["draws"], summary["verdict"]) == (256, "met")
    assert "close-call" in summary["warning_codes"]


@pytest.mark.slow
def test_a_study_at_its_exact_bound_is_inconclusive_and_so_is_its_tree(tmp_path):
    study = strength(0.5, limit=85)
    values = np.array(study.inputs["x"].data)
    margin = (values.mean() - 85) / values.std(ddof=1) * 12**0.5
    rng = np.random.default_rng(0)
    betas = (margin * np.sqrt(rng.chisquare(11, 10**6) / 11) + rng.standard_normal(10**6)) / 12**0.5
    exact = float(stats.norm.sf(np.quantile(betas, 0.05)))
    result = analyse(study.with_failure(target=exact), details=False)
    assert result.verdict == "inconclusive"
    assert "close-call" in result.summary["warning_codes"]
    assert len(result.pf) == 16384
    result.save(tmp_path / "part")
    pf = result.summary["pf"]
    target = pf["bound"] + 2 * pf["bound_se"]
    for inner, outer in (("part", "tree"), ("tree", "tree of the tree")):
        branch = {"result": str(tmp_path / inner)}
        step = {"name": "part", "failure": branch, "on_failure": {"first": 1}}
        keys = {"steps": [step], "nominal": {"first": 0}, "target": target, "credibility": 0.95}
        tree = bayes_pf.analyse_tree(bayes_pf.build_tree(**keys))
        tree.save(tmp_path / outer)
        assert (tree.verdict, tree.summary["withheld_by"]) == ("inconclusive", ["close-call"])


@pytest.mark.slow
def test_a_call_that_is_too_close_gets_a_plan_and_advice():
    study = strength(0.5, limit=85)
    bound = analyse(study.with_method(outer_draws=16384), details=False).summary["pf"]["bound"]
    study = study.with_failure(target=1.02 * bound)
    result = analyse(study)
    assert result.summary["withheld_by"] == ["close-call"]
    assert "The best next step" in repr(result)
    plan = bayes_pf.plan(study, progress=False)
    assert plan.measurements["x"] > 0
    assert plan.chance_met > 0.4


@pytest.mark.slow
def test_with_everything_known_a_target_at_the_true_pf_is_too_close_to_call():
    inputs = {"x": {"family": "normal", "mean": 0, "sd": 1}}
    study = bayes_pf.build_study(inputs=inputs, failure={"when": "x > 1.5"})
    exact = float(stats.norm.sf(1.5))
    close, clear = (
        analyse(study.with_failure(target=target), details=False).summary
        for target in (exact, 1.1 * exact)
    )
    assert (close["verdict"], close["pf"]["draws"]) == ("inconclusive", 16384)
    assert (clear["verdict"], clear["pf"]["draws"]) == ("met", 512)


def test_a_resampled_inputs_few_draws_limit_the_precision():
    draws = np.random.default_rng(0).random(16384)
    alone, pooled = (Dependence(8, size).level_se(draws, 0.95) for size in (np.inf, 4000))
    assert pooled**2 - alone**2 == pytest.approx(0.95 * 0.05 / 4000)


@pytest.mark.slow
@pytest.mark.usefixtures("float64")
def test_a_doubt_that_brings_the_bound_near_the_target_gets_more_draws(monkeypatch):
    inference = infer(strength(0.05), 0)
    assert inference.criterion.bound(inference.answer.pf) < 0.005
    assert len(assess(inference).inference.outer) == len(inference.outer)
    doubt = Doubt("region", np.array([0.0, 0.05 / 0.95]), [Warn.UNSAMPLED_TAIL])
    monkeypatch.setattr("bayes_pf.checks.assess.doubts_on_estimate", lambda _: [doubt])
    assessed = assess(inference)
    assert assessed.judgement.verdict == "inconclusive"
    assert assessed.judgement.pf.draws == len(assessed.inference.outer) > len(inference.outer)
