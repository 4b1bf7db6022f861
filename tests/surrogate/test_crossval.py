import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_pf.samplers.diagnostics import mcse
from bayes_pf.surrogate import crossval
from bayes_pf.surrogate.model import NormalRanges
from bayes_pf.surrogate.problem import KrigingProblem
from benchmarks import baseline
from tests.support import POINTS, small_study

pytestmark = pytest.mark.usefixtures("float64")

OUTPUTS = np.sin(POINTS[:10, 0]) + POINTS[:10, 1] * np.cos(POINTS[:10, 2]) / 2
STUDY = small_study(POINTS[:10], OUTPUTS, preset="paper")
PROBLEM = KrigingProblem.of(STUDY)
PLAIN = baseline.Kriging(PROBLEM.training.points, OUTPUTS)
GRID = NormalRanges(np.array([0.8]), np.array([0.1]), np.zeros(1))


def scores(study, grid, **cv):
    return crossval.score_priors(
        KrigingProblem.of(study), grid, study.with_method(cv=cv).method, seed=0
    )


def test_algorithm_1_matches_a_plain_loop():
    found = crossval.score_penalties(PROBLEM, np.array([2.0, 8.0]))
    assert_allclose(
        found.errors, [baseline.algorithm_1(PLAIN, p) for p in (2, 8)], rtol=0.01, atol=1e-5
    )


@pytest.mark.slow
def test_algorithm_2_matches_a_plain_loop():
    rng = np.random.default_rng(0)
    plain = np.array(
        [baseline.algorithm_2_fold(PLAIN, run, 0.8, 0.1, rng, thin=2) for run in range(10)]
    )
    error = np.linalg.norm(mcse(plain.T[None]))
    for exact in (True, False):
        found = scores(STUDY, GRID, exact=exact)
        gap = found.errors.sum() - plain.mean(axis=1).sum()
        assert abs(gap) < 4 * np.hypot(error, found.monte_carlo[0])


@pytest.mark.slow
def test_folds_with_a_high_pareto_k_are_refitted(monkeypatch):
    monkeypatch.setattr(crossval, "WORST_PARETO_K", -np.inf)
    assert scores(STUDY, GRID).refits == 10


@pytest.mark.slow
def test_the_shortcut_is_within_5_percent_of_refits_on_the_reference_study(reference):
    grid = NormalRanges(np.array([1.25, 1.5]), np.full(2, 0.259), np.zeros(2))
    exact, shortcut = (scores(reference, grid, exact=e, steps=40_000) for e in (True, False))
    assert_allclose(shortcut.errors.sum(axis=1), exact.errors.sum(axis=1), rtol=0.05)
    assert shortcut.refits < exact.refits == 50
