"""Rules on the inputs alone, whose Pf can be had exactly."""

import numpy as np
import pytest
from scipy import special, stats

import bayes_pf
from bayes_pf import InputError
from tests.support import STANDARD, analyse, assert_fits, z_score

TAIL = stats.norm.sf


def known(when, **inputs):
    inputs = inputs or dict.fromkeys("abc", STANDARD)
    return bayes_pf.build_study(inputs=inputs, failure={"when": when}, method={"outer_draws": 256})


def assert_near(pf, exact):
    """The estimator's own bias, of order 1 / inner_points a level, is under 1%."""
    assert abs(pf["mean"] - exact) < 4 * pf["mean_se"] + 0.01 * exact
    assert pf["mean_se"] < 0.04 * exact


def test_load_against_strength_at_one_in_a_million_is_the_closed_form(tmp_path):
    beta = stats.norm.isf(1e-6)
    load = {"family": "normal", "mean": 100, "sd": 15}
    strength = {"family": "normal", "mean": 100 + 25 * beta, "sd": 20}
    result = analyse(known("load > strength", load=load, strength=strength))
    assert_near(result.summary["pf"], 1e-6)
    (mode,) = result.summary["modes"]
    assert (mode["text"], mode["share"]) == ("load > strength", pytest.approx(1))
    assert mode["reliability_index"]["median"] == pytest.approx(beta, abs=0.02)
    point = {row["input"]: row for row in mode["failure_point"]}
    assert point["load"]["importance"] == pytest.approx(0.36, abs=0.03)
    assert point["load"]["value"] == pytest.approx(100 + 9 * beta, rel=0.01)
    assert not result.summary["warnings"]
    result.save(tmp_path)
    assert_fits("summary", bayes_pf.load_result(tmp_path).summary)


@pytest.mark.slow
def test_load_against_strength_with_both_learned_is_the_exact_posterior():
    rng = np.random.default_rng(0)
    data = {"load": rng.normal(100, 15, 12), "strength": rng.normal(220, 20, 9)}
    sds = {n: x.std() * (len(x) / rng.chisquare(len(x) - 1, 10**6)) ** 0.5 for n, x in data.items()}
    load, strength = (rng.normal(x.mean(), sds[n] / len(x) ** 0.5) for n, x in data.items())
    exact = special.ndtr((load - strength) / np.hypot(*sds.values()))
    study = bayes_pf.build_study(
        inputs={name: {"family": "normal"} for name in data},
        measurements=data,
        failure={"when": "load > strength"},
        method={"outer_draws": 4096},
    )
    draws = analyse(study).pf.reshape(8, -1)
    for level in (0.2, 0.5, 0.8, 0.95):
        assert z_score(draws <= np.quantile(exact, level), level) < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("when", "exact"),
    [
        ("a > 4 or b > 4.2 or c < -4.5", TAIL(4) + TAIL(4.2) + TAIL(4.5)),
        ("a > 4 or 2 * a > 8.2", TAIL(4)),
        ("a > 1 or b > 1", 1 - (1 - TAIL(1)) ** 2),
        ("a > 3 and 1e6 * b > 3e6", TAIL(3) ** 2),
        ("at_least(2, a > 3, b > 3, c > 3)", 3 * TAIL(3) ** 2 - 2 * TAIL(3) ** 3),
        ("abs(a) > 4.5", 2 * TAIL(4.5)),
        # A steep mode behind a gentle one, which is the nearer to its limit at ordinary inputs.
        ("max(0.94 + a / 100, exp(8 * (b - 4))) > 1", TAIL(4) + TAIL(6)),
        ("3 < a < 3.1 and b > 2", (TAIL(3) - TAIL(3.1)) * TAIL(2)),
    ],
)
def test_systems_against_their_exact_pf(when, exact):
    assert_near(analyse(known(when)).summary["pf"], exact)


def test_each_mode_has_its_own_pf_share_and_design_point():
    summary = analyse(known("a > 4 or b > 4.2")).summary
    assert_near(summary["pf"], TAIL(4) + TAIL(4.2))
    for mode, name, beta in zip(summary["modes"], "ab", (4, 4.2), strict=True):
        assert_near(mode["pf"], TAIL(beta))
        assert mode["share"] == pytest.approx(TAIL(beta) / (TAIL(4) + TAIL(4.2)), abs=0.02)
        first = mode["failure_point"][0]
        assert (first["input"], first["value"]) == (name, pytest.approx(beta, abs=0.05))
        assert first["importance"] > 0.95
    assert summary["warning_codes"] == ["not-in-rule"]


@pytest.mark.slow
def test_a_nan_counts_as_failure_and_is_reported():
    summary = analyse(known("sqrt(a + 3.5) > 3 or b + c > 6")).summary
    assert_near(summary["pf"], TAIL(3.5) + TAIL(5.5) + TAIL(6 / 2**0.5))
    assert summary["warning_codes"] == ["not-a-number"]
    assert (
        "in 'sqrt(a + 3.5) > 3'. That counts as failure, and is 95% of Pf" in summary["warnings"][0]
    )


@pytest.mark.slow
def test_a_nan_from_an_overflow_rules_out_met():
    study = known("exp(200 * a) - exp(201 * a) + b + c > 9").with_failure(target=0.01)
    summary = analyse(study).summary
    assert summary["pf"]["mean"] > 0.9 * TAIL(710 / 200)
    assert summary["withheld_by"] == ["not-a-number"]


@pytest.mark.slow
@pytest.mark.parametrize("when", ["load > strength", "strength - load < 0"])
def test_sides_in_different_units_are_never_met(when):
    load, strength = ({"family": "lognormal", "mean": x, "sd": x / 10} for x in (300, 4e5))
    summary = analyse(known(when, load=load, strength=strength)).summary
    assert summary["withheld_by"] == ["unlike-sides"]
    assert summary["modes"][0]["share"] is None


@pytest.mark.slow
def test_what_lies_past_a_pole_is_not_taken_for_safe(tmp_path):
    when, load = "10 / (1 - p / 1000) > 500", {"family": "normal", "mean": 510, "sd": 100}
    summary = analyse(known(when, p=load).with_failure(target=1e-6)).summary
    assert_near(summary["pf"], TAIL(4.7) - TAIL(4.9))
    assert summary["withheld_by"] == ["past-pole"]
    loose = analyse(known(when, p=load).with_failure(target=1e-2))
    assert not loose.summary["warnings"]
    loose.save(tmp_path)
    for target, withheld in ((1.1e-6, ["doubtful-branch"]), (3e-6, [])):
        tree = bayes_pf.build_tree(target=target, nominal={"first": {"result": str(tmp_path)}})
        assert bayes_pf.analyse_tree(tree).summary["withheld_by"] == withheld
    mended = analyse(known(f"{when} or p > 1000", p=load)).summary
    assert_near(mended["pf"], TAIL(4.7))
    assert not mended["warnings"]


def test_what_needs_a_simulator_is_refused():
    study = known("a + b > c")
    calls = [bayes_pf.first_runs, bayes_pf.next_runs, bayes_pf.predict]
    for call in [*calls, lambda study, count: bayes_pf.add_runs(study, np.sum, budget=count)]:
        with pytest.raises(InputError, match="names no output"):
            call(study, 3)
