"""Each model of lab data against its posterior on a grid, written afresh with SciPy's densities."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from bayes_pf.analysis.distributions import learned_distributions
from bayes_pf.inputs import mle
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.free_tails import FreeTails
from bayes_pf.inputs.learned import BATCH_SHARE
from bayes_pf.inputs.model import BETWEEN_BATCHES
from bayes_pf.inputs.pooling import UNLIKENESS
from bayes_pf.numerics import runtime
from bayes_pf.samplers.diagnostics import mcse
from tests.inputs.exact import assert_uniform, cdf_on_grid, learn
from tests.support import real_data, z_score

SAMPLERS = pytest.mark.parametrize("sampler", ["am", pytest.param("nuts", marks=pytest.mark.slow)])
CHAINS = {"count": 4, "steps": 30_000, "ess": 0}
RNG = np.random.default_rng(0)
EXACT = np.array([9.1, 10.4, 10.9, 12.2, 9.9, 8.3])
IN_BATCHES = 10 + RNG.normal(size=(5, 1)) + RNG.normal(size=(5, 4))
SKEWED = np.exp(RNG.normal(3, 0.3, 15))
ALIKE = {f"alike {n}": RNG.normal(100, sd, n) for n, sd in ((3, 5), (6, 9), (12, 6))}
PAIRS = RNG.multivariate_normal([10, 50], [[1, 2], [2, 9]], 14)
INPUTS = {
    "censored": {"family": "weibull", "data": [*EXACT, ">11", ">11", "<9", "10..11"]},
    "truncated": {"family": "normal", "data": EXACT, "truncate": [8, np.inf]},
    "batches": {"family": "normal", "data": IN_BATCHES.ravel(), "batches": sorted("ABCDE" * 4)},
    "cv": {"family": "normal", "data": EXACT[:3], "cv": [0.03, 0.08]},
    "list": {"family": ["normal", "lognormal"], "data": SKEWED},
    "auto": {"family": "auto", "data": SKEWED},
    **{name: {"family": "lognormal", "data": x, "pool": "all"} for name, x in ALIKE.items()},
    "first": {"family": "normal"},
    "second": {"family": "normal"},
}


@cache
def posterior(sampler):
    table = {"first": PAIRS[:, 0], "second": PAIRS[:, 1]}
    tables = {"measurements": table, "measurement_keys": {"paired": True}}
    return learn(INPUTS, tables, sampler=sampler, chains=CHAINS)


def assert_alike(first, second):
    for cut in np.quantile([*first.ravel(), *second.ravel()], [0.05, 0.5, 0.95]):
        under = 1.0 * (second < cut)
        assert z_score(first < cut, under.mean(), mcse(under[..., None])[0]) < 4.5


def assert_margins(draws, grids, log_density):
    """Each parameter's draws, against the joint density on the outer product of even grids."""
    for axis, (own, grid) in enumerate(zip(draws, grids, strict=True)):
        others = tuple(at for at in range(len(grids)) if at != axis)
        assert_uniform(cdf_on_grid(grid, special.logsumexp(log_density, axis=others), own))


@pytest.mark.slow
@SAMPLERS
def test_run_outs_and_ranges_count_by_their_probability(sampler):
    grids = np.linspace(0, 4, 400), np.linspace(2, 3, 500)  # the prior is flat in these logs
    shape, scale = np.exp(np.meshgrid(*grids, indexing="ij"))
    weibull = stats.weibull_min(shape, scale=scale)
    with np.errstate(divide="ignore"):
        ranges = 2 * weibull.logsf(11) + weibull.logcdf(9) + np.log(weibull.sf(10) - weibull.sf(11))
    draws = posterior(sampler).learned["censored"].parameters
    logs = np.log([draws["shape"], draws["scale"]])
    assert_margins(logs, grids, weibull.logpdf(EXACT[:, None, None]).sum(axis=0) + ranges)


@SAMPLERS
@pytest.mark.slow
def test_a_truncated_input_is_learned_and_drawn_within_its_ends(sampler):
    grids = np.linspace(-60, 80, 2800), np.linspace(-1.5, 4, 400)
    mean, log_sd = np.meshgrid(*grids, indexing="ij")
    normal = stats.norm(mean, np.exp(log_sd))
    likelihood = normal.logpdf(EXACT[:, None, None]).sum(axis=0) - len(EXACT) * normal.logsf(8)
    learned = posterior(sampler).learned["truncated"]
    mean, sd = learned.parameters["mean"], learned.parameters["sd"]
    assert_margins([mean, np.log(sd)], grids, likelihood + 2 * normal.logsf(8))
    scores, mean, sd = np.array([-5.0, 0, 4]), mean[0, 0], sd[0, 0]
    expected = stats.truncnorm((8 - mean) / sd, np.inf, mean, sd).ppf(special.ndtr(scores))
    assert_allclose(learned.marginal(np.array([0]), scores)[0], expected, rtol=1e-6)


