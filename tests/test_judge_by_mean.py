"""The mean of Pf as the criterion, against Student's t."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import integrate, stats

import bayes_pf
from bayes_pf.advice.forecast.predictive_index import beta_of_mean
from bayes_pf.reliability.inference import infer
from tests.support import POINTS, STANDARD, analyse, assert_fits, small_study

NAFEMS = {
    "R": [503.252, 460.005, 485.503, 466.061, 475.449],
    "S": [376.594, 278.222, 331.535, 330.774, 395.173, 394.203, 387.309, 361.754, 300.191, 381.09],
}


def standardised(count):
    values = stats.norm.ppf((np.arange(count) + 0.5) / count)
    return values / values.std(ddof=1)


def limit_for(mean, count):
    """In sample sds from the sample mean."""
    return stats.t.isf(mean, count - 1) * (1 + 1 / count) ** 0.5


def one_input(count, sds, target, **keys):
    return bayes_pf.build_study(
        inputs={"x": {"family": "normal", "data": standardised(count)} | keys},
        failure={"when": f"x < {-sds}", "target": target, "judge_by": "mean"},
    )


def assert_mean_is(study, truth):
    inference = infer(study, 0)
    pf = inference.answer.pf
    error = inference.effort.dependence.mean_se(pf)
    assert error < 0.11 * truth
    assert abs(pf.mean() - truth) < 4 * error + 0.01 * truth  # the tables are interpolated


@pytest.mark.parametrize(
    ("count", "sds", "mean"), [(3, 3.37, 0.05), (30, 1.73, 0.05), (4, 11.4, 1e-3), (10, 4.51, 1e-3)]
)
def test_annex_d_of_en_1990(float64, count, sds, mean):
    assert_mean_is(one_input(count, sds, 0.5), mean)


@pytest.mark.parametrize("count", [3, 10])
def test_a_mean_that_no_outer_draw_would_show_is_not_met(count):
    summary = analyse(one_input(count, limit_for(1e-6, count), 5e-7), details=False).summary
    assert summary["pf"]["bound"] < 5e-7
    assert summary["verdict"] == "not met"
    assert abs(summary["pf"]["mean"] - 1e-6) < 4 * summary["pf"]["mean_se"]


def test_the_nafems_challenge_gives_its_exact_figures(tmp_path):
    study = bayes_pf.build_study(
        inputs={name: {"family": "normal", "data": data} for name, data in NAFEMS.items()},
        failure={"when": "S > R", "target": 0.03, "judge_by": "mean"},
    )
    result = analyse(study)
    pf = result.summary["pf"]
    assert abs(pf["mean"] - 1.58e-2) < 4 * pf["mean_se"]
    assert abs(pf["bound"] - 6.7e-2) < 4 * pf["bound_se"]
    assert pf["median"] == pytest.approx(5.2e-3, rel=0.25)
    assert (result.verdict, result.summary["judge_by"]) == ("met", "mean")
    said = " ".join(repr(result).split())
    assert "is met: the mean of Pf is 0.016. The 95% bound, which is not judged, is 0.0" in said
    assert_fits("summary", result.summary)
    result.save(tmp_path)
    assert "Mean Pf, which is judged" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_correlation_joins_the_values_and_not_their_scatters(float64):
    """Were the two predictive distributions joined by the copula, they would all but cancel."""
    count, rho, gap = 5, 0.8, 12
    study = bayes_pf.build_study(
        inputs={name: {"family": "normal", "data": standardised(count)} for name in "RS"},
        correlations=[{"between": ["R", "S"], "rank": 6 / np.pi * np.arcsin(rho / 2)}],
        failure={"when": f"S - R > {gap}", "judge_by": "mean"},
    )
    levels = stats.norm.cdf(scores := np.linspace(-7, 7, 701))
    sds = np.sqrt((count - 1) / stats.chi2.ppf(levels, count - 1))
    variance = (1 + 1 / count) * (sds**2 + sds[:, None] ** 2) - 2 * rho * np.outer(sds, sds)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    assert_mean_is(study, weights @ stats.norm.sf(gap / variance**0.5) @ weights)


@pytest.mark.slow
def test_with_paired_inputs_the_mean_must_clear_its_target_by_a_factor():
    a, b = standardised(12), np.roll(standardised(12), 1)
    study = bayes_pf.build_study(
        inputs={name: {"family": "normal"} for name in "ab"},
        measurements={"a": a, "b": a + b},
        measurement_keys={"paired": True},
        failure={"when": "a + b > 6.4", "target": 0.04, "judge_by": "mean"},
        method={"outer_draws": 128},
    )
    summary = analyse(study, details=False).summary
    assert 0.04 / 3 < summary["pf"]["mean"] < 0.04
    assert summary["withheld_by"] == ["paired-mean"]


@pytest.mark.slow
def test_a_weibulls_rare_mean_is_that_of_quadrature(float64):
    data = np.array([612.0, 655, 640, 588, 671])
    logs = np.log(data / 630)[:, None]
    shapes = np.geomspace(1e-3, 300, 4000)
    total = np.exp(logs * shapes).sum(axis=0)
    # The scale is integrated out. The density is of the log of the shape.
    density = shapes ** (len(data) - 1) * np.exp(logs.sum() * shapes) / total ** len(data)
    pf = -np.expm1(-len(data) * np.log1p((60 / 630) ** shapes / total))
    truth = integrate.trapezoid(density * pf) / integrate.trapezoid(density)
    study = bayes_pf.build_study(
        inputs={"x": {"family": "weibull", "data": data}},
        failure={"when": "x < 60", "judge_by": "mean"},
    )
    assert truth < 1e-5
    assert_mean_is(study, truth)


@pytest.mark.slow
def test_a_model_of_ones_own_gets_its_tails_too(float64):
    def model(data):
        mean = numpyro.sample("mean", dist.Normal(0, 100))
        log_sd = numpyro.sample("log_sd", dist.Uniform(-8, 8))
        numpyro.sample("x", dist.Normal(mean, np.e**log_sd), obs=data)

    assert_mean_is(one_input(8, limit_for(1e-5, 8), 0.5, family=None, model=model), 1e-5)


@pytest.mark.slow
def test_the_surrogates_error_counts_as_it_does_over_many_paths(float64):
    rough = POINTS @ [0.7, 0.5, 0.3] + 0.4 * np.sin(3 * POINTS[:, 0] * POINTS[:, 1])
    study = small_study(outputs=rough, failure={"above": 4.5}, outer_draws=2048)
    paths = infer(study, 0).answer.pf
    mean = infer(study.with_failure(judge_by="mean"), 0).answer.pf
    assert paths.mean() > 1.5 * np.median(paths)
    assert abs(mean.mean() - paths.mean()) < 4 * np.hypot(stats.sem(mean), stats.sem(paths))


@pytest.mark.slow
def test_the_sweep_and_the_limit_that_would_be_met_go_by_the_mean():
    x = 6 * POINTS[:, 0]
    study = bayes_pf.build_study(
        inputs={"x": {"family": "normal", "data": standardised(6)}},
        parameters={"limit": {"value": 4, "range": [3, 9]}},
        runs=x[:, None],
        output=2 * x,
        failure={"when": "output > 2 * limit", "target": 1e-3, "judge_by": "mean"},
        method={"outer_draws": 256},
    )
    summary = analyse(study).summary
    (sweep,) = summary["sweeps"]
    truth = stats.t.sf(np.array(sweep["values"]) / (7 / 6) ** 0.5, 5)
    assert (np.abs(sweep["mean"] - truth) < 4 * np.array(sweep["mean_se"])).all()
    assert sweep["within_target"][0][0] == pytest.approx(limit_for(1e-3, 6), rel=0.06)
    assert limit_for(1e-3, 6) < summary["limit_met"] / 2 < limit_for(6e-4, 6)


def test_a_known_pf_is_its_own_mean():
    study = bayes_pf.build_study(
        inputs={"a": STANDARD}, failure={"when": "a > 3", "beta": 2.9, "judge_by": "mean"}
    )
    assert analyse(study, details=False).verdict == "met"


@pytest.mark.parametrize("dof", [3, 9, 40])
def test_a_forecast_finds_the_mean_beyond_its_draws(dof):
    betas = 9 * np.sqrt(stats.chi2.ppf((np.arange(500) + 0.5) / 500, dof) / dof)
    assert beta_of_mean(betas) == pytest.approx(stats.norm.isf(stats.t.sf(9, dof)), abs=0.05)


@pytest.mark.slow
def test_a_plan_brings_a_mean_under_its_target_as_often_as_it_claims():
    count, sds, target = 5, 9.0, 1e-4
    plan = bayes_pf.plan(one_input(count, sds, target), progress=False)
    assert plan.verdict == "not met"
    rng, total = np.random.default_rng(0), count + plan.measurements["x"]
    sd = np.sqrt((count - 1) / rng.chisquare(count - 1, (4000, 1)))
    more = sd * (rng.normal(size=sd.shape) / count**0.5 + rng.normal(size=(4000, total - count)))
    values = np.hstack([np.tile(standardised(count), (4000, 1)), more])
    margins = (values.mean(axis=1) + sds) / values.std(axis=1, ddof=1)
    assert plan.chance_met == pytest.approx(np.mean(margins > limit_for(target, total)), abs=0.08)
    assert plan.chance_met >= 0.8
