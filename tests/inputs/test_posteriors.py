"""The sampled posteriors against exact ones, as the share of draws under each exact quantile."""

from functools import cache

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from bayes_pf import InputError, build_study
from bayes_pf.inputs import mle
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.known import known
from bayes_pf.numerics import runtime
from bayes_pf.study.measured import Measured
from benchmarks.problems import frozen
from tests.inputs.exact import assert_uniform, cdf_on_grid, learn
from tests.support import real_data

FEW = np.array([9.1, 10.4, 10.9, 12.2, 9.9])
WIDE, TIGHT = np.array([265, 710, 1973, 4591, 7359.0]), np.array([1.001e8, 1.002e8, 1.004e8])
MANY = np.random.default_rng(0).weibull(3, 3000)
CONJUGATE = {"m": 10, "c": 0.003, "a": 0.1, "b": 0.5, "gamma": 1, "zeta": 2}
CASES = {
    "normal jeffreys": FEW[:3],
    "normal reference": FEW[:3],
    "normal flat": FEW,
    "normal conjugate": FEW,
    "lognormal jeffreys": WIDE,
    "weibull jeffreys wide": WIDE,
    "weibull jeffreys tight": TIGHT,
    "weibull jeffreys many": MANY,
    "weibull reference": FEW[:3],
    "weibull flat": FEW,
    "weibull conjugate": FEW / 10,
    "gumbel jeffreys": FEW,
    "gumbel reference": FEW,
}
SAMPLERS = pytest.mark.parametrize(
    "sampler", ["am", *(pytest.param(name, marks=pytest.mark.slow) for name in ("dram", "nuts"))]
)


@cache
def learned(sampler):
    inputs = {
        case: dict(
            zip(("family", "prior"), case.split(), strict=False), data=data, conjugate=CONJUGATE
        )
        for case, data in CASES.items()
    }
    return learn(inputs, sampler=sampler, chains={"count": 4, "steps": 30_000, "ess": 0}).learned


@pytest.mark.slow
@SAMPLERS
@pytest.mark.parametrize("case", [case for case in CASES if "normal" in case])
def test_normal_and_lognormal(case, sampler):
    x = np.log(CASES[case]) if "log" in case else CASES[case]
    mean, sd = learned(sampler)[case].parameters.values()
    n, centre, half_ss = len(x), x.mean(), len(x) * x.var() / 2
    shape = (
        n / 2 - {"jeffreys": 0, "reference": 0.5, "flat": 1.5, "conjugate": -0.1}[case.split()[1]]
    )
    if "conjugate" in case:
        half_ss += 0.5 + 0.003 * n * (centre - 10) ** 2 / (2 * (n + 0.003))
        n, centre = n + 0.003, (x.sum() + 0.003 * 10) / (n + 0.003)
    assert_uniform(stats.invgamma.cdf(sd**2, shape, scale=half_ss))
    assert_uniform(stats.norm.cdf(mean, centre, sd / n**0.5))


@SAMPLERS
@pytest.mark.parametrize("case", [case for case in CASES if "normal" not in case])
def test_weibull_and_gumbel(case, sampler):
    (family, prior), found = case.split()[:2], learned(sampler)[case]
    # exp(−x) of a Gumbel is a Weibull, and these priors carry over.
    logs = np.log(CASES[case]) if family == "weibull" else -CASES[case]
    (first, second), n = found.parameters.values(), len(logs)
    k, log_scale = (first, np.log(second)) if family == "weibull" else (1 / second, -first)
    rate = np.exp(special.logsumexp(k[:, ::4, None] * (logs - log_scale[:, ::4, None]), axis=-1))
    if prior == "conjugate":
        assert_allclose(k, stats.weibull_min.fit(CASES[case], floc=0)[0], rtol=1e-4)
        assert_uniform(stats.gamma.cdf(rate + 2 * np.exp(-k * log_scale)[:, ::4], n + 1))
        return
    grid = np.geomspace(2 / n if prior == "flat" else 1e-3 / logs.std(), 20 / logs.std(), 4000)
    log_sum = special.logsumexp(grid[:, None] * logs, axis=1)
    density = (n - 1 - (prior == "reference")) * np.log(grid) + grid * logs.sum() - n * log_sum
    if prior == "flat":
        density += special.gammaln(n - 1 / grid) + log_sum / grid
    assert_uniform(cdf_on_grid(grid, density, k))
    assert_uniform(stats.gamma.cdf(rate, n - (prior == "flat") / k[:, ::4]))


@pytest.mark.parametrize(
    "keys",
    [
        *({"family": f, "mean": 7e10, "sd": 9e9} for f in ("normal", "lognormal", "gumbel")),
        {"family": "weibull", "shape": 300.0, "scale": 1e-7},
        {"family": "uniform", "low": 2, "high": 4},
    ],
)
def test_known_inputs_keep_both_tails(keys):
    scores, theirs = np.array([-8, -4.0, 0, 4, 8]), frozen(keys)
    wanted = np.where(
        scores < 0, theirs.ppf(special.ndtr(scores)), theirs.isf(special.ndtr(-scores))
    )
    spec = build_study(inputs={"x": keys}, failure={"above": 1}).inputs["x"]
    assert_allclose(known("x", spec)([0], scores)[0], wanted, rtol=1e-9)


@pytest.mark.parametrize(
    ("file", "shape", "scale"),
    [
        ("glass_fibre_1p5cm.csv", 5.7807, 1.6281),
        ("ball_bearings.csv", 2.1021, 81.878),
        ("nist_window_glass.csv", 4.6354, 33.674),
    ],
)
def test_weibull_mles_of_real_data(file, shape, scale):
    mles = mle.intervals(FAMILIES["weibull"], Measured.of(np.loadtxt(real_data(file), skiprows=1)))
    assert_allclose([mles["shape"]["mle"], mles["scale"]["mle"]], [shape, scale], rtol=1e-4)


def test_a_users_own_model_gives_its_conjugate_posterior_and_quantiles():
    def model(data):
        rate = numpyro.sample("rate", dist.Gamma(2.0, 1.0))
        numpyro.sample("x", dist.Exponential(rate), obs=data)

    posterior = learn({"x": {"model": model, "data": FEW}})
    assert_uniform(
        stats.gamma.cdf(posterior.learned["x"].parameters["rate"], 7, scale=1 / (1 + FEW.sum()))
    )
    with runtime.float64():
        table = posterior.draws(2000).tables(np.arange(2000), np.array([0.0, 4.0]))[:, 0]
    assert_allclose(table[:, 1] / table[:, 0], np.log(special.ndtr(-4)) / np.log(0.5), rtol=1e-6)
    assert_uniform(stats.gamma.cdf(np.log(2) / table[None, :, 0], 7, scale=1 / (1 + FEW.sum())))


def test_a_model_that_ignores_its_data_is_refused():
    with pytest.raises(InputError, match="exactly one site"):
        learn({"x": {"model": lambda _: numpyro.sample("m", dist.Normal()), "data": FEW}})
