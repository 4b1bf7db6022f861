import numpy as np
import pytest
import xarray as xr
from scipy import signal

from bayes_pf import geweke
from bayes_pf.samplers import diagnostics


def autoregressive(chains, length, coefficient=0.95):
    noise = np.random.default_rng(0).standard_normal((chains, length + 500))
    return signal.lfilter([1], [1, -coefficient], noise)[:, 500:]


@pytest.mark.slow
def test_gewekes_false_alarms_are_near_5_percent():
    scores = np.array([geweke(chain) for chain in autoregressive(1500, 20_000)])
    assert 0.03 <= np.mean(np.abs(scores) > 1.96) <= 0.08


def test_geweke_flags_a_drift():
    assert abs(geweke(autoregressive(1, 20_000)[0] + np.linspace(0, 5, 20_000))) > 4


def test_geweke_refuses_a_short_chain():
    with pytest.raises(ValueError, match="too short"):
        geweke(np.arange(20.0))


@pytest.mark.parametrize("unit", [1.0, 1e-20])
def test_ess_and_mcse_match_theory_in_any_unit(unit):
    draws = autoregressive(4, 50_000, 0.5)[..., None] * unit
    assert diagnostics.ess(draws)[0] == pytest.approx(200_000 / 3, rel=0.06)
    assert diagnostics.mcse(draws)[0] / unit == pytest.approx(2 / 200_000**0.5, rel=0.06)


@pytest.mark.parametrize("spoil", [lambda x: 0 * x, lambda x: x + 10, lambda x: x * np.nan])
def test_one_frozen_apart_or_nan_chain_is_not_converged(spoil):
    draws = autoregressive(4, 2000, 0.5)[..., None]
    assert diagnostics.diagnose(draws).converged.all()
    draws[0] = spoil(draws[0])
    assert not diagnostics.diagnose(draws).converged.any()


@pytest.mark.parametrize("coefficient", [-0.6, 0.0, 0.9])
@pytest.mark.parametrize("chains", [1, 8])
def test_the_diagnostics_are_arvizs(chains, coefficient):
    plain = autoregressive(chains, 1401, coefficient)
    apart = plain * np.linspace(1, 2, chains)[:, None] + np.linspace(0, 0.3, 1401)
    draws = np.stack([plain, np.exp(3 * plain), plain.round(), apart], axis=-1)
    ours, az = diagnostics.diagnose(draws), diagnostics.arviz()
    data = xr.Dataset({"x": (("chain", "draw", "parameter"), draws)})
    theirs = az.ess(data)["x"], az.ess(data, method="tail", prob=(0.05, 0.95))["x"]
    np.testing.assert_allclose([ours.ess, ours.ess_tail], theirs, rtol=0.05)
    np.testing.assert_allclose(diagnostics.mcse(draws), az.mcse(data)["x"], rtol=0.03)
    if chains > 1:
        np.testing.assert_allclose(ours.rhat, az.rhat(data)["x"], rtol=1e-4)
