"""Follow many trajectories with Diffrax's Dormand-Prince 8, and note each close approach."""

from typing import NamedTuple

import diffrax
import gravity
import jax
import jax.numpy as jnp
import numpy as np
from gravity import EARTH, MARS

# A step is this share of the time to cross the distance to the nearest body, or to fall it. An
# error estimate alone could stride over a small planet, whose pull it has not yet felt.
PACE = 0.15
LANES = 50
_MOST_STEPS = 40_000


class Track(NamedTuple):
    time: jax.Array
    state: jax.Array  # (6,); NaN if the steps ran out
    hit: jax.Array  # (4,): each planet
    earth_returns: jax.Array  # entries into its sphere of influence
    direct_returns: jax.Array  # entries into Mars's, before any into the Earth's
    assisted_returns: jax.Array
    nearest: jax.Array  # the least distance from Mars
    approach: jax.Array  # (6,): the state relative to Mars just before it


def propagate(states, start: float, end: float, pace: float = PACE) -> Track:
    """Each of `states` (m, 6), from `start` until `end` or an impact."""
    with jax.enable_x64(True):
        table, rows = jnp.asarray(gravity.ephemeris()), np.arange(len(states))
        groups = np.resize(rows, (-(-len(rows) // LANES), LANES))
        tracks = [
            _follow(table, np.asarray(states)[g], float(start), float(end), pace) for g in groups
        ]
        return jax.tree.map(lambda *parts: np.concatenate(parts)[rows], *tracks)


@jax.jit
def _follow(table, states, start, end, pace) -> Track:
    solver, term = diffrax.Dopri8(scan_kind="lax"), diffrax.ODETerm(gravity.rate)

    def flying(track):
        return (track.time < end) & ~track.hit.any()

    def advance(carry):
        track, memory, steps = carry
        time = jnp.minimum(track.time + pace * _time_scale(table, track), end)
        state, _, _, memory, _ = solver.step(
            term, track.time, time, track.state, table, memory, False
        )
        return _observe(table, track, time, state), memory, steps + 1

    def one(state):
        first = Track(start, state, jnp.zeros(4, bool), 0, 0, 0, jnp.inf, jnp.zeros(6))
        carry = first, solver.init(term, start, end, state, table), 0
        track = jax.lax.while_loop(lambda c: flying(c[0]) & (c[2] < _MOST_STEPS), advance, carry)[0]
        return track._replace(state=jnp.where(flying(track), jnp.nan, track.state))

    return jax.vmap(one)(states)


def _relative(table, time, state):
    positions, velocities = gravity.planets(table, time)
    return state[:3] - positions, state[3:] - velocities


def _length(vectors):
    return jnp.sqrt((vectors**2).sum(axis=-1))


def _time_scale(table, track):
    offset, velocity = _relative(table, track.time, track.state)
    distance = _length(jnp.vstack([offset, track.state[:3]]))
    crossing = distance / _length(jnp.vstack([velocity, track.state[3:]]))
    falling = jnp.sqrt(distance**3 / np.append(gravity.MU, gravity.SUN_MU))
    return jnp.minimum(crossing, falling).min()


def _observe(table, track, time, state) -> Track:
    offset, velocity = _relative(table, track.time, track.state)
    later_offset, later_velocity = _relative(table, time, state)
    # The closest point of a pass lies between two steps, so it is taken from the conic there.
    passed = ((offset * velocity).sum(-1) < 0) & ((later_offset * later_velocity).sum(-1) >= 0)
    near = _length(offset) < 2 * gravity.SPHERE_OF_INFLUENCE
    closest = _length(later_offset)
    closest = jnp.where(passed & near, jnp.minimum(periapsis(offset, velocity), closest), closest)
    entered = (_length(offset) > gravity.SPHERE_OF_INFLUENCE) & (
        closest <= gravity.SPHERE_OF_INFLUENCE
    )
    assisted, nearer = track.earth_returns > 0, closest[MARS] < track.nearest
    return Track(
        time=time,
        state=state,
        hit=closest <= gravity.RADIUS,
        earth_returns=track.earth_returns + entered[EARTH],
        direct_returns=track.direct_returns + (entered[MARS] & ~assisted),
        assisted_returns=track.assisted_returns + (entered[MARS] & assisted),
        nearest=jnp.where(nearer, closest[MARS], track.nearest),
        approach=jnp.where(nearer, jnp.append(offset[MARS], velocity[MARS]), track.approach),
    )


def periapsis(offset, velocity):
    momentum = (jnp.cross(offset, velocity) ** 2).sum(axis=-1)
    energy = (velocity**2).sum(axis=-1) / 2 - gravity.MU / _length(offset)
    eccentricity = jnp.sqrt(jnp.maximum(1 + 2 * energy * momentum / gravity.MU**2, 0))
    return momentum / (gravity.MU * (1 + eccentricity))
