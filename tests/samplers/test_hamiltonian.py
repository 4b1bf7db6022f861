from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats

import bayes_pf
from bayes_pf.samplers.driver import sample
from bayes_pf.samplers.kernels import KERNELS
from bayes_pf.samplers.settings import Chains
from bayes_pf.samplers.target import make_target
from tests.support import ROOT, analyse, assert_same_log_pf, z_score

SEEN, SD = 0.02, 0.01


def with_a_point_mass():
    """Every negative score gives an effect of 0, and past that the likelihood is a steep wall."""
    effect = jnp.maximum(numpyro.sample("score", dist.Normal()), 0)
    numpyro.sample("offset", dist.Normal(30 * effect))
    numpyro.sample("seen", dist.Normal(effect, SD), obs=SEEN)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(
    "name", ["nuts", *(pytest.param(name, marks=pytest.mark.slow) for name in ("hmc", "mala"))]
)
def test_a_point_mass_beside_a_wall_gets_its_exact_weight_without_a_divergence(name):
    target = replace(make_target(with_a_point_mass), kinked=("score",))
    samples = sample(target, KERNELS[name], Chains(ess=0), np.random.default_rng(0))
    scores = np.linspace(-7, 1, 400_001)
    weights = stats.norm.pdf(scores) * stats.norm.pdf(SEEN, scores.clip(0), SD)
    weights /= weights.sum()
    assert z_score(samples.sites["score"][0] > 0, weights @ (scores > 0)) < 4
    assert z_score(samples.sites["offset"][0], weights @ (30 * scores.clip(0))) < 4
    assert z_score(samples.sites["offset"][0] ** 2, 1 + weights @ (30 * scores.clip(0)) ** 2) < 4
    assert not samples.divergences.any()


@pytest.mark.slow
def test_on_the_capsule_nuts_converges_with_no_divergence_and_agrees_with_metropolis():
    study = bayes_pf.load_study(ROOT / "models/capsule")
    am, nuts = (analyse(study.with_method(sampler=name), details=False) for name in ("am", "nuts"))
    assert nuts.summary["warning_codes"] == am.summary["warning_codes"]
    assert_same_log_pf(am, nuts)
    first, second = am.summary["pf"], nuts.summary["pf"]
    assert abs(first["bound"] - second["bound"]) < 4 * np.hypot(
        first["bound_se"], second["bound_se"]
    )
