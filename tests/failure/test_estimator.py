import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from bayes_pf import InputError, estimate_pf
from bayes_pf.failure import averaged
from benchmarks.problems import REFERENCE
from tests.support import STANDARD

PAIR = {"a": STANDARD, "b": STANDARD}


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


def test_nan_counts_as_failure():
    found = estimate_pf(lambda x: np.where(x[:, 0] > 2, np.nan, 10 - x[:, 1]), PAIR)
    assert found.invalid
    assert abs(found.pf - stats.norm.sf(2)) < 4 * found.se


def test_a_function_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="one value for each row"):
        estimate_pf(lambda x: x.sum(), PAIR)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(("name", "exact"), [("normal", stats.norm), ("student-t", stats.t(24))])
def test_the_tabled_tail_keeps_its_digits_far_out(name, exact):
    z = np.linspace(-10, 30, 333)
    np.testing.assert_allclose(
        averaged.tail(jnp.asarray(averaged.tail_table(name, 24)), z), exact.sf(z), rtol=3e-4
    )
