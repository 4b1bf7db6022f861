import numpy as np
import pytest

import bayes_pf
from benchmarks import advice
from tests.support import POINTS, SLOPES, analyse, small_study


@pytest.mark.slow
def test_shares_and_lab_tests_match_brute_force_on_a_linear_simulator():
    found, (shares, narrowing) = advice.ours(2000), advice.brute_force()
    by_source = {row["input"] or row["source"]: row for row in found["shares"]}
    for name, share in zip("abc", shares, strict=True):
        assert abs(by_source[name]["share"] - share) < 4 * np.hypot(by_source[name]["se"], 0.01)
    assert by_source["surrogate"]["share"] < 4 * by_source["surrogate"]["se"]
    # Each forecast scatters by 0.005 over seeds, which is the whole gap between a's worth and c's.
    worth = {row["input"]: row["narrowing"] for row in found["lab_tests"]}
    assert [worth["a"], worth["c"]] == pytest.approx(narrowing[[0, 2]], abs=4 * 0.005)
    assert list(worth.values()) == sorted(worth.values(), reverse=True)
    assert next(iter(worth)) == "abc"[narrowing.argmax()]
    assert found["lab_tests"][0]["narrowing"] == pytest.approx(narrowing.max(), rel=0.25)
    assert found["steps"][0]["input"] == "b"
    for step in found["steps"]:
        tests = {step["input"]: step["more"]} if step["input"] else {}  # runs can teach it nothing
        exact = np.median(advice.outcomes_by_brute_force(tests)[1])
        assert np.log(step["bound"]) == pytest.approx(exact, abs=0.3)  # four errors of the bound


@pytest.mark.slow
def test_a_plans_chance_matches_brute_force_and_its_cost_follows_the_prices():
    study = advice.linear_study(2000)
    even = bayes_pf.plan(study, progress=False)
    assert even.chance >= 0.8
    assert even.chance == pytest.approx(advice.chance_by_brute_force(even.measurements), abs=0.09)
    assert even.cost == even.runs + sum(even.measurements.values())
    short = bayes_pf.plan(study, run_cost=50, test_cost={"a": 4}, budget=12, progress=False)
    assert short.cost <= 12
    assert (short.runs, max(short.measurements, key=short.measurements.get)) == (0, "b")
    assert short.chance == pytest.approx(advice.chance_by_brute_force(short.measurements), abs=0.1)


@pytest.mark.slow
def test_the_failure_point_of_a_linear_simulator_is_forms():
    study = small_study(POINTS, POINTS @ SLOPES)
    found = analyse(study).summary["advice"]["failure_point"]
    assert [row["input"] for row in found] == ["a", "b", "c"]
    assert [row["value"] for row in found] == pytest.approx(4 * SLOPES, abs=0.25)
    assert [row["importance"] for row in found] == pytest.approx(SLOPES**2, abs=0.05)
