import warnings

import matplotlib
import numpy as np
import pytest
from scipy import stats

import bayes_pf
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.known import truncated
from bayes_pf.inputs.learned import BATCH_SHARE, Learned
from bayes_pf.inputs.marginals import of_family
from bayes_pf.inputs.pointwise import pointwise_log_likelihood
from bayes_pf.samplers.diagnostics import arviz
from bayes_pf.study.input_keys import Input
from tests.support import ROOT, analyse, small_study

az = arviz()
DATA = np.array([-1.2, -0.3, 0.1, 0.5, 1.4])  # of the small study


@pytest.fixture
def _plotting():
    matplotlib.use("agg")
    with warnings.catch_warnings(action="ignore"):  # ArviZ's own, of matplotlib and Pareto's k
        yield
    matplotlib.pyplot.close("all")


@pytest.mark.usefixtures("_plotting")
@pytest.mark.parametrize(
    ("part", "name", "points"),
    [("pf", "log10_pf", 0), ("inputs", "a: sd", 5), ("surrogate", "b: log range", 20)],
)
def test_the_usual_calls_work_on_a_saved_result(small_result, tmp_path, part, name, points):
    small_result.save(tmp_path)
    data = bayes_pf.load_result(tmp_path).to_arviz(part)
    assert type(data) is type(az.from_netcdf(tmp_path / "posterior.nc"))
    mean = float(data.posterior[name].mean())
    assert float(az.summary(data).loc[name, "mean"]) == pytest.approx(mean, abs=0.1)
    az.plot_trace(data)
    az.plot_rank(data)
    assert len(matplotlib.pyplot.get_fignums()) == 2
    if points:
        assert az.loo(data, pointwise=True).pareto_k.size == points
        assert 0.15 < data.sample_stats["acceptance_rate"].mean() < 0.35


def test_the_inputs_statistics_belong_to_their_draws(small_result):
    data = small_result.to_arviz("inputs")
    mean, sd = (data.posterior[f"a: {name}"].to_numpy()[..., None] for name in ("mean", "sd"))
    exact = stats.norm.logpdf(DATA, mean, sd)
    np.testing.assert_allclose(data.log_likelihood["measurements"], exact, atol=1e-4)
    # The chains move in log sd, and in standard errors of the mean.
    lp = exact.sum(axis=-1) + np.log(sd[..., 0])
    assert np.ptp(data.sample_stats["lp"].to_numpy() - lp) < 1e-6
    assert not data.sample_stats["diverging"].any()


def test_the_runs_log_likelihood_is_in_the_users_units(small_result):
    study = small_study(learned=True)
    larger = small_study(outputs=1000 * study.runs.outputs, failure={"above": 4000}, learned=True)
    terms = [x.to_arviz("surrogate").log_likelihood for x in (small_result, analyse(larger))]
    own, scaled = (float(x["runs"].median()) for x in terms)
    assert own - scaled == pytest.approx(np.log(1000), abs=0.2)


def one_draw(family, *, share=None, **keys):
    spec = Input(family=family, **keys)
    location, scale = np.array([-2.3, -2.2]) * (-1) ** (family != "weibull"), np.array([0.2, 0.3])
    parameters = FAMILIES[family].name(location, scale) | {BATCH_SHARE: np.full(2, share)}
    learned = Learned(parameters, truncated(of_family(family, location, scale), spec.truncate), {})
    return pointwise_log_likelihood(spec, learned, np.arange(2))[1]


@pytest.mark.parametrize("truncate", [None, [4, 15]])
@pytest.mark.parametrize(
    ("family", "exact"),
    [
        ("weibull", stats.weibull_min(1 / 0.3, scale=np.exp(2.2))),
        ("lognormal", stats.lognorm(0.3, scale=np.exp(2.2))),
    ],
)
def test_censored_and_truncated_measurements_have_scipys_log_likelihood(family, exact, truncate):
    found = one_draw(family, data=[5.0, 8.0, 9.5, 13.0, ">11", "<6", "7..8"], truncate=truncate)
    low, high = truncate or (0, np.inf)
    masses = np.diff(exact.cdf([[11, high], [low, 6], [7, 8]]))[:, 0]
    expected = np.log([*exact.pdf([5, 8, 9.5, 13]), *masses] / np.diff(exact.cdf([low, high])))
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_a_measurement_in_a_batch_is_given_the_rest_of_its_batch():
    values, batches = np.array([2.0, 2.1, 1.9, 2.6, 2.4]), np.array(list("aaabb"))
    found = one_draw("normal", share=0.6, data=values.tolist(), batches=batches.tolist())
    covariance = 0.3**2 * (0.6 * (batches[:, None] == batches) + 0.4 * np.eye(5))

    def joint(kept):
        return stats.multivariate_normal.logpdf(values[kept] - 2.2, cov=covariance[kept][:, kept])

    expected = [joint(np.arange(5)) - joint(np.arange(5) != out) for out in range(5)]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_results_of_format_1_go_to_arviz_and_a_missing_part_is_named():
    study, tree = (
        bayes_pf.load_result(ROOT / "tests/fixtures/format-1" / x) for x in ("study", "tree")
    )
    assert (
        len(az.summary(study.to_arviz("inputs"))) == study.data["input_chains"].sizes["parameter"]
    )
    assert tree.to_arviz().posterior["pf"].size == len(tree.pf)
    with pytest.raises(bayes_pf.InputError, match="no chains were run for the surrogate"):
        tree.to_arviz("surrogate")
    with pytest.raises(bayes_pf.InputError, match="Did you mean 'inputs'"):
        study.to_arviz("input")
