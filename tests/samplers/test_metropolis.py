import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import MCMC, init_to_value
from scipy import stats

from bayes_pf import AdaptiveMetropolis
from bayes_pf.samplers import diagnostics, metropolis
from bayes_pf.samplers.diagnostics import arviz
from bayes_pf.samplers.driver import sample
from bayes_pf.samplers.kernels import KERNELS
from bayes_pf.samplers.settings import Chains
from bayes_pf.samplers.target import make_target
from tests.support import real_data, z_score

pytestmark = pytest.mark.usefixtures("float64")

COVARIANCE = np.array([[1.0, 2.7], [2.7, 9.0]])


def gaussian():
    numpyro.sample("x", dist.MultivariateNormal(jnp.array([1.0, -2.0]), COVARIANCE))


def eight_schools(data):
    mu, tau = numpyro.sample("mu", dist.Normal(0, 5)), numpyro.sample("tau", dist.HalfCauchy(5))
    z = numpyro.sample("z", dist.Normal().expand([8]))
    numpyro.sample("y", dist.Normal(mu + tau * z, data["sigma"]), obs=data["y"])


def gp_regr(data):
    rho, alpha = (
        numpyro.sample("rho", dist.Gamma(25, 4)),
        numpyro.sample("alpha", dist.HalfNormal(2)),
    )
    sigma, gaps = numpyro.sample("sigma", dist.HalfNormal(1)), data["x"][:, None] - data["x"]
    matrix = alpha**2 * jnp.exp(-(gaps**2) / (2 * rho**2)) + sigma * jnp.eye(len(gaps))
    numpyro.sample("y", dist.MultivariateNormal(0, matrix), obs=data["y"])


def kilpisjarvi(data):
    alpha = numpyro.sample("alpha", dist.Normal(9.3129, 100))
    beta = numpyro.sample("beta", dist.Normal(0, 1 / 30))
    sigma = numpyro.sample("sigma", dist.ImproperUniform(dist.constraints.positive, (), ()))
    numpyro.sample("y", dist.Normal(alpha + beta * data["x"], sigma), obs=data["y"])


POSTERIORS = {
    "eight_schools.csv": (eight_schools, {"mu": (4.411, 3.309), "tau": (3.602, 3.198)}),
    "gp_pois_regr.csv": (
        gp_regr,
        {"rho": (6.874, 1.266), "alpha": (2.442, 0.782), "sigma": (1.829, 0.505)},
    ),
    "kilpisjarvi_mod.csv": (
        kilpisjarvi,
        {"alpha": (-60.71, 29.96), "beta": (0.017584, 0.007524), "sigma": (1.1317, 0.1078)},
    ),
}


def run(sampler="am", **settings):
    return sample(
        make_target(gaussian), KERNELS[sampler], Chains(**settings), np.random.default_rng(0)
    )


def assert_is_the_gaussian(draws):
    x, y = draws[..., 0] - 1, draws[..., 1] + 2
    for values, truth in ((x, 0), (y, 0), (x * x, 1), (x * y, 2.7), (y * y, 9)):
        assert z_score(values, truth) < 4


@pytest.mark.parametrize("sampler", ["am", "dram"])
@pytest.mark.parametrize("self_tuning", [False, True])
def test_the_chains_have_the_exact_moments(sampler, self_tuning):
    assert_is_the_gaussian(run(sampler, steps=100_000, self_tuning=self_tuning).sites["x"][0])


@pytest.mark.slow
def test_the_second_try_keeps_the_target_where_it_makes_most_moves():
    samples = run("dram", steps=100_000, first_step=4.0, adapt_after=10**6, self_tuning=False)
    assert_is_the_gaussian(samples.sites["x"][0])


