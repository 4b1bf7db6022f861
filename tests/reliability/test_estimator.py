import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from bayes_pf import InputError, estimate_pf
from bayes_pf.reliability import averaged
from benchmarks.problems import REFERENCE
from tests.support import STANDARD

PAIR = {"a": STANDARD, "b": STANDARD}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["four-branch", "RP111", "RP54", "RP14", "rare oscillator"])
def test_reference_problems(name):
    problem = REFERENCE[name]
    found = estimate_pf(problem.limit_state, problem.inputs)
    assert found.se <= 0.05 * found.pf
    assert abs(found.pf - problem.exact) < 4 * np.hypot(found.se, 0.0025 * problem.exact)


@pytest.mark.parametrize("sds", [-1, 6, 8])
def test_a_linear_limit_state_in_jax(sds):
    found = estimate_pf(lambda x: sds - jnp.sum(x, axis=1) / 2**0.5, PAIR)
    assert abs(found.pf - stats.norm.sf(sds)) < 4 * found.se


@pytest.mark.parametrize("limit_state", [lambda x: 1 + x[:, 0] ** 2, lambda x: 1 + 0 * x[:, 0]])
def test_a_region_out_of_reach_gives_a_bound_and_never_0(limit_state):
    found = estimate_pf(limit_state, PAIR)
    assert found.below
    assert found.pf > 0
    assert str(found).startswith("below ")


def test_a_pf_at_the_floor_is_bounded_from_above():
    exact = stats.norm.sf(5)
    found = estimate_pf(lambda x: 5 - x[:, 0], PAIR, floor=exact)
    assert found.below
    assert exact < found.pf < 2 * exact


@pytest.mark.slow
@pytest.mark.parametrize("xp", [np, jnp])
def test_a_steep_way_of_failing_is_found_behind_a_gentle_one(xp):
    # It ends again further out, as a surrogate's may beyond its runs.
    found = estimate_pf(lambda x: xp.minimum(7 - x[:, 0], 20 * (abs(x[:, 1] - 6) - 0.8)), PAIR)
    assert abs(found.pf - stats.norm.sf([5.2, 6.8, 7]) @ [1, -1, 1]) < 4 * found.se


def test_a_margin_clipped_at_0_fails():
    found = estimate_pf(lambda x: np.maximum(3 - x[:, 0], 0), PAIR)
    assert abs(found.pf - stats.norm.sf(3)) < 4 * found.se


def test_nan_counts_as_failure():
    found = estimate_pf(lambda x: np.where(x[:, 0] > 2, np.nan, 10 - x[:, 1]), PAIR)
    assert found.invalid
    assert abs(found.pf - stats.norm.sf(2)) < 4 * found.se


@pytest.mark.parametrize(
    ("function", "words"), [(np.sum, "one value for each row"), (lambda x: x[:, 0] > 3, "a margin")]
)
def test_a_function_that_gives_no_margins_is_refused(function, words):
    with pytest.raises(InputError, match=words):
        estimate_pf(function, PAIR)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(("name", "exact"), [("normal", stats.norm), ("student-t", stats.t(24))])
def test_the_tabled_tail_keeps_its_digits_far_out(name, exact):
    z = np.linspace(-10, 30, 333)
    np.testing.assert_allclose(
        averaged.tail(jnp.asarray(averaged.tail_table(name, 24)), z), exact.sf(z), rtol=3e-4
    )


def test_a_jax_function_is_traced_afresh_in_each_call():
    limit = {}

    def margin(x):
        return limit["sds"] - jnp.sum(x, axis=1) / 2**0.5

    for limit["sds"] in (3, 2):
        found = estimate_pf(margin, PAIR)
        assert abs(found.pf - stats.norm.sf(limit["sds"])) < 4 * found.se
