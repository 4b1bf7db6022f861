import numpy as np
import pytest

from bayes_pf.samplers.diagnostics import arviz
from bayes_pf.samplers.pareto_smoothing import smooth_weights


def by_arviz(log_weights):
    if arviz().__version__.startswith("0."):
        return arviz().psislw(log_weights)
    from arviz_stats.base import array_stats

    return array_stats.psislw(-log_weights, axis=-1)


def test_smoothed_weights_move_a_sample_to_its_target():
    draws = np.random.default_rng(0).standard_normal((2, 20_000))
    weights, k = smooth_weights(np.array([0.5 * draws[0], 0.49 * draws[1] ** 2]))
    assert weights[0] @ draws[0] == pytest.approx(0.5, abs=4 * 1.27 / 20_000**0.5)
    assert k[0] < 0.5 < k[1]


@pytest.mark.filterwarnings("ignore")
def test_the_weights_and_the_shapes_are_those_of_arviz():
    # The tail has 3·√400 draws. ArviZ's two lines round any other length differently.
    log_weights = np.random.default_rng(0).standard_normal((4, 400)) * np.c_[[0.3, 1, 2, 4]]
    weights, k = smooth_weights(log_weights)
    theirs, their_k = by_arviz(log_weights.copy())
    np.testing.assert_allclose(weights, np.exp(theirs), rtol=1e-6)
    np.testing.assert_allclose(k, their_k, rtol=1e-6)


def test_a_tail_that_cannot_be_fitted_is_unreliable():
    weights, k = smooth_weights(np.r_[np.zeros(97), 1, 2, 3][None])
    assert weights.sum() == pytest.approx(1)
    assert k == np.inf
