"""Every value of the independent implementation, within the tolerances stated with it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_pf.inputs import mle
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.numerics import runtime
from bayes_pf.reliability.inference import infer
from bayes_pf.samplers.diagnostics import mcse
from bayes_pf.surrogate import covariance, kriging, likelihoods, reml
from bayes_pf.surrogate.fit import fit_surrogate
from bayes_pf.surrogate.problem import KrigingProblem
from tests.support import EXPECTED, z_score

pytestmark = pytest.mark.usefixtures("float64")


def profile_nll(evidence):
    n = evidence.runs
    return (n * np.log(2 * np.pi * np.e * evidence.misfit / n) + evidence.log_det) / 2


def reml_nll(evidence, basis):
    constant = evidence.dof * np.log(2 * np.pi * np.e / evidence.dof)
    return (
        likelihoods.negative_log_likelihood(evidence)
        + (constant - np.linalg.slogdet(basis.T @ basis)[1]) / 2
    )


@pytest.fixture(scope="module")
def setting_b(reference):
    with runtime.float64():
        return infer(reference.with_method(outer_draws=8000), seed=0)


def fit_in_file_units(study, theta):
    problem = KrigingProblem.of(study)
    training = problem.training._replace(outputs=study.runs.outputs)
    fitted = kriging.fit(problem.form, training, {"theta": np.array(theta)})
    return problem, fitted, covariance.basis(problem.form, training.points)


def test_closed_forms_at_a_fixed_theta(reference):
    expected = EXPECTED["at_fixed_theta"]
    problem, fitted, basis = fit_in_file_units(reference, expected["theta"])
    mean, error = kriging.predict(fitted, problem.units.scale_points(np.array(expected["points"])))
    found = {
        "beta": fitted.beta[0],
        "G2": fitted.evidence.misfit,
        "profile_nll": profile_nll(fitted.evidence),
        "reml_nll": reml_nll(fitted.evidence, basis),
        "bayes_nll_without_prior": likelihoods.negative_log_likelihood(fitted.evidence),
        "mean": mean,
        "rmspe": error,
    }
    assert found.keys() == expected.keys() - {"theta", "points"}
    for key, value in found.items():
        assert_allclose(value, expected[key], rtol=1e-8, err_msg=key)


def test_penalised_reml(reference):
    estimate = reml.estimate(KrigingProblem.of(reference), 2.0)
    theta = estimate.hyper["theta"]
    _, fitted, basis = fit_in_file_units(reference, theta)
    found = {
        "theta": theta,
        "objective": reml_nll(fitted.evidence, basis) + 2 * likelihoods.range_penalty(theta),
        "tau_hat": estimate.tau,
        "nu2_from_spread": theta.var(),
        "nu2_from_hessian": estimate.nu2,
    }
    for key, value in EXPECTED["penalised_reml_lambda_2"].items():
        assert_allclose(found[key], value, atol=1e-3, rtol=0, err_msg=key)


@pytest.mark.parametrize("name", EXPECTED["inputs_jeffreys"])
def test_input_posteriors(reference, setting_b, name):
    spec = reference.inputs[name]
    mles = mle.intervals(FAMILIES[spec.family], spec.measured)
    for parameter, expected in EXPECTED["inputs_jeffreys"][name].items():
        assert mles[parameter]["mle"] == pytest.approx(expected["mle"], rel=1e-5)
        chains = setting_b.inputs.learned[name].parameters[parameter]
        for level, value in zip(
            (0.025, 0.5, 0.975), expected["quantiles_2p5_50_97p5"], strict=True
        ):
            rounding = 10 ** (np.floor(np.log10(value)) - 3) / 2
            low, high = (chains < value - rounding), (chains < value + rounding)
            between = low.mean() <= level <= high.mean()
            assert between or min(z_score(low, level), z_score(high, level)) < 4.5


def test_range_posterior(setting_b):
    theta = setting_b.surrogates["response"].chains["theta"]
    expected = EXPECTED["range_posterior_tau_1p25_nu2_0p259"]
    assert_allclose(theta.mean(axis=(0, 1)), expected["mean"], atol=0.05)
    assert_allclose(theta.std(axis=(0, 1)), expected["sd"], atol=0.05)


@pytest.mark.slow
def test_nuts_agrees_with_adaptive_metropolis_on_the_ranges(reference, setting_b):
    method = reference.with_method(sampler="nuts", chains={"count": 4}).method
    nuts = fit_surrogate(KrigingProblem.of(reference), method, 0).chains["theta"]
    ours = setting_b.surrogates["response"].chains["theta"]
    for power in (1, 2):
        gap = (nuts**power).mean(axis=(0, 1)) - (ours**power).mean(axis=(0, 1))
        assert np.abs(gap / np.hypot(mcse(nuts**power), mcse(ours**power))).max() < 4


@pytest.mark.parametrize(
    ("setting", "options", "slack"),
    [
        ("setting_a", {"ranges": "reml"}, 0.0),
        ("setting_b", {}, 0.1),
        ("setting_b_student_t", {"predictive": "student-t"}, 0.1),
    ],
)
def test_pf(setting_b, setting, options, slack):
    surrogate = None if "ranges" in options else setting_b.surrogates
    pf = infer(setting_b.study.with_method(**options), 0, setting_b.inputs, surrogate).estimates.pf
    expected = EXPECTED["pf"][setting]
    error = np.hypot(mcse(pf.reshape(8, -1, 1))[0], expected["mean_se"])
    assert abs(pf.mean() - expected["mean"]) < 4 * error + slack * expected["mean"]
    for key, level in (("median", 0.5), ("quantile_95", 0.95)):
        reach = 4 * np.sqrt(level * (1 - level) * (1 / len(pf) + 1 / 20_000))
        low, high = np.quantile(pf, [level - reach, level + reach])
        assert low * (1 - slack) < expected[key] < high * (1 + slack)
