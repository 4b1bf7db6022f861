import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bayes_pf.numerics import runtime
from bayes_pf.numerics.normal_tails import log_mass, score_of_log_tail


@given(st.floats(-40, 40) | st.sampled_from([-1e3, 0.0, 900.0]), st.floats(-4, 3.3))
def test_the_mass_of_a_range_is_scipys(lower, log_width):
    upper = lower + 10**log_width
    middle = np.clip(0, lower, upper)
    # A truncated Normal's density is the whole one's over the mass.
    expected = stats.norm.logpdf(middle) - stats.truncnorm.logpdf(middle, lower, upper)
    with runtime.float64():
        assert float(log_mass(lower, upper)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.usefixtures("float64")
def test_a_score_is_scipys_far_into_the_tail():
    logs = -np.geomspace(np.log(2), 600, 500)
    assert score_of_log_tail(jnp.array(logs)) == pytest.approx(-special.ndtri_exp(logs), abs=1e-9)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("lower", [-3.0, 0.0, 0.5, 30.0])
def test_a_sampler_can_follow_the_gradient(lower):
    hazard = np.exp(stats.norm.logpdf(lower) - stats.norm.logsf(lower))
    assert jax.grad(log_mass)(lower, 1e3) == pytest.approx(-hazard, rel=1e-7)
