"""Each study gets the right answer, or a message that names the cause."""

from types import SimpleNamespace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_pf
from bayes_pf import InputError
from bayes_pf.checks.model_doubts import of_too_narrow
from bayes_pf.surrogate.axes import Axes
from bayes_pf.surrogate.problem import KrigingProblem
from tests.support import (
    NAMES,
    ONE_ROUND,
    POINTS,
    SLOPES,
    STANDARD,
    analyse,
    assert_same_log_pf,
    curved,
    small_study,
)

PRESETS = pytest.mark.parametrize("preset", ["calibrated", "paper"])
SHORT = {"chains": {"steps": 10_000, "adapt_after": 500, "thin": 10}}
OUTPUTS = curved(POINTS)


def codes(result):
    return result.summary["warning_codes"]


def in_other_units(size, shift, sign, **method):
    units = np.array([size, 1 / size, 1.0])
    inputs = {n: STANDARD | {"mean": 7 * u, "sd": u} for n, u in zip(NAMES, units, strict=True)}
    failure = {"above" if sign > 0 else "below": sign * (4 * size + shift)}
    outputs = sign * (OUTPUTS * size + shift)
    return small_study((POINTS + 7) * units, outputs, inputs=inputs, failure=failure, **method)


@given(st.floats(-10, 10), st.floats(-1e4, 1e4), st.sampled_from([1, -1]))
@settings(max_examples=25)
def test_the_surrogate_sees_no_units_offset_or_sign(power, shift, sign):
    study = in_other_units(10**power, shift * 10**power, sign)
    ours, usual = KrigingProblem.of(study), KrigingProblem.of(small_study())
    for part in ("points", "outputs", "jitter"):
        assert_allclose(getattr(ours.training, part), getattr(usual.training, part), atol=1e-9)
    # An input's zero matters to its learned axis, but its unit does not.
    assert_allclose(ours.training.axes, Axes.of(POINTS + 7), atol=1e-9)
    assert ours.units.scale_outputs(study.failure.limit) == pytest.approx(
        usual.units.scale_outputs(4)
    )


@pytest.mark.slow
@PRESETS
@pytest.mark.parametrize(("size", "shift", "sign"), [(1e10, 0, 1), (1e6, 1e9, 1), (1e6, 1e9, -1)])
def test_pf_has_no_units_offset_or_sign(preset, size, shift, sign):
    other = analyse(in_other_units(size, shift, sign, preset=preset, **SHORT))
    assert_same_log_pf(other, analyse(small_study(preset=preset, **SHORT)))


@pytest.mark.slow
def test_the_order_of_rows_and_columns_does_not_matter():
    assert_same_log_pf(
        analyse(small_study(POINTS[::-1, ::-1], OUTPUTS[::-1])), analyse(small_study())
    )


@pytest.mark.parametrize("gap", [0, 1e-10])
def test_a_repeated_run_is_merged_with_a_note(gap):
    study = small_study(np.vstack([POINTS, POINTS[3] + gap]))
    assert_allclose(study.runs.points, POINTS)
    assert "row 21 repeats row 4" in study.notes[0]


@pytest.mark.slow
def test_the_same_inputs_with_other_outputs_need_noise():
    given = np.vstack([POINTS[:19], POINTS[3]]), np.append(OUTPUTS[:19], OUTPUTS[3] + 0.1)
    with pytest.raises(InputError, match=r"rows 4 and 20.*noise = true"):
        small_study(*given)
    assert 1e-6 < np.median(analyse(small_study(*given, noise=True)).pf) < 1e-2


@PRESETS
@pytest.mark.slow
def test_an_exactly_linear_output_gives_the_exact_pf(preset):
    failure = {"above": 3.0, "target": 0.01}
    options = {"inner_points": 20_000} if preset == "paper" else {}
    result = analyse(
        small_study(POINTS, POINTS @ SLOPES, failure=failure, preset=preset, **SHORT, **options)
    )
    assert result.summary["pf"]["mean"] == pytest.approx(stats.norm.sf(3), rel=0.05)
    assert result.verdict == "met"


@PRESETS
def test_a_prediction_at_a_run_is_its_output(preset):
    found = bayes_pf.predict(small_study(preset=preset, **SHORT), POINTS)
    for values in found.values():
        assert_allclose(values, OUTPUTS, atol=2e-3)


def test_equal_outputs_are_refused():
    with pytest.raises(InputError, match="equals 5"):
        analyse(small_study(POINTS, np.full(20, 5.0)))


@pytest.mark.slow
def test_outputs_equal_but_for_one_are_never_met():
    outputs, failure = 1.0 * (np.arange(20) == 7), {"above": 1e6, "target": 0.5}
    result = analyse(small_study(POINTS, outputs, failure=failure))
    assert "flat-output" in result.summary["withheld_by"]
    assert result.verdict == "inconclusive"
    assert result.pf.min() > 0


@PRESETS
def test_a_limit_under_every_output_or_absurdly_far_over(preset):
    under, over = (
        analyse(small_study(failure={"above": limit, "target": 1e-3}, preset=preset, **SHORT))
        for limit in (-4.0, 1e30)
    )
    assert under.summary["pf"]["median"] > 0.99
    assert under.verdict == "not met"
    assert over.pf.min() > 0
    assert "median" in over.summary["pf"]["below"]
    assert "far-limit" in codes(over)
    assert ("paper-preset" in codes(over)) == (preset == "paper")


def test_an_unsampled_tail_is_never_met():
    failure = {"above": 6.0, "target": 1e-6}
    result = analyse(small_study(POINTS, POINTS @ SLOPES, failure=failure, preset="paper", **SHORT))
    assert result.summary["pf"]["bound"] < 1e-6
    assert (result.verdict, result.summary["withheld_by"]) == ("inconclusive", ["unsampled-tail"])


