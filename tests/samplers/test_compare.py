import blackjax
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import AIES, MCMC, NUTS, BarkerMH
from scipy import stats

from bayes_pf import InputError, compare_samplers, plots, posteriors
from bayes_pf.samplers.compare import geometric_mean
from tests.support import small_study, z_score


def model(size):
    numpyro.sample("x", dist.Gamma(3.0, 1000.0).expand([size]))


@pytest.mark.slow
def test_samplers_agree_and_a_wrong_one_stands_out():
    def on_another_model(_):
        return BarkerMH(lambda: numpyro.sample("x", dist.Gamma(4.0, 1000.0).expand([2])))

    right = compare_samplers(model, 2, samplers=["am", "dram"], kernels={"barker": BarkerMH})
    assert [row["sampler"] for row in right] == ["am", "dram", "barker"]
    for row in right:
        assert row["disagreement"] < 4
        assert row["ess_per_second"] == pytest.approx(row["ess"] / row["run_seconds"])
    assert max(row["rhat"] for row in right[:2]) < 1.05
    assert right[0]["ess_per_evaluation"] == pytest.approx(right[0]["ess"] / 80_000)
    assert right[1]["acceptance"] > right[0]["acceptance"]
    wrong = compare_samplers(model, 2, samplers=["am"], kernels={"wrong": on_another_model})
    assert wrong[1]["disagreement"] > 8
    assert wrong[1]["reference"] == "am"
    exact = np.log([stats.gamma.ppf(0.05, shape) for shape in (3, 4)])
    assert wrong[1]["error"] == pytest.approx(np.ptp(exact) / stats.loggamma.std(3), rel=0.15)
    assert wrong[0]["error_upper"] < wrong[1]["error_lower"]


def test_a_blackjax_algorithm_is_measured_as_ours_are():
    def hamiltonian(log_density):
        return blackjax.hmc(log_density, 0.4, np.ones(log_density.dims), num_integration_steps=4)

    options = {"chains": {"steps": 2000, "thin": 2}, "repeats": 3}
    ours, theirs = compare_samplers(model, 2, samplers="am", kernels={"h": hamiltonian}, **options)
    assert theirs["disagreement"] < 4
    assert theirs["ess"] > 2 * ours["ess"]
    assert theirs["ess_per_evaluation"] == pytest.approx(theirs["ess"] / (8 * 2000 * 4))
    assert theirs["ess_per_second_lower"] < theirs["ess_per_second"]
    assert theirs["reference_ess"] > 8 * ours["ess"]
    assert np.isnan(theirs["bound"])
    assert len(plots.samplers([ours, theirs]).axes) == 3


@pytest.mark.slow
def test_a_sampler_that_misses_the_tails_leads_to_a_lower_bound():
    def too_narrow(log_density):
        return blackjax.mala(lambda x: 25 * log_density(x), step_size=1e-5)

    study = small_study(learned=True, outer_draws=512)
    rows = compare_samplers(study, samplers="am", kernels={"narrow": too_narrow}, repeats=4)
    assert [row["posterior"] for row in rows] == ["ranges"] * 2 + ["inputs"] * 2
    right, wrong = rows[2:]
    assert right["bound"] == rows[0]["bound"]
    assert wrong["bound_upper"] < right["bound_lower"]


def test_the_interval_of_a_geometric_mean_holds_95_percent_of_the_time():
    repeats = np.random.default_rng(0).lognormal(np.log(7), 0.5, (1000, 4))
    held = [lower < 7 < upper for _, lower, upper in map(geometric_mean, repeats)]
    assert abs(np.mean(held) - 0.95) < 4 * (0.95 * 0.05 / 1000) ** 0.5
    assert geometric_mean([0, 5, 6]) == (0, 0, 6)


@pytest.mark.usefixtures("float64")
def test_a_studys_posterior_runs_in_numpyro_and_is_the_exact_one():
    each = posteriors(small_study(learned=True))
    assert list(each) == ["ranges", "input a"]
    posterior = each["input a"]
    mcmc = MCMC(NUTS(posterior.model), num_warmup=300, num_samples=3000, progress_bar=False)
    mcmc.run(jax.random.key(0), *posterior.args, extra_fields=["potential_energy"])
    draws = mcmc.get_samples()
    # In the MLE's units, 5 / scale² is χ² with 4 degrees of freedom.
    assert z_score(5 / draws["scale"][None] ** 2, 4) < 4
    last = [draws[site][-1] for site in ("shift", "stretch")]
    energy = mcmc.get_extra_fields()["potential_energy"][-1]
    assert jax.jit(posterior.log_density)(last) == pytest.approx(-energy)
    assert posterior.constrain(last)["scale"] == pytest.approx(draws["scale"][-1])
    gradient = jax.jit(jax.grad(each["ranges"].log_density))(np.zeros(each["ranges"].dims))
    assert np.isfinite(gradient).all()


def test_a_posterior_refuses_float32():
    posterior = posteriors(small_study())["ranges"]
    with pytest.raises(InputError, match="enable_x64"):
        posterior.log_density(np.zeros(posterior.dims))
    with pytest.raises(InputError, match="enable_x64"):
        posterior.model(*posterior.args)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"samplers": ["nut"]}, "Did you mean 'nuts'"),
        ({"kernels": {"mine": NUTS(model)}}, "Pass its class"),
        ({"kernels": {"mine": AIES}}, "ensemble"),
        ({"kernels": {"mine": blackjax.nuts}}, "gives BlackJAX its settings"),
        ({"kernels": {"mine": "nuts"}}, "cannot be called"),
        ({"repeats": 0}, "repeats"),
        ({"chains": {"step": 10}}, "Did you mean 'steps'"),
    ],
)
def test_bad_choices_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        compare_samplers(model, 2, **options)
