import numpy as np
import pytest

from benchmarks import advice
from tests.support import POINTS, SLOPES, analyse, small_study


@pytest.mark.slow
def test_shares_and_lab_tests_match_brute_force_on_a_linear_simulator():
    found, (shares, narrowing) = advice.ours(2000), advice.brute_force()
    by_source = {row["input"] or row["source"]: row for row in found["shares"]}
    for name, share in zip("abc", shares, strict=True):
        assert abs(by_source[name]["share"] - share) < 4 * np.hypot(by_source[name]["se"], 0.01)
    assert by_source["surrogate"]["share"] < 4 * by_source["surrogate"]["se"]
    assert [row["input"] for row in found["lab_tests"]] == [
        "abc"[at] for at in np.argsort(-narrowing)
    ]
    assert found["lab_tests"][0]["narrowing"] == pytest.approx(narrowing.max(), rel=0.25)


@pytest.mark.slow
def test_the_failure_point_of_a_linear_simulator_is_forms():
    study = small_study(POINTS, POINTS @ SLOPES)
    found = analyse(study).summary["advice"]["failure_point"]
    assert [row["input"] for row in found] == ["a", "b", "c"]
    assert [row["value"] for row in found] == pytest.approx(4 * SLOPES, abs=0.25)
    assert [row["importance"] for row in found] == pytest.approx(SLOPES**2, abs=0.05)
