"""Simulators with several outputs. Each maps points (m, K) to a dict of outputs (m,).

`SYSTEMS` are from TNO's RPrepo. `TAIL_MODES` are synthetic parts, in which one mode is the nearer
to failure at ordinary inputs, and another carries nearly all of Pf.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from benchmarks.problems import Problem, frozen, lognormal, normal


def rp33(x):
    return {"g1": 3 * np.sqrt(3) - x.sum(axis=1), "g2": 3 - x[:, 2]}


def rp35(x):
    a, b = x.T
    return {"g1": 2 - b + np.exp(-0.1 * a**2) + (0.2 * a) ** 4, "g2": 4.5 - a * b}


def rp57(x):
    a, b = x.T
    return {"g1": 3 - a**2 + b**3, "g2": 2 - a - 8 * b, "g3": (a + 3) ** 2 + (b + 3) ** 2 - 4}


def rp89(x):
    a, b = x.T
    return {"g1": 8 - a**2 - b, "g2": 6 - a / 5 - b}


def rp110(x):
    a, b = x.T
    return {
        "g1": np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a),
        "g2": np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b),
    }


_EITHER = {"when": "g1 < 0 or g2 < 0"}
_BOTH_OR_THIRD = {"when": "g1 < 0 and g2 < 0 or g3 < 0"}

SYSTEMS = {
    problem.name: problem
    for problem in [
        Problem("RP33", "series", rp33, [normal()] * 3, _EITHER, 2.575e-3),
        Problem("RP35", "series", rp35, [normal()] * 2, _EITHER, 3.479e-3),
        Problem("RP57", "mixed", rp57, [normal()] * 2, _BOTH_OR_THIRD, 2.823e-2),
        Problem("RP89", "series", rp89, [normal()] * 2, _EITHER, 5.470e-3),
        Problem("RP110", "series, cliff", rp110, [normal()] * 2, _EITHER, 3.1958e-5),
    ]
}


def strut(x):
    """A round bar in compression, in N and mm."""
    load, diameter, modulus, end_factor = x.T
    euler = np.pi**3 * modulus * diameter**4 / 64 / (500 * end_factor) ** 2
    return {"stress": 4 * load / (np.pi * diameter**2), "buckling_factor": euler / load}


def steam_pipe(x):
    """Hoop stress in MPa, and creep life in hours by Norton's and Arrhenius's laws."""
    pressure, radius, wall, kelvin = x.T
    hoop = pressure * radius / wall
    return {
        "hoop": hoop,
        "life": 1e6 * (hoop / 100) ** -4 * np.exp(36_000 * (1 / kelvin - 1 / 820)),
    }


def lug(x):
    """Static stress in MPa, and fatigue damage by Basquin's law."""
    force, width, thickness, notch, swing = x.T
    stress = force / (width * thickness)
    return {"stress": stress, "damage": (notch * swing * stress / 190) ** 4}


def shaft(x):
    """Shear stress in MPa, and the whirl in mm of an unbalanced rotor under its critical speed."""
    torque, diameter, speed, mass, offset = x.T
    ratio = speed / np.sqrt(40 * diameter**4 / mass)
    whirl = offset * ratio**2 / np.hypot(1 - ratio**2, 0.1 * ratio)
    return {"shear": 16 * torque / (np.pi * diameter**3), "whirl": whirl}


def _part(simulator, marginals: list[dict], when: str) -> Problem:
    return Problem(simulator.__name__.replace("_", " "), "", simulator, marginals, {"when": when})


TAIL_MODES = {
    problem.name: problem
    for problem in [
        _part(
            strut,
            [normal(1e5, 4e3), normal(30, 0.25), lognormal(2e5, 8e3), lognormal(1, 0.125)],
            "stress > 185 or buckling_factor < 1",
        ),
        _part(
            steam_pipe,
            [normal(10, 0.3), normal(150, 1), lognormal(15, 0.4), normal(820, 9)],
            "hoop > 130 or life < 1e5",
        ),
        _part(
            lug,
            [
                normal(5e4, 2e3),
                normal(25, 0.2),
                normal(10, 0.15),
                lognormal(2, 0.2),
                lognormal(0.25, 0.025),
            ],
            "stress > 255 or damage > 1",
        ),
        _part(
            shaft,
            [
                normal(5e5, 2e4),
                normal(30, 0.2),
                normal(520, 26),
                lognormal(25, 1.5),
                lognormal(0.1, 0.02),
            ],
            "shear > 122 or whirl > 0.075",
        ),
    ]
}


def utilisations(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Each mode's demand over its capacity (modes, m), for a rule of limits joined by "or"."""
    outputs = problem.simulator(x)
    modes = (mode.split() for mode in problem.failure["when"].split(" or "))
    return np.array([(outputs[y] / float(at)) ** (1 if to == ">" else -1) for y, to, at in modes])


def folded(problem: Problem) -> Problem:
    """The same part with one output, as users fold it: the largest utilisation."""
    return replace(problem, simulator=partial(_largest, problem), failure={"above": 1.0})


def _largest(problem: Problem, x: np.ndarray) -> np.ndarray:
    return utilisations(problem, x).max(axis=0)


def sampled_truth(problem: Problem, count: int = 4_000_000, spread: float = 2.0) -> dict:
    """By importance sampling in NumPy and SciPy, with every input spread wider."""
    scores = spread * np.random.default_rng(0).standard_normal((len(problem.marginals), count))
    weights = spread ** len(scores) * np.exp((scores**2).sum(axis=0) * (spread**-2 - 1) / 2)
    pairs = zip(problem.marginals, scores.clip(-8, 8), strict=True)
    used = utilisations(
        problem, np.column_stack([frozen(k).ppf(special.ndtr(u)) for k, u in pairs])
    )
    failing = weights * (used > 1).any(axis=0)
    return {
        "pf": failing.mean(),
        "se": failing.std() / count**0.5,
        "of_first": (weights * (used[0] > 1)).mean(),
        "first_leads": (weights * (used[0] > used[1])).sum() / weights.sum(),
    }
