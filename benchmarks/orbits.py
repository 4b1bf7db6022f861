"""The upper stage's propagator beside an independent integrator: python -m benchmarks.orbits

The peer is SciPy's DOP853 with its own error control and its own events. It shares only the
constants and ERFA with ours.
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy import integrate, stats

from benchmarks.harness import in_workers, print_table

sys.path.append(str(Path(__file__).parents[1] / "models/upper_stage"))
import disposal
import gravity
import propagator


def peer(state, start, end, tolerance=1e-10):
    """The last state, and the distance of each pass of Mars."""

    def rate(time, state):
        planets = gravity.erfa_positions(time)
        offsets = np.vstack([planets - state[:3], -planets, -state[:3]])
        masses = np.concatenate([gravity.MU, gravity.MU, [gravity.SUN_MU]])
        return np.concatenate([state[3:], masses / (offsets**2).sum(axis=1) ** 1.5 @ offsets])

    def range_rate(time, state):
        before, after = gravity.erfa_positions([time - 50, time + 50])[:, gravity.MARS]
        return (state[:3] - (before + after) / 2) @ (state[3:] - (after - before) / 100)

    range_rate.direction = 1
    path = integrate.solve_ivp(
        rate, (start, end), state, "DOP853", events=range_rate, rtol=tolerance, atol=1e-12
    )
    mars = gravity.erfa_positions(path.t_events[0])[:, gravity.MARS]
    return path.y[:, -1], np.linalg.norm(path.y_events[0].reshape(-1, 6)[:, :3] - mars, axis=1)


def peer_returns(state) -> bool:
    later = peer(peer(state, 0, disposal.AFTER_ARRIVAL)[0], disposal.AFTER_ARRIVAL, gravity.SPAN)
    return bool((later[1] < gravity.SPHERE_OF_INFLUENCE[gravity.MARS]).any())


def our_returns(states) -> np.ndarray:
    first = propagator.propagate(states, 0, disposal.AFTER_ARRIVAL)
    track = propagator.propagate(first.state, disposal.AFTER_ARRIVAL, gravity.SPAN)
    return track.direct_returns + track.assisted_returns > 0


def main(count=150) -> None:
    states = disposal.disperse("separation", np.random.default_rng(0), count)
    first = propagator.propagate(states[:20], 0, disposal.AFTER_ARRIVAL)
    ends, passes = zip(
        *(peer(s, 0, disposal.AFTER_ARRIVAL, 1e-12) for s in states[:20]), strict=True
    )
    began = time.process_time()
    ours = our_returns(states)
    seconds = time.process_time() - began
    theirs = np.array(in_workers(peer_returns, states))
    counts = [[found.sum(), count - found.sum()] for found in (ours, theirs)]
    rows = [
        [
            "Closest approach to Mars, worst gap of 20",
            f"{np.abs(first.nearest - [*map(min, passes)]).max():.2g} km",
        ],
        [
            "Position 60 days later, worst gap",
            f"{np.linalg.norm((first.state - ends)[:, :3], axis=1).max():.2g} km",
        ],
        [
            f"Return to Mars's sphere of influence, of {count}",
            f"{ours.sum()}; the peer {theirs.sum()} (p = {stats.fisher_exact(counts)[1]:.2f})",
        ],
        ["Trajectories on which the two differ", (ours != theirs).sum()],
        ["Processor time a trajectory", f"{1000 * seconds / count:.0f} ms"],
    ]
    print_table(["Check", "Found"], rows)


if __name__ == "__main__":
    main()
