"""The promise of the product: in many synthetic studies, the 95% bound holds the true Pf.

Each study has a simulator of its own, drawn at random, so none of them has shaped a default.
docs/calibration.md has the large benchmarks, of which this is a small copy for CI.
"""

import numpy as np
import pytest
from scipy import optimize, stats

from bayes_pf.reliability.inference import infer
from tests.support import NAMES, STANDARD, small_study

STUDIES = 40
TRUE_PF = 1e-4
FALSE_ALARM = 0.005


def random_simulator(rng):
    """A curved simulator of three standard normal inputs, and the limit that gives `TRUE_PF`."""
    growth, coupling, slope = rng.uniform([0.1, -0.15, 0.2], [0.3, 0.15, 0.6])

    def curved_part(a, b):
        return np.exp(growth * a) / growth + 0.5 * b + coupling * a * b

    grid = np.linspace(-8, 8, 321)
    weights = stats.norm.pdf(grid) * (grid[1] - grid[0])
    on_grid = curved_part(grid[:, None], grid)

    def excess(limit):  # the third input is linear, so it is integrated exactly
        return weights @ stats.norm.sf((limit - on_grid) / slope) @ weights - TRUE_PF

    def simulator(points):
        return curved_part(points[:, 0], points[:, 1]) + slope * points[:, 2]

    return simulator, optimize.brentq(excess, 0, 100)


def posterior_of(seed, measurements):
    rng = np.random.default_rng(seed)
    simulator, limit = random_simulator(rng)
    points = stats.norm.ppf(stats.qmc.LatinHypercube(len(NAMES), rng=rng).random(20))
    inputs = dict.fromkeys(NAMES, STANDARD)
    if measurements:
        inputs["a"] = {"family": "normal", "data": rng.normal(size=measurements).tolist()}
    study = small_study(points, simulator(points), inputs=inputs, failure={"above": limit})
    return infer(study, seed).answer.pf


@pytest.mark.slow
@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(("measurements", "widest"), [(0, 4), (12, 300)], ids=["known", "learned"])
def test_the_bound_holds_as_often_as_it_says_and_not_by_being_useless(measurements, widest):
    draws = [posterior_of(seed, measurements) for seed in range(STUDIES)]
    for level in (0.95, 0.8, 0.5):  # the lower points show a small bias sooner than the bound does
        held = np.sum(np.quantile(draws, level, axis=1) >= TRUE_PF)
        assert held >= stats.binom.ppf(FALSE_ALARM, STUDIES, level)
    assert np.median(np.quantile(draws, 0.95, axis=1)) < widest * TRUE_PF
