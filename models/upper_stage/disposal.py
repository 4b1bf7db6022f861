"""A synthetic disposal of an upper stage on its way to Mars. Every dispersion here is invented."""

from functools import cache

import gravity
import numpy as np
from gravity import DAY, EARTH, MARS
from propagator import propagate
from scipy import integrate, optimize

ARRIVAL = 204 * DAY
AFTER_ARRIVAL = ARRIVAL + 60 * DAY
POSITION_SD = 300.0  # km

# Each ending's aim point in the B-plane (km), and the sd of its velocity (km/s). Every step that
# succeeds pushes the stage further from Mars, and adds its own error.
ENDINGS = {
    "separation": ((70_000.0, 35_000.0), 0.0020),
    "avoidance manoeuvre": ((73_000.0, 37_000.0), 0.0021),
    "blowdown": ((95_000.0, 50_000.0), 0.0022),
    "nominal": ((450_000.0, 330_000.0), 0.0030),
}


def b_plane(states: np.ndarray) -> np.ndarray:
    """B·T and B·R in km, and v∞ in km/s, of each state's first pass of Mars: (m, 3)."""
    offset, velocity = np.split(propagate(states, 0, AFTER_ARRIVAL).approach, 2, axis=1)
    mu, distance = gravity.MU[MARS], np.linalg.norm(offset, axis=1, keepdims=True)
    speed = np.sqrt((velocity**2).sum(axis=1, keepdims=True) - 2 * mu / distance)
    momentum = np.cross(offset, velocity)
    eccentricity = np.cross(velocity, momentum) / mu - offset / distance
    incoming = _unit(eccentricity + speed / mu * np.cross(momentum, eccentricity))
    aim, across = np.cross(incoming, momentum) / speed, _unit(np.cross(incoming, [0, 0, 1]))
    along = [(aim * axis).sum(axis=1) for axis in (across, np.cross(incoming, across))]
    return np.column_stack([*along, speed])


def sensitivity(state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The state's `b_plane`, and the aim point's derivatives (2, 6)."""
    steps = np.diag([10.0] * 3 + [1e-5] * 3)
    found = b_plane(np.vstack([state, state + steps, state - steps]))
    return found[0], (found[1:7] - found[7:])[:, :2].T / (2 * np.diag(steps))


@cache
def departure(aim: tuple[float, float]) -> np.ndarray:
    """The state just outside the Earth's sphere of influence that arrives at this aim point."""
    state = _sun_only_transfer().copy()
    for _ in range(20):
        found, slopes = sensitivity(state)
        if np.abs(aim - found[:2]).max() < 0.1:
            return state
        state[3:] += np.linalg.pinv(slopes[:, 3:]) @ (aim - found[:2])
    raise RuntimeError(f"no departure was found for the aim point {aim}")


def spread(ending: str) -> np.ndarray:
    return np.repeat([POSITION_SD, ENDINGS[ending][1]], 3)


def disperse(ending: str, rng: np.random.Generator, count: int) -> np.ndarray:
    return departure(ENDINGS[ending][0]) + spread(ending) * rng.standard_normal((count, 6))


def first_encounter(ending: str) -> dict:
    """The keys of a tree's `first`, from the linear map of the dispersion to the B-plane."""
    found, slopes = sensitivity(departure(ENDINGS[ending][0]))
    root = slopes * spread(ending)
    keys = {"mean": found[:2].round().tolist(), "covariance": (root @ root.T).round().tolist()}
    planet = {
        "radius": gravity.RADIUS[MARS],
        "mu": gravity.MU[MARS],
        "v_infinity": found[2].round(4),
    }
    return keys | {name: float(value) for name, value in planet.items()}


def fifty_years(ending: str, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """A campaign's simulator: what befalls each stage after its first pass of Mars."""
    first = propagate(disperse(ending, rng, count), 0, AFTER_ARRIVAL)
    track = propagate(first.state, AFTER_ARRIVAL, gravity.SPAN)
    events = {
        # A hit at the first pass is in `first` as well; counting it again errs on the safe side.
        "impact": track.hit[:, MARS] | first.hit[:, MARS],
        "direct return": track.direct_returns > 0,
        "Earth return": track.earth_returns > 0,
        "assisted return": track.assisted_returns > 0,
    }
    lost = ~np.isfinite(track.state).all(axis=1)
    return {name: np.where(lost, np.nan, happened) for name, happened in events.items()}


@cache
def _sun_only_transfer() -> np.ndarray:
    earth, later = gravity.erfa_positions([0.0, 60.0])[:, EARTH]
    velocity, mars = (later - earth) / 60, gravity.erfa_positions(ARRIVAL)[MARS]

    def leaving(excess):
        return np.append(earth + 1.2e6 * excess / np.linalg.norm(excess), velocity + excess)

    def rate(_, state):
        return np.append(state[3:], -gravity.SUN_MU * state[:3] / np.linalg.norm(state[:3]) ** 3)

    def miss(excess):
        path = integrate.solve_ivp(rate, (0, ARRIVAL), leaving(excess), "DOP853", rtol=1e-10)
        return path.y[:3, -1] - mars

    return leaving(optimize.least_squares(miss, 0.11 * velocity).x)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
