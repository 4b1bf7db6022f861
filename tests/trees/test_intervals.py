import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bayes_pf import InputError, binomial_interval, log10_first_encounter, runs_needed

ROUND = 3000.0**2 * np.eye(2)


@pytest.mark.parametrize(("events", "runs"), [(1, 85_169), (0, 66_343)])
def test_the_slides_wilson_counts(events, runs):
    assert runs_needed(1e-4, events, confidence=0.99) == runs


def test_each_interval_against_its_definition():
    assert binomial_interval(20, 100, method="wald") == pytest.approx((0.1216, 0.2784), abs=1e-4)
    low, high = binomial_interval(3, 10**12, method="clopper-pearson")
    assert [stats.poisson.sf(2, low * 1e12), stats.poisson.cdf(3, high * 1e12)] == pytest.approx(
        [0.025] * 2
    )
    assert binomial_interval(1, 5000, method="beta")[1] == pytest.approx(1 - 0.025 ** (1 / 4999))
    assert binomial_interval(0, 43, method="beta") == binomial_interval(0, 43, method="jeffreys")


@given(
    st.floats(1e-9, 0.1), st.integers(0, 20), st.sampled_from(["wilson", "clopper-pearson", "beta"])
)
def test_the_runs_needed_are_the_fewest(target, events, method):
    runs = runs_needed(target, events, method=method)
    enough, short = (binomial_interval(events, n, method=method)[1] for n in (runs, runs - 1))
    assert enough <= target < short


@pytest.mark.parametrize(("distance", "wanted"), [(20_000, -6.86451), (116_000, -299.92762)])
def test_the_far_tail_of_a_round_gaussian(distance, wanted):
    mean = distance * np.array([0.6, -0.8])
    assert log10_first_encounter(mean, ROUND, 5000) == pytest.approx(wanted, abs=1e-5)


def test_a_tilted_gaussian_over_a_focused_disc():
    mean, covariance = [9000.0, -2000.0], [[4e7, 1.1e7], [1.1e7, 5e6]]
    disc, gaussian = (
        3396 * (1 + 2 * 42_828 / (3396 * 3**2)) ** 0.5,
        stats.multivariate_normal(mean, covariance),
    )
    mass = integrate.dblquad(
        lambda r, a: r * gaussian.pdf([r * np.cos(a), r * np.sin(a)]), 0, 2 * np.pi, 0, disc
    )[0]
    assert 10 ** log10_first_encounter(
        mean, covariance, 3396, mu=42_828, v_infinity=3
    ) == pytest.approx(mass)


@given(st.floats(-3, 3), st.floats(0, 5))
def test_narrow_and_wide_gaussians_match_the_noncentral_chi_square(power, sds_out):
    sd = 10**power
    wanted = stats.ncx2.logcdf(sd**-2, 2, (0.9 / sd + sds_out) ** 2) / np.log(10)
    found = log10_first_encounter([0.9 + sds_out * sd, 0], sd**2 * np.eye(2), 1)
    assert found == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: binomial_interval(5, 4), "events is 5"),
        (lambda: runs_needed(2.0), "between 0 and 1"),
        (lambda: runs_needed(1e-4, method="wald"), "shows nothing"),
        (lambda: log10_first_encounter([0, 0], [[1, 2], [2, 1]], 1), "positive definite"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call()