def test_measurements_in_other_units_than_the_runs_are_never_met():
    inputs = dict.fromkeys(NAMES, STANDARD) | {"b": STANDARD | {"mean": 0.07, "sd": 0.001}}
    failure = {"above": 1e30, "target": 0.5}
    result = analyse(
        small_study(POINTS + np.array([0, 70, 0]), OUTPUTS, inputs=inputs, failure=failure)
    )
    assert "CHECK THE UNITS of 'b'" in result.summary["warnings"][0]
    assert result.summary["pf"]["bound"] < 0.5
    assert (result.verdict, result.summary["withheld_by"]) == ("inconclusive", ["no-overlap"])


@pytest.mark.slow
def test_fewer_runs_than_inputs_run_with_a_warning():
    points = np.random.default_rng(0).standard_normal((5, 8))
    inputs = {f"x{at}": STANDARD for at in range(8)}
    result = analyse(small_study(points, points.sum(axis=1), inputs=inputs, failure={"above": 12}))
    assert "few-runs" in codes(result)
    assert result.summary["pf"]["bound"] > stats.norm.sf(12 / 8**0.5)


@pytest.mark.parametrize(
    ("chains", "code"),
    [
        ({"first_step": 1e6, "adapt_after": 10**6, "self_tuning": False}, "stuck"),
        ({"steps": 100, "thin": 1}, "not-converged"),
    ],
)
def test_bad_chains_are_never_met(chains, code):
    result = analyse(small_study(failure={"above": 30, "target": 0.5}, chains=chains | ONE_ROUND))
    assert result.summary["pf"]["bound"] < 0.5
    assert code in result.summary["withheld_by"]
    assert result.verdict == "inconclusive"


def test_a_surrogate_that_gives_nan_is_never_safe(monkeypatch):
    def spoilt(rng, count, *_):
        return np.where(np.arange(count) == 5, np.nan, 1.0)

    monkeypatch.setattr("bayes_pf.surrogate.surrogate.variance_factors", spoilt)
    result = analyse(small_study(failure={"above": 6.0, "target": 0.1}))
    assert result.pf[5] == 1
    assert result.summary["withheld_by"] == ["not-a-number"]


def test_noise_for_an_output_has_no_skill():
    assert "no-skill" in codes(
        analyse(small_study(POINTS, np.random.default_rng(0).normal(size=20)))
    )


@pytest.mark.parametrize(("outside", "flagged"), [(2, False), (5, True)])
def test_too_many_runs_outside_their_intervals_are_flagged(outside, flagged):
    check = SimpleNamespace(expected=range(25), rmse=1, rmse_of_mean=5, outside=outside)
    doubts = of_too_narrow(small_study(), {"output": check}, lambda: None)
    assert [doubt.codes for doubt in doubts] == [["too-narrow"]] * flagged


def test_the_callers_float32_is_left_alone_and_the_seed_decides(small_result):
    assert not jax.config.jax_enable_x64
    assert small_result.pf.dtype == np.float64
    study = small_study(learned=True)
    assert analyse(study).summary == small_result.summary
    assert not np.array_equal(analyse(study, seed=1).pf, small_result.pf)


@pytest.mark.slow
def test_a_log_warp_makes_a_product_exact():
    study = small_study(POINTS, np.exp(POINTS @ SLOPES), failure={"above": np.exp(3)}, warp="log")
    assert analyse(study).summary["pf"]["mean"] == pytest.approx(stats.norm.sf(3), rel=0.05)


@pytest.mark.slow
def test_a_users_own_prior_for_the_ranges_is_the_one_sampled():
    def narrow(inputs):
        return numpyro.sample("theta", dist.Uniform(2.0, 2.1).expand([inputs]))

    result = analyse(small_study(range_prior=narrow))
    assert np.abs(result.data["posterior"]["theta"] - 2.05).max() < 0.05
    assert result.summary["settings"]["range_prior"] == "custom (narrow)"


@pytest.mark.slow
def test_the_laplace_approximation_is_noted_and_near_the_chains():
    laplace, chains = analyse(small_study(ranges="laplace")), analyse(small_study())
    for words in ("Laplace", "warp of the output was not learned"):
        assert words in " ".join(laplace.summary["notes"])
        assert words not in " ".join(chains.summary["notes"])
    assert abs(np.log10(laplace.summary["pf"]["median"] / chains.summary["pf"]["median"])) < 0.15


@pytest.mark.slow
def test_a_steep_way_of_failing_in_the_runs_is_not_hidden_by_a_gentle_one():
    points = 14 * (stats.qmc.Sobol(3, rng=0).random(64) - 0.5)
    outputs = np.maximum(points[:, 0], 7 + 10 * (points[:, 1] - 5.2))
    failure = {"above": 7.0, "target": 1e-9}
    result = analyse(small_study(points, outputs, failure=failure, ranges="laplace"))
    pf = result.summary["pf"]
    truth = stats.norm.sf(5.2)  # 1e-7, where the gentle way alone would give 1e-12
    assert truth / 2 < pf["median"] < 2 * truth
    # The surrogate rounds the kink off, which puts this study's truth just at its bound, so
    # `truth < bound` would turn on the seed. test_coverage.py holds the bound over many studies.
    assert pf["lower"] < truth < pf["bound"] + 3 * pf["bound_se"]
    assert any("more than one way" in note for note in result.summary["notes"])
    assert result.verdict == "not met"


@pytest.mark.parametrize(
    ("failure", "words"), [({"below": 4.0}, "not swapped"), ({"above": 4e3}, "UNITS of the limit")]
)
def test_a_limit_that_looks_like_a_slip_is_queried(failure, words):
    assert words in " ".join(analyse(small_study(failure=failure)).summary["warnings"])
