import tomllib

import jax
import numpy as np
import pytest

from bayes_pf import log10_first_encounter
from benchmarks.orbits import disposal, gravity, our_returns, peer, peer_returns, propagator
from tests.support import ROOT


def test_it_agrees_with_an_independent_integrator_through_the_first_encounter():
    states = disposal.disperse("separation", np.random.default_rng(0), 3)
    track = propagator.propagate(states, 0, disposal.AFTER_ARRIVAL)
    for state, end, nearest in zip(states, track.state, track.nearest, strict=True):
        their_end, passes = peer(state, 0, disposal.AFTER_ARRIVAL, 1e-12)
        assert nearest == pytest.approx(passes.min(), abs=5)
        assert np.linalg.norm(end[:3] - their_end[:3]) < 20


@pytest.mark.slow
def test_it_finds_the_same_returns_over_50_years():
    states = disposal.disperse("separation", np.random.default_rng(0), 200)
    ours = our_returns(states)
    chosen = [*np.flatnonzero(ours)[:3], *np.flatnonzero(~ours)[:3]]
    assert [peer_returns(states[at]) for at in chosen] == [True] * 3 + [False] * 3


@pytest.mark.parametrize("height", [-0.05, 0.05])
def test_a_graze_of_50_metres_between_two_steps_is_told_from_a_miss(height):
    time = disposal.ARRIVAL
    before, mars, after = gravity.erfa_positions([time - 50, time, time + 50])[:, gravity.MARS]
    closest = np.append(
        mars + np.array([gravity.RADIUS[gravity.MARS] + height, 0, 0]),
        (after - before) / 100 + [0, 7, 0],
    )
    starts = time - np.array([5000, 5030, 5060])
    for start in starts:
        track = propagator.propagate(peer(closest, time, start, 1e-13)[0][None], start, time + 5000)
        assert track.hit[0, gravity.MARS] == (height < 0)


def test_the_linear_map_matches_propagated_samples_and_the_shipped_tree():
    keys = disposal.first_encounter("separation")
    aims = disposal.b_plane(disposal.disperse("separation", np.random.default_rng(0), 2000))[:, :2]
    linear = 10 ** log10_first_encounter(keys["mean"], keys["covariance"], 60_000)
    hits = (np.linalg.norm(aims, axis=1) < 60_000).sum()
    assert abs(hits - 2000 * linear) < 4 * (2000 * linear) ** 0.5
    tree = tomllib.loads((ROOT / "models/upper_stage/tree.toml").read_text())
    shipped = tree["steps"][0]["on_failure"]["first"]
    assert log10_first_encounter(**shipped) == pytest.approx(
        log10_first_encounter(**keys), abs=0.01
    )


@pytest.mark.parametrize("by_way_of_earth", [False, True])
def test_a_return_is_assisted_only_after_one_to_the_earth(by_way_of_earth):
    time = disposal.ARRIVAL
    first = disposal.departure(disposal.ENDINGS["separation"][0])
    state = propagator.propagate(first[None], 0, time - 10 * gravity.DAY).state[0]
    track = propagator.Track(
        time - 10 * gravity.DAY,
        state,
        np.zeros(4, bool),
        np.int64(by_way_of_earth),
        0,
        0,
        np.inf,
        state,
    )
    with jax.enable_x64(True):
        table = jax.numpy.asarray(gravity.ephemeris())
        inside = propagator.propagate(state[None], track.time, time).state[0]
        track = propagator._observe(table, track, time, inside)
    assert (track.direct_returns, track.assisted_returns) == (not by_way_of_earth, by_way_of_earth)