@pytest.mark.slow
@SAMPLERS
def test_batches_give_the_random_effects_posterior_and_the_spread_of_a_new_batch(sampler):
    grids = np.linspace(-1.5, 4, 500), np.linspace(0.0005, 0.9995, 1000)
    log_sd, share = np.meshgrid(*grids, indexing="ij")
    within = np.exp(2 * log_sd) * (1 - share)
    of_means = np.exp(2 * log_sd) * share + within / 4
    means = IN_BATCHES.mean(axis=1)
    log_density = (
        stats.chi2(15).logpdf(((IN_BATCHES - means[:, None]) ** 2).sum() / within)
        + stats.chi2(4).logpdf(5 * means.var() / of_means)
        - np.log(within * of_means)
        + stats.beta(*BETWEEN_BATCHES).logpdf(share)
    )
    learned = posterior(sampler).learned["batches"]
    sd = learned.parameters["sd"]
    assert_margins([np.log(sd), learned.parameters[BATCH_SHARE]], grids, log_density)
    assert_allclose(np.ptp(learned.marginal(np.array([0]), np.array([0.0, 1]))), sd[0, 0])


@pytest.mark.slow
def test_truncation_and_a_narrow_range_that_change_nothing_leave_batches_as_they_were():
    first, *rest = IN_BATCHES.ravel()
    keys = {"truncate": [-90, 110], "data": [f"{first - 0.01}..{first + 0.01}", *rest]}
    changed = learn({"x": INPUTS["batches"] | keys}, chains=CHAINS).learned["x"].parameters
    for name, plain in posterior("am").learned["batches"].parameters.items():
        assert_alike(changed[name], plain)


def in_lots(effects, count, share):
    """Normal scores, as (lots, count), that are evenly spread within each lot."""
    within = special.ndtri((np.arange(count) + 0.5) / count)
    return np.add.outer(share**0.5 * np.asarray(effects), (1 - share) ** 0.5 * within)


@pytest.mark.slow
def test_batches_near_a_truncation_have_their_exact_posterior():
    values = stats.truncnorm(-1 / 3, np.inf, 100, 3).ppf(
        special.ndtr(in_lots([-1.8, 0, 0.4, 1], 8, 0.7))
    )
    keys = {"family": "normal", "batches": sorted("ABCD" * 8), "truncate": [99, np.inf]}
    on_the_cut = [99, *values.ravel()[1:]]
    inputs = {"x": keys | {"data": values.ravel()}, "rounded": keys | {"data": on_the_cut}}
    learned = learn(inputs, chains=CHAINS).learned
    grids = np.linspace(70, 125, 220), np.linspace(-0.5, 3.5, 80), np.linspace(0.0025, 0.9975, 200)
    mean, log_sd = (x[..., None, None] for x in np.meshgrid(*grids[:2], indexing="ij"))
    normal = stats.norm(mean, np.exp(log_sd))
    scores = -special.ndtri_exp(normal.logsf(values) - normal.logsf(99)).clip(-30, 30)
    margins = (normal.logpdf(values) - normal.logsf(99) + scores**2 / 2).sum(axis=(2, 3))
    within, of_means = 1 - grids[2], 1 + 7 * grids[2]
    log_density = (
        (margins + 2 * normal.logsf(99)[..., 0, 0])[..., None]
        - 4 * scores.var(axis=3).sum(axis=2)[..., None] / within
        - 4 * (scores.mean(axis=3) ** 2).sum(axis=2)[..., None] / of_means
        - 2 * (7 * np.log(within) + np.log(of_means))
        + stats.beta(*BETWEEN_BATCHES).logpdf(grids[2])
    )
    own = learned["x"].parameters
    assert_margins([own["mean"], np.log(own["sd"]), own[BATCH_SHARE]], grids, log_density)
    shares = [np.median(one.parameters[BATCH_SHARE]) for one in learned.values()]
    assert shares[1] == pytest.approx(shares[0], abs=0.1)


