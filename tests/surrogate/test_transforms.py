import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from bayes_pf.numerics import runtime
from bayes_pf.surrogate.axes import Axes
from bayes_pf.surrogate.covariance import Form
from bayes_pf.surrogate.overrun import overrun, without_overrun
from bayes_pf.surrogate.warp import Warp

WARPS = st.builds(Warp, st.floats(-4, 4), st.sampled_from([0.3, 1.0, 1.2, 3.0]), st.floats(0, 1.5))
OUTPUTS = np.linspace(-3, 4, 57)
GROWING = Form(polynomial=True, growth=True)
HYPER = {"log_linear": 3.0, "log_quadratic": 0.0, "overrun": -1.5, "bend": 2.0}
in_float64 = pytest.mark.usefixtures("float64")


@jax.jit
def round_trip(warp):
    slope = (warp.forward(0.3 + 1e-5) - warp.forward(0.3 - 1e-5)) / 2e-5
    return (
        warp.inverse(warp.forward(OUTPUTS)),
        slope,
        warp.log_slope(0.3),
        warp.inverse(9 * OUTPUTS),
    )


@given(WARPS)
def test_the_warp_inverts_has_its_stated_slope_and_never_falls(warp):
    with runtime.float64():
        outputs, slope, log_slope, far = map(np.asarray, round_trip(warp))
    assert_allclose(outputs, OUTPUTS, atol=1e-6)
    assert log_slope == pytest.approx(np.log(slope), abs=1e-6)
    assert (np.diff(far) >= 0).all()


@in_float64
@pytest.mark.parametrize(("power", "undone"), [(1.0, np.log), (2.0, np.reciprocal), (0.5, np.sqrt)])
def test_the_warp_undoes_a_product_a_pole_and_a_square(power, undone):
    outputs = np.array([2.0, 3.0, 5.0, 40.0, 0.9])  # the runs go from 2 to 5
    warped = Warp(power * np.log(5 / 2), power, follow=1.5).forward((outputs - 2) / 3)
    assert_allclose(
        warped, (undone(outputs) - undone(2.0)) / (undone(5.0) - undone(2.0)), atol=1e-8
    )


@in_float64
def test_no_output_is_ruled_out_on_the_steep_side():
    assert np.isfinite(Warp(-3.0, 2.0, follow=1.5).forward(np.array([1.5, 1e6]))).all()


@in_float64
def test_the_overrun_leaves_the_runs_alone_and_pushes_outward_most_where_the_output_accelerates():
    pushed = np.asarray(overrun(GROWING, HYPER, OUTPUTS)) - OUTPUTS
    assert not pushed[(OUTPUTS >= 0) & (OUTPUTS <= 1)].any()
    assert pushed[-1] > -2 * pushed[0] > 0
    assert_allclose(without_overrun(GROWING, HYPER, OUTPUTS + pushed), OUTPUTS, atol=1e-12)


@in_float64
@pytest.mark.parametrize("log_quadratic", [0.0, 25.0])
def test_an_exact_polynomial_has_no_overrun(log_quadratic):
    exact = HYPER | {"log_linear": 25.0, "log_quadratic": log_quadratic}
    assert_allclose(overrun(GROWING, exact, OUTPUTS), OUTPUTS, atol=1e-3)


def test_only_inputs_that_keep_clear_of_zero_get_a_learned_axis():
    even = (np.arange(25) + 0.5) / 25
    skewed = np.exp(2 * stats.norm.ppf(even))
    axes = Axes.of(np.column_stack([5 + even, -5 - even, skewed, even, even - 0.1]))
    assert np.sign(axes.variation).tolist() == [1, -1, 1, 0, 0]


@in_float64
@pytest.mark.parametrize("power", [0.0, 0.4, 1.0])
def test_an_axis_is_box_cox_and_carries_on_through_zero(power):
    runs = np.array([[4.0], [5.0], [9.0]])
    values = np.array([[20.0], [6.0], [2.0], [0.0], [-3.0], [-6.0]])
    scaled = (values - 6) / runs.std(ddof=1)
    bent = np.asarray(Axes.of(runs).bent(power, scaled))
    assert_allclose(
        bent[:3], special.boxcox(values[:3] / 6, power) * 6 / runs.std(ddof=1), atol=1e-7
    )
    assert bent[5] - bent[4] == pytest.approx(bent[4] - bent[3])
    assert bent[3] < bent[2]
