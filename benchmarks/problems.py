"""Simulators with known failure probabilities. Each maps points (m, K) to outputs (m,).

The limit states are those of TNO's RPrepo and of UQTestFuns. Where the source's Pf is over 1e-4,
or it has no limit, the limit is moved so that Pf is between 1e-7 and 1e-4. Uniform inputs, which
no lab test could learn, become lognormal or normal ones about the middle of their range.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from models.capsule import simulator as capsule


@dataclass(frozen=True)
class Problem:
    name: str
    kind: str
    simulator: Callable[[np.ndarray], np.ndarray]
    marginals: list[dict]
    failure: dict
    exact: float | None = None
    set_aside: bool = False

    @property
    def inputs(self) -> dict[str, dict]:
        return {f"x{at + 1}": keys for at, keys in enumerate(self.marginals)}

    def limit_state(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            if "above" in self.failure:
                return self.failure["above"] - self.simulator(x)
            return self.simulator(x) - self.failure["below"]


def normal(mean=0.0, sd=1.0):
    return {"family": "normal", "mean": mean, "sd": sd}


def lognormal(mean, sd):
    return {"family": "lognormal", "mean": mean, "sd": sd}


def frozen(keys: dict):
    """SciPy's version of a known input: independent of the library's own quantiles."""
    family, mean, sd = keys["family"], keys.get("mean"), keys.get("sd")
    if family == "lognormal":
        spread = 1 + (sd / mean) ** 2
        return stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))
    if family == "gumbel":
        scale = sd * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    if family == "weibull":
        return stats.weibull_min(keys["shape"], scale=keys["scale"])
    if family == "uniform":
        return stats.uniform(keys["low"], keys["high"] - keys["low"])
    return stats.norm(mean, sd)


def four_branch(x):
    a, b = x.T
    return np.minimum(
        3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / np.sqrt(2), 7 / np.sqrt(2) - np.abs(a - b)
    )


def rp25(x):
    a, b = x.T
    return np.maximum(a**2 - 8 * b + 16, b - 16 * a + 32)


def rp14(x):
    strength, diameter, force, length, torque = x.T
    return strength - 32 / (np.pi * diameter**3) * np.hypot(force * length / 4, torque)


def oscillator(x):
    mass, c1, c2, reach, time, force = x.T
    squared = (c1 + c2) / mass
    return 3 * reach - np.abs(2 * force / (mass * squared) * np.sin(np.sqrt(squared) * time / 2))


def _oscillator_inputs(force):
    given = [(1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (force, force / 6)]
    return [normal(*pair) for pair in given]


def _total(x):
    return x.sum(axis=1)


_BELOW_ZERO = {"below": 0.0}
_EXPONENTIALS = [{"family": "weibull", "shape": 1.0, "scale": 1.0}] * 20
_RP14_INPUTS = [
    {"family": "uniform", "low": 70, "high": 80},
    normal(39, 0.1),
    {"family": "gumbel", "mean": 1500, "sd": 350},
    normal(400, 0.1),
    normal(250_000, 35_000),
]

REFERENCE = {
    problem.name: problem
    for problem in [
        Problem("four-branch", "regions", four_branch, [normal()] * 2, _BELOW_ZERO, 2.222795e-3),
        Problem("RP25", "curved", rp25, [normal()] * 2, _BELOW_ZERO, 4.148566e-5),
        Problem(
            "RP111",
            "regions",
            lambda x: 12.5 - np.abs(x[:, 0] * x[:, 1]),
            [normal()] * 2,
            _BELOW_ZERO,
            8.035086e-7,
        ),
        Problem("RP107", "linear", _total, [normal()] * 10, {"above": 5 * 10**0.5}, 2.866516e-7),
        Problem("RP54", "linear", _total, _EXPONENTIALS, {"below": 8.951}, 9.906031e-4),
        Problem(
            "RP8",
            "linear",
            lambda x: x @ np.array([1, 2, 2, 1, -5, -5]),
            [*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8)],
            _BELOW_ZERO,
            7.907e-4,
        ),
        Problem("RP14", "ratio", rp14, _RP14_INPUTS, _BELOW_ZERO, 7.711e-4),
        Problem("oscillator", "curved", oscillator, _oscillator_inputs(0.6), _BELOW_ZERO, 9.125e-6),
        Problem(
            "rare oscillator", "curved", oscillator, _oscillator_inputs(0.45), _BELOW_ZERO, 1.514e-8
        ),
    ]
}


def _truss(x):
    """The margin of the deflection at midspan of the 23-bar truss."""
    e1, e2, a1, a2 = x.T[:4]
    pairs = x[:, 4:7] + x[:, :6:-1]
    return 0.12 - pairs @ [36, 100, 140] / (e1 * a1) - 2**0.5 * (pairs @ [2, 6, 10]) / (e2 * a2)


_TRUSS_INPUTS = [
    *(lognormal(mean, mean / 10) for mean in (2.1e11, 2.1e11, 2e-3, 1e-3)),
    *[{"family": "gumbel", "mean": 5e4, "sd": 7.5e3}] * 6,
]
TRUSS = Problem("23-bar truss", "ratio", _truss, _TRUSS_INPUTS, _BELOW_ZERO, 1.53e-3)

CAPSULE = Problem(
    "capsule",
    "near-linear",
    capsule.peak_g,
    [keys for keys, _ in capsule.INPUTS.values()],
    {"above": capsule.LIMIT},
)


def _borrowed(name: str, kind: str, failure: dict, *, marginals=None, set_aside=False) -> Problem:
    import uqtestfuns

    function = getattr(uqtestfuns, name)()
    settings = function.parameters or {}

    def simulator(x):
        # The public call refuses points outside the source's own input ranges.
        return function._evaluate(np.array(x), **settings)

    marginals = marginals or [_learnable(each) for each in function.prob_input.marginals]
    return Problem(name, kind, simulator, marginals, failure, set_aside=set_aside)


def _learnable(marginal) -> dict:
    first, second = map(float, marginal.parameters[:2])
    if marginal.distribution == "normal":
        return normal(first, second)
    if marginal.distribution == "lognormal":
        mean = np.exp(first + second**2 / 2)
        return lognormal(mean, mean * np.sqrt(np.expm1(second**2)))
    return (lognormal if first > 0 else normal)((first + second) / 2, (second - first) / 6)


def calibration_problems() -> list[Problem]:
    """The last five were set aside before any default was tuned."""
    rp111 = REFERENCE["RP111"]
    return [
        REFERENCE["RP107"],
        Problem("RP54", "linear", _total, _EXPONENTIALS, {"below": 6.0}, stats.gamma.cdf(6.0, 20)),
        CAPSULE,
        REFERENCE["oscillator"],
        Problem("four-branch", "regions", four_branch, [normal()] * 2, {"below": -1.5}),
        _borrowed("CantileverBeam2D", "ratio", {"below": -90.0}),
        _borrowed("Borehole", "product, inert", {"above": 220.0}),
        _borrowed("DampedOscillator", "ratio, peaked", {"above": 1000.0}),
        _borrowed("Friedman10D", "curved, inert", {"above": 29.0}),
        _borrowed("Ishigami", "rough", {"above": 30.0}),
        Problem("RP14", "ratio", rp14, _RP14_INPUTS, {"below": -15.0}, set_aside=True),
        Problem(
            "RP111", "regions", rp111.simulator, rp111.marginals, _BELOW_ZERO, rp111.exact, True
        ),
        _borrowed("WingWeight", "product", {"above": 420.0}, set_aside=True),
        _borrowed("OTLCircuit20D", "ratio, inert", {"above": 8.3}, set_aside=True),
        _borrowed("RobotArm", "rough", {"above": 2.4}, set_aside=True),
    ]