@pytest.mark.slow
def test_pairs_in_few_lots_tell_about_as_much_of_their_correlation_as_the_lots_do():
    rng, effects = np.random.default_rng(0), np.array([-1.3, -0.5, 0, 0.5, 1.3])
    table = {
        "a": in_lots(effects, 30, 0.9).ravel(),
        "b": rng.permuted(in_lots(effects[[3, 0, 2, 4, 1]], 30, 0.9), axis=1).ravel(),
        "lot": sorted("ABCDE" * 30),
    }
    tables = {"measurements": table, "measurement_keys": {"paired": True, "batch_column": "lot"}}
    found = learn({name: {"family": "normal"} for name in "ab"}, tables, chains=CHAINS)
    # Fisher's z has an sd of about 1/√n: 0.45 for the 5 lots, and 0.08 for the 150 rows.
    assert 0.3 < np.arctanh(found.pairs.correlations[..., 0, 1]).std() < 0.6


def test_a_stated_cv_is_of_the_mean_that_lies_beyond_the_run_outs():
    values = stats.norm(100, 20).ppf((np.arange(60) + 0.5) / 60)
    keys = {"family": "normal", "data": [x if x < 80 else ">80" for x in values]}
    own = learn({"x": keys | {"cv": [0.18, 0.22]}}, chains=CHAINS).learned["x"].parameters
    assert np.median(own["sd"] / own["mean"]) == pytest.approx(0.2, abs=0.01)


@SAMPLERS
def test_a_stated_cv_is_a_lognormal_prior_with_that_90_percent_interval(sampler):
    values, grid = EXACT[:3], np.linspace(-3, 2, 1000)
    ends = np.log(np.array([0.03, 0.08]) * values.mean())
    prior = stats.norm(ends.mean(), np.ptp(ends) / 2 / stats.norm.ppf(0.95)).logpdf(grid)
    likelihood = -2 * grid - 3 * values.var() / 2 / np.exp(2 * grid)
    sd = posterior(sampler).learned["cv"].parameters["sd"]
    assert_margins([np.log(sd)], [grid], prior + likelihood)


@SAMPLERS
def test_a_list_weights_each_family_by_its_evidence(sampler):
    # Both evidences have one closed form. A log's location counts in units of the typical value.
    logs, count = np.log(SKEWED), len(SKEWED)
    log_odds = (count - 1) * (np.log(SKEWED.std() / logs.std()) - logs.mean())
    learned = posterior(sampler).learned["list"]
    assert special.logit(learned.weights["lognormal"]) == pytest.approx(log_odds, abs=0.1)

    def chance_that_median_is_under(value, data):
        return stats.t(count - 1, data.mean(), stats.sem(data)).cdf(value)

    medians, weight = learned.parameters["median"], special.expit(log_odds)
    assert_uniform(
        weight * chance_that_median_is_under(np.log(medians), logs)
        + (1 - weight) * chance_that_median_is_under(medians, SKEWED)
    )


@pytest.mark.slow
@SAMPLERS
def test_a_pool_gives_the_hierarchical_posterior(sampler):
    grid = np.linspace(-6, 1, 701)
    centre, spread = np.meshgrid(np.linspace(-6, 1, 281), np.linspace(0.01, 2.5, 125))
    edges = np.append(grid - 0.005, grid[-1] + 0.005)[:, None]
    prior = np.diff(special.stdtr(4, (edges - centre.ravel()) / spread.ravel()), axis=0)
    likelihoods = [
        np.exp(-(len(x) - 1) * grid - len(x) * np.log(x).var() / 2 / np.exp(2 * grid))
        for x in ALIKE.values()
    ]
    evidences = np.array(likelihoods) @ prior
    weights = evidences.prod(axis=0) * stats.halfnorm(0, UNLIKENESS).pdf(spread.ravel())
    for name, likelihood, evidence in zip(ALIKE, likelihoods, evidences, strict=True):
        density = likelihood * (prior @ (weights / evidence)) + 1e-300
        log_sd = np.log(posterior(sampler).learned[name].parameters["log_sd"])
        own = np.log(posterior(sampler).alone[name].parameters["log_sd"])
        # The draws are picked from the input's own, so they carry the error of those too.
        levels, own_levels = (cdf_on_grid(grid, np.log(density), x) for x in (log_sd, own))
        for level in (0.05, 0.5, 0.95):
            assert (
                z_score(levels < level, level, mcse(1.0 * (own_levels < level)[..., None])[0]) < 4.5
            )


