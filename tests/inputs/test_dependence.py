"""Stated correlations, truncation and SciPy's families, wherever the inputs are used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayes_pf
from tests.support import NAMES, POINTS, SLOPES, STANDARD, analyse

RANKS = {("a", "b"): 0.6, ("b", "c"): -0.4}
STATED = [{"between": list(names), "rank": rank} for names, rank in RANKS.items()]
FIRST, SECOND = (2 * np.sin(np.pi * rank / 6) for rank in RANKS.values())
MATRIX = np.array([[1, FIRST, 0], [FIRST, 1, SECOND], [0, SECOND, 1]])
SD = np.sqrt(SLOPES @ MATRIX @ SLOPES)
INPUTS = dict.fromkeys(NAMES, STANDARD)


@pytest.fixture(scope="module")
def linear():
    return bayes_pf.build_study(
        inputs=INPUTS,
        correlations=STATED,
        failure={"above": 4 * SD, "target": 1e-6},
        runs=POINTS,
        output=POINTS @ SLOPES,
        method={"outer_draws": 128},
    )


def test_a_correlated_linear_problem_matches_its_closed_form():
    limit = -SD * special.ndtri(1e-6)
    found = bayes_pf.estimate_pf(lambda x: limit - x @ SLOPES, INPUTS, correlations=STATED)
    assert abs(found.pf - 1e-6) < 4 * found.se < 5e-7


@pytest.mark.slow
def test_pf_and_the_design_point_follow_the_correlations(linear):
    summary = analyse(linear).summary
    assert np.log10(summary["pf"]["median"]) == pytest.approx(np.log10(special.ndtr(-4)), abs=0.25)
    point = {row["input"]: row["value"] for row in summary["advice"]["failure_point"]}
    assert_allclose([point[name] for name in NAMES], 4 * MATRIX @ SLOPES / SD, atol=0.35)


@pytest.mark.slow
def test_first_and_next_runs_follow_the_correlations(linear):
    ranks = stats.spearmanr(bayes_pf.first_runs(linear, 200, widen=False)).statistic
    assert_allclose(ranks[[0, 1, 0], [1, 2, 2]], [0.6, -0.4, 0], atol=0.08)
    points = bayes_pf.next_runs(linear, 3, progress=False)
    distances = np.sqrt(np.sum(points @ np.linalg.inv(MATRIX) * points, axis=1))
    assert_allclose(points @ SLOPES, 4 * SD, rtol=0.15)
    assert (distances < 6).all()


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({"family": "scipy.gamma", "parameters": {"a": 3, "scale": 2}}, stats.gamma(3, scale=2)),
        ({"family": "scipy.triang", "parameters": {"c": 0.3}}, stats.triang(0.3)),
        (STANDARD | {"truncate": [-np.inf, 2]}, stats.truncnorm(-np.inf, 2)),
        ({"family": "scipy.expon", "truncate": [0, 9]}, stats.truncexpon(9)),
    ],
)
def test_a_known_input_has_the_tail_of_scipys_distribution(keys, exact):
    found = bayes_pf.estimate_pf(lambda x: exact.isf(1e-4) - x[:, 0], {"x": keys})
    assert abs(found.pf - 1e-4) < 4 * found.se < 5e-5
