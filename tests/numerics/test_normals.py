import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from bayes_pf.numerics.normals import cheap_normal, normal_scores
from bayes_pf.numerics.polynomials import Polynomial


def test_scores_are_the_normals_quantiles_out_to_the_last_bit():
    bits = np.unique(np.geomspace(1, 2**31, 5000).astype("uint32") - 1)
    scores = np.asarray(normal_scores(bits))
    assert_allclose(scores, -special.ndtri((bits + 0.5) / 2**32), atol=5e-6)
    assert (np.asarray(normal_scores(bits | np.uint32(2**31))) == -scores).all()


@pytest.mark.parametrize("x64", [False, True])
def test_cheap_normals_are_normal_and_their_halves_independent(x64):
    with jax.enable_x64(x64):
        draws = np.asarray(cheap_normal(jax.random.key(0), (3, 66_667))).ravel()
    assert stats.kstest(draws, "norm").pvalue > 1e-4
    for values in (draws, np.abs(draws)):
        assert stats.pearsonr(values[:100_000], values[100_001:]).pvalue > 1e-4


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=6), st.floats(-3, 3))
def test_a_polynomial_is_its_own_interpolant(coefficients, low):
    exact, x = np.polynomial.Polynomial(coefficients), np.linspace(low, low + 2, 9)
    found = Polynomial.through(exact, degree=5, low=low, high=low + 2)
    assert_allclose(found(x), exact(x), atol=1e-8)