@SAMPLERS
def test_paired_rows_give_jeffreys_posterior_of_the_correlation(sampler):
    count, seen = len(PAIRS), np.corrcoef(PAIRS.T)[0, 1]
    grid, beta = np.linspace(-0.999, 0.999, 2000), np.linspace(0, 8, 800)[:, None]
    integral = np.trapezoid((np.cosh(beta) - grid * seen) ** (1.0 - count), axis=0)
    log_density = (count - 1) / 2 * np.log1p(-(grid**2)) + np.log(integral)
    pairs = posterior(sampler).pairs
    assert_margins([pairs.correlations[..., 0, 1]], [grid], log_density)
    means = [pairs.learned[name].parameters["mean"].ravel() for name in ("first", "second")]
    expected = pairs.samples.sites["covariance"].mean(axis=(0, 1, 2))
    expected = expected[0, 1] / np.sqrt(np.diag(expected).prod())
    # Matching the inputs' draws by rank loses a little of it.
    assert np.corrcoef(means)[0, 1] == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
def test_both_samplers_agree_on_free_tails():
    first, second = (posterior(x).learned["auto"].parameters["1% point"] for x in ("am", "nuts"))
    assert_alike(first, second)


@given(st.lists(st.floats(-2.5, 2.5), min_size=6, max_size=6))
def test_free_tails_have_the_density_of_their_quantiles(bends):
    scores, step = np.linspace(-6.1, 6.1, 24), 1e-6
    tails = FreeTails.of(np.array([bends]))
    values, further = (tails.quantiles(x)[0] for x in (scores, scores + step))
    with runtime.float64():
        back, log_slopes = FreeTails(*(x[0] for x in tails)).scores_and_log_slopes(values)
    assert_allclose(back, scores, atol=1e-7)
    assert_allclose(np.exp(log_slopes), (further - values) / step, rtol=1e-3)


def real_input(file, family, **keys):
    tables = {"measurements": pd.read_csv(real_data(file)), "measurement_keys": keys}
    return learn({"x": {"family": family}}, tables, chains=CHAINS)


RUN_OUTS = {"column": "event", "values": ["Censored"]}


def test_the_shock_absorbers_match_their_exact_posterior_and_published_mles():
    found = real_input("shock_absorber.csv", "weibull", value_column="km", censored=RUN_OUTS)
    draws, measured = found.learned["x"].parameters, found.study.inputs["x"].measured
    early = -np.expm1(-((3000 / draws["scale"]) ** draws["shape"]))
    for own, points in (
        (draws["shape"], {0.025: 1.681, 0.5: 2.906, 0.975: 4.484}),
        (draws["scale"], {0.025: 23_716, 0.5: 28_706, 0.975: 41_818}),
        (early, {0.5: 1.39e-3, 0.95: 1.12e-2}),
    ):
        assert all(z_score(own < value, level) < 4.5 for level, value in points.items())
    assert_allclose(named_mle("weibull", measured), [3.1605, 27_718.7], rtol=1e-4)
    assert_allclose(named_mle("lognormal", measured), [10.14477, 0.53007], rtol=1e-4)


def named_mle(family, measured):
    return list(FAMILIES[family].name(*mle.fit(FAMILIES[family], measured)).values())


@pytest.mark.slow
def test_counted_run_outs_and_ranges_match_their_mles():
    keys = {"value_column": "hours", "count_column": "count", "censored": RUN_OUTS}
    cages = real_input("bearing_cage.csv", "weibull", **keys).study.inputs["x"].measured
    assert_allclose(named_mle("weibull", cages), [2.0353, 11_792], rtol=1e-4)
    alloy = pd.read_csv(real_data("alloy_c.csv"))
    ranges = np.repeat(
        [f"{a}..{b}" for a, b in zip(alloy.ksil, alloy.ksiu, strict=True)], alloy["count"]
    )
    found = learn({"x": {"family": "normal", "data": ranges.tolist()}}, chains=CHAINS)
    assert_allclose(
        named_mle("normal", found.study.inputs["x"].measured), [84.845, 1.4643], rtol=1e-4
    )


@pytest.mark.slow
def test_basis_values_are_the_classical_tolerance_bounds_and_fall_with_batches():
    def basis(column):
        keys = {"value_column": "strength", "where": {"condition": "ETW2"}, "batch_column": column}
        (row,) = learned_distributions(real_input("cmh17_8_3_11_1_1.csv", "normal", **keys))
        return np.array([row.b_basis, row.a_basis])

    assert_allclose(basis(False), [87.7, 76.6], atol=0.6)
    assert (basis("batch") < [78, 62]).all()
