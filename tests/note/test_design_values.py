"""Signed importance factors, design values and partial factors, against OpenTURNS and Student."""

import warnings

import numpy as np
import pytest
from scipy import stats

from bayes_pf import build_study
from bayes_pf.reliability.design_values import partial_factor
from tests.support import QUICK, analyse

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # its bindings warn as they are imported
    import openturns as ot

INPUTS = {
    "strength": {"family": "lognormal", "mean": 300, "sd": 25, "characteristic": 0.05},
    "area": {"family": "normal", "mean": 1.0, "sd": 0.04, "characteristic": {"value": 1.0}},
    "dead": {"family": "normal", "mean": 70, "sd": 7, "characteristic": 0.5},
    "live": {"family": "gumbel", "mean": 60, "sd": 15, "characteristic": 0.98},
}
IN_OPENTURNS = [
    ot.LogNormalMuSigma(300, 25).getDistribution(),
    ot.Normal(1.0, 0.04),
    ot.Normal(70, 7),
    ot.GumbelMuSigma(60, 15).getDistribution(),
]
BETA = 3.8
CURVED = "strength * area^3 - sqrt(dead^2 + 3 * live^2)"


def form(margin, rank):
    """β, then each input's signed importance factor, and its value at the target's β."""
    ranks = ot.CorrelationMatrix(4)
    ranks[2, 3] = rank
    correlations = ot.NormalCopula.GetCorrelationFromSpearmanCorrelation(ranks)
    joint = ot.JointDistribution(IN_OPENTURNS, ot.NormalCopula(correlations))
    function = ot.SymbolicFunction(list(INPUTS), [margin])
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.Less(), 0.0
    )
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    analysis = ot.FORM(solver, event)
    analysis.run()
    found = analysis.getResult()
    beta = found.getHasoferReliabilityIndex()
    at_target = found.getStandardSpaceDesignPoint() * (BETA / beta)
    values = np.array(joint.getInverseIsoProbabilisticTransformation()(at_target))
    # The margin's slope against each input's own normal score, at the design point.
    point = found.getPhysicalSpaceDesignPoint()
    stretches = [
        stats.norm.pdf(stats.norm.ppf(one.computeCDF(x))) / one.computePDF(x)
        for one, x in zip(IN_OPENTURNS, point, strict=True)
    ]
    slopes = np.ravel(function.gradient(point)) * stretches
    alphas = slopes / np.linalg.norm(slopes)
    if not rank:
        assert alphas**2 == pytest.approx(np.array(found.getImportanceFactors()), abs=1e-4)
    return beta, alphas, values


@pytest.mark.parametrize(
    ("margin", "rank"),
    [
        ("strength * area - dead - live", 0),
        pytest.param("strength * area - dead - live", 0.6, marks=pytest.mark.slow),
        pytest.param(CURVED, 0, marks=pytest.mark.slow),
        pytest.param(CURVED, -0.4, marks=pytest.mark.slow),
    ],
)
def test_they_are_those_of_form_in_openturns(margin, rank):
    study = build_study(
        inputs=INPUTS,
        failure={"when": f"{margin} < 0", "beta": BETA},
        correlations=[{"between": ["dead", "live"], "rank": rank}],
        method={"outer_draws": 16},
    )
    ours = analyse(study).table("design_values").set_index("input").loc[list(INPUTS)]
    _, alphas, values = form(margin, rank)
    strength, _, dead, live = IN_OPENTURNS
    characteristic = np.array(
        [strength.computeQuantile(0.05)[0], 1, dead.getMean()[0], live.computeQuantile(0.98)[0]]
    )
    factors = (values / characteristic) ** np.array([-1, -1, 1, 1])
    assert ours["alpha"].to_numpy() == pytest.approx(alphas, abs=0.005)
    assert ours["characteristic"].to_numpy() == pytest.approx(characteristic, rel=1e-4)
    assert ours["design_value"].to_numpy() == pytest.approx(values, rel=0.003)
    assert ours["partial_factor"].to_numpy() == pytest.approx(factors, rel=0.003)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_learned_input_has_the_fractiles_of_students_t(side):
    data = np.array([96.0, 103.0, 99.0, 108.0, 101.0, 94.0, 104.0, 100.0])
    share = stats.norm.cdf(1.645 * side)
    study = build_study(
        inputs={"x": {"family": "normal", "data": data, "characteristic": share}},
        failure={"when": "x > 120" if side > 0 else "x < 80", "beta": 2.5},
        method=QUICK,
    )
    result = analyse(study)
    (row,) = result.summary["modes"][0]["design_values"]
    predictive = stats.t(7, data.mean(), data.std(ddof=1) * (1 + 1 / 8) ** 0.5)
    # Each share is a mean over the posterior's draws, so their scatter gives its Monte Carlo error.
    mean, sd = result.data["input_chains"]["value"].to_numpy().reshape(-1, 2).T
    effective = min(chain["ess"] for chain in result.summary["convergence"])
    for key, score in (("characteristic", 1.645), ("design_value", 2.5)):
        error = stats.norm.cdf(row[key], mean, sd).std() / effective**0.5
        assert predictive.cdf(row[key]) == pytest.approx(
            stats.norm.cdf(side * score), abs=4 * error
        )
        best_estimate = stats.norm.cdf(row[key], data.mean(), data.std(ddof=1))
        assert abs(best_estimate - stats.norm.cdf(side * score)) > 4 * error
    assert row["alpha"] == pytest.approx(-side)
    assert row["partial_factor"] > 1


@pytest.mark.slow
def test_with_few_measurements_the_design_values_fail_where_the_mean_pf_is_over_the_target():
    inputs = {
        "strength": {"family": "normal", "data": [118.0, 120.0, 123.0], "characteristic": 0.05},
        "load": {"family": "normal", "mean": 60, "sd": 10},
    }
    failure = {"when": "load > strength", "beta": 3.6}
    result = analyse(build_study(inputs=inputs, failure=failure, method=QUICK))
    values = result.table("design_values").set_index("input")["design_value"]
    assert result.summary["modes"][0]["failure_point_beta"] > 3.6
    assert values["strength"] < values["load"]
    proved = build_study(inputs=inputs, failure=failure | {"given": "strength > 80"}, method=QUICK)
    assert analyse(proved).table("design_values").empty


def test_an_action_is_what_is_worse_when_larger_whatever_its_sign():
    assert partial_factor(-100, -150, alpha=0.7) == 1.5
    assert partial_factor(-100, -80, alpha=-0.7) == 1.25
    assert np.isnan([partial_factor(0, 3, -0.7), partial_factor(2, -1, 0.7)]).all()
