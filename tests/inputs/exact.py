"""Hold sampled posteriors to exact ones, by the share of draws under each exact quantile."""

import numpy as np

from bayes_pf import build_study
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from tests.support import z_score


def learn(inputs, tables=None, **method):
    study = build_study(inputs=inputs, failure={"above": 1}, method=method, **tables or {})
    with runtime.float64():
        return learn_inputs(study, seed=0)


def assert_uniform(levels):
    for level in (0.025, 0.25, 0.5, 0.75, 0.975):
        assert z_score(levels < level, level) < 4.5


def cdf_on_grid(grid, log_density, values):
    mass = np.exp(log_density - log_density.max()) * np.gradient(grid)
    return np.interp(values, grid, (mass.cumsum() - mass / 2) / mass.sum())
