"""The radius must settle, even where the margins change far more slowly than the true β."""

from types import SimpleNamespace

import pytest

from bayes_pf.sizing.margins import Margins


def radii(slope, rounds=4):
    """The design follows the radius, and truly meets its target from an index of 4.2."""
    margins = SimpleNamespace(shortfalls=[])
    found = [4.1]
    for _ in range(rounds):
        shortfall = slope * (4.2 - found[-1])
        margins.shortfalls.append((found[-1], shortfall))
        found.append(found[-1] + shortfall / Margins.steepness.fget(margins))
    return found


@pytest.mark.parametrize("slope", [0.7, 1, 1.4, 2, 3, 6])
def test_the_radius_settles_however_steep_the_true_beta_is(slope):
    assert radii(slope)[-1] == pytest.approx(4.2, abs=0.005)


def test_noise_about_the_target_is_not_taken_for_steepness():
    margins = SimpleNamespace(shortfalls=[(4.2, 0.04), (4.21, -0.05)])
    assert Margins.steepness.fget(margins) == 1
