"""The pull of the Sun and four planets, in km and s, in a frame centred on the Sun.

The planets follow ERFA's analytic ephemeris. The Earth and the Moon are one mass at their centre.
"""

from functools import cache

import erfa
import jax.numpy as jnp
import numpy as np
from scipy.interpolate import CubicSpline

DAY = 86_400.0
SPAN = 50 * 365.25 * DAY
START = 2_457_455.5  # the Julian date of time 0: 8 March 2016

SUN_MU = 1.32712440018e11
VENUS, EARTH, MARS, JUPITER = range(4)
MU = np.array([324_858.6, 403_503.2, 42_828.4, 126_712_764.8])
RADIUS = np.array([6_052.0, 6_378.0, 3_396.0, 71_492.0])
SPHERE_OF_INFLUENCE = np.array([616_000.0, 924_000.0, 574_000.0, 48_200_000.0])

_NODE = DAY


def erfa_positions(time):
    """Each planet's position (..., 4, 3)."""
    days = np.asarray(time)[..., None] / DAY
    return erfa.plan94(START, days, np.array([2, 3, 4, 5]))["p"] * erfa.DAU / 1000


@cache
def ephemeris() -> np.ndarray:
    """ERFA's positions as cubic pieces (pieces, 4 powers, 4, 3), which compiled code can read."""
    times = np.arange(0, SPAN + 4 * _NODE, _NODE)
    return CubicSpline(times, erfa_positions(times)).c.swapaxes(0, 1).copy()


def planets(table, time):
    """Positions and velocities, each (4, 3)."""
    piece = jnp.clip(time / _NODE, 0, len(table) - 1).astype(int)
    (a, b, c, d), t = table[piece], time - piece * _NODE
    return ((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c


def rate(time, state, table):
    """The rate of change of a state (6,)."""
    position, bodies = state[:3], planets(table, time)[0]
    # The second term is the planets' pull on the Sun, which carries the frame.
    pulls = _inverse_square(bodies - position) - _inverse_square(bodies)
    acceleration = (MU[:, None] * pulls).sum(axis=0) - SUN_MU * _inverse_square(position)
    return jnp.concatenate([state[3:], acceleration])


def _inverse_square(offset):
    squared = (offset**2).sum(axis=-1, keepdims=True)
    return offset / (squared * jnp.sqrt(squared))