def test_the_proposal_follows_the_papers_rule():
    settings = {"adapt_after": 40, "adapt_every": 10, "epsilon": 1e-4, "first_step": 0.7}
    tuning = metropolis.tune(2, scale=None, self_tuning=False, **settings)

    def log_density(x):
        return -x @ x / 2

    def step(state, key):
        state, _ = metropolis.step(key, state, log_density, tuning)
        return state, state

    start = metropolis.init(jnp.zeros(2), log_density, tuning)
    states = jax.lax.scan(step, start, jax.random.split(jax.random.key(0), 65))[1]
    history = np.vstack([start.position, states.position])
    for done in (1, 39, 40, 49, 50, 65):
        used = np.cov(history[: done // 10 * 10 + 1].T, ddof=0) if done >= 40 else None
        wanted = 0.49 * np.eye(2) if used is None else 2.4**2 / 2 * (used + 1e-4 * np.eye(2))
        assert_allclose(states.factor[done - 1] @ states.factor[done - 1].T, wanted, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("file", POSTERIORS)
def test_reference_posteriors(file, delayed):
    model, truths = POSTERIORS[file]
    data = {name: column.to_numpy(float) for name, column in pd.read_csv(real_data(file)).items()}
    kernel = AdaptiveMetropolis(model, delayed_rejection=delayed)
    lengths = {"num_warmup": 20_000, "num_samples": 40_000, "thinning": 10, "num_chains": 4}
    mcmc = MCMC(kernel, **lengths, chain_method="vectorized", progress_bar=False)
    mcmc.run(jax.random.key(0), data)
    for name, (mean, sd) in truths.items():
        draws = np.asarray(mcmc.get_samples(group_by_chain=True)[name])
        assert diagnostics.diagnose(draws[..., None]).converged.all()
        assert z_score(draws, mean, sd / 100) < 4
        assert z_score((draws - mean) ** 2, sd**2, ((draws - mean) ** 2).std() / 100) < 4


def test_sequential_chains_in_numpyro_and_arviz():
    lengths = {"num_warmup": 2000, "num_samples": 20_000, "num_chains": 2}
    mcmc = MCMC(
        AdaptiveMetropolis(gaussian), **lengths, chain_method="sequential", progress_bar=False
    )
    mcmc.run(jax.random.key(0))
    assert_is_the_gaussian(arviz().from_numpyro(mcmc).posterior["x"].to_numpy())


def test_a_point_whose_density_is_nan_is_never_visited():
    def potential(x):
        return jnp.where(x > 1, jnp.nan, x**2 / 2)

    kernel = AdaptiveMetropolis(potential_fn=potential)
    mcmc = MCMC(kernel, num_warmup=500, num_samples=20_000, progress_bar=False)
    mcmc.run(jax.random.key(0), init_params=jnp.array(0.0))
    assert mcmc.get_samples().max() <= 1
    assert z_score(mcmc.get_samples(group_by_chain=True), -0.28760) < 4


@pytest.mark.parametrize("settings", [{"first_step": 1e6}, {"adapt_after": 0}, {"adapt_after": 1}])
def test_a_bad_start_recovers(settings):
    assert_is_the_gaussian(run(**settings).sites["x"][0])


def test_a_chain_that_cannot_recover_is_flagged_as_stuck():
    samples = run(first_step=1e6, adapt_after=10**6, self_tuning=False, ess=0)
    assert diagnostics.diagnose(samples.positions[0]).stuck.all()


def test_chains_run_until_their_ess_or_their_cap():
    samples = run(steps=1000, ess=3000)
    assert samples.steps > 1000
    assert diagnostics.ess(samples.positions[0]).min() >= 3000
    assert run(steps=1000, ess=10**6, max_steps=4000).steps == 4000


def test_a_parameter_that_is_pinned_far_from_its_start_does_not_slow_the_others():
    def pinned():
        numpyro.sample("narrow", dist.Normal(0, 1e-6))
        numpyro.sample("wide", dist.Normal().expand([6]))

    samples = sample(make_target(pinned), KERNELS["am"], Chains(), np.random.default_rng(0))
    assert samples.steps <= 80_000
    assert z_score((samples.sites["narrow"][0] / 1e-6) ** 2, 1) < 4
    assert z_score((samples.sites["wide"][0] ** 2).mean(axis=-1), 1) < 4


def test_chains_in_separate_modes_come_to_give_each_its_exact_weight():
    def two_modes():
        parts = dist.Normal(jnp.array([[-0.5] * 3, [0.5] * 3]), jnp.array([[0.01], [0.012]]))
        weights = dist.Categorical(jnp.array([0.2, 0.8]))
        numpyro.sample("x", dist.MixtureSameFamily(weights, parts.to_event(1)))

    chains = Chains(count=16, steps=3000, first_step=0.02)
    samples = sample(make_target(two_modes), KERNELS["am"], chains, np.random.default_rng(0))
    x = samples.sites["x"][0, ..., 0]
    assert diagnostics.diagnose(x[..., None]).converged.all()
    assert z_score(1.0 * (x > 0), 0.8) < 4
    assert z_score((np.abs(x) - 0.5) ** 2, 0.2 * 0.01**2 + 0.8 * 0.012**2) < 4


@pytest.mark.parametrize("sampler", ["am", "hmc", "mala"])
def test_each_draw_comes_with_its_log_density_and_the_acceptance_that_led_to_it(sampler):
    samples = run(sampler, steps=14_000, thin=7, ess=0)
    assert_is_the_gaussian(samples.sites["x"][0])
    exact = jax.vmap(samples.target.log_density)(samples.positions[0, 0])
    assert_allclose(samples.log_density[0, 0], exact, rtol=1e-9)
    low, high = {"am": (0.2, 0.27), "hmc": (0.75, 0.99), "mala": (0.5, 0.8)}[sampler]
    assert low < samples.acceptance.mean() < high
    if sampler == "am":
        stayed = (np.diff(samples.positions, axis=2) == 0).all(axis=-1)
        assert stayed[samples.acceptance[..., 1:] > 0].sum() == 0 < stayed.sum()


@pytest.mark.parametrize("name", ["am", "dram", "nuts"])
def test_one_compiled_program_serves_every_block(name, compiled):
    def unseen():
        numpyro.sample("x", dist.Normal())

    chains = Chains(count=2, steps=4000, ess=0)
    sample(make_target(unseen), KERNELS[name], chains, np.random.default_rng(0), lanes=2)
    assert compiled.count("jit(advance)") == 1


def two_normals():
    numpyro.sample("a", dist.Normal(0.4, 0.2))
    numpyro.sample("b", dist.Normal(0, 1))


@pytest.mark.parametrize(
    ("options", "start"),
    [({"init_strategy": init_to_value(values={"a": 0})}, None), ({}, {"a": 0, "b": 0.5})],
)
def test_a_whole_number_as_the_start_and_the_potential_energy(options, start):
    kernel = pickle.loads(pickle.dumps(AdaptiveMetropolis(two_normals, **options)))
    mcmc = MCMC(kernel, num_warmup=2000, num_samples=8000, progress_bar=False)
    mcmc.run(jax.random.key(0), init_params=start, extra_fields=("potential_energy",))
    a, b = (mcmc.get_samples()[name] for name in "ab")
    assert z_score(a[None], 0.4) < 4
    exact = -stats.norm.logpdf(a, 0.4, 0.2) - stats.norm.logpdf(b)
    assert_allclose(mcmc.get_extra_fields()["potential_energy"], exact, atol=1e-9)
