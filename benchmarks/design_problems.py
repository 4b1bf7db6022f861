"""Design problems whose cheapest safe design is known, and the true Pf of any design.

The first seven are the literature's, as UQLab's and Dakota's examples have them, with each optimum
computed again. The others are our own, and synthetic. Each limit state is a requirement, and fails
under 0. The truth takes nothing from the library: it evaluates and samples the formulas by itself.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import optimize, special, stats

import bayes_pf
from benchmarks.problems import frozen

SAMPLES = 400_000
FUNCTIONS = {name: getattr(np, name) for name in ("sin", "sqrt", "exp", "pi")}
FUNCTIONS |= {"min": np.minimum, "max": np.maximum}


def evaluated(formula: str, values):
    with np.errstate(all="ignore"):
        return eval(formula.replace("^", "**"), FUNCTIONS | dict(values))


def given(family: str, mean, sd) -> dict:
    return {"family": family, "mean": mean, "sd": sd}


@dataclass(frozen=True)
class Problem:
    ranges: dict[str, list[float]]
    start: list[float]
    inputs: dict[str, dict]
    limit_states: dict[str, str]
    cost: str
    beta: float
    optimum: float
    subject_to: str | None = None
    rank_correlation: dict[tuple[str, str], float] = field(default_factory=dict)
    measured: tuple[str, ...] = ()  # the main inputs, which a benchmark may learn from data
    best: tuple[float, ...] = ()  # the cheapest design, roughly

    @property
    def target(self) -> float:
        return float(special.ndtr(-self.beta))

    @cached_property
    def columns(self) -> list[str]:
        used = {
            name
            for g in self.limit_states.values()
            for name in compile(g.replace("^", "**"), "", "eval").co_names
        }
        return [name for name in [*self.inputs, *self.ranges] if name in used]

    def as_rules(self, data=None, **options) -> bayes_pf.Study:
        """With no simulator. `data` has the measurements of any inputs that are to be learned."""
        learned = {
            name: {"family": self.inputs[name]["family"], "data": values}
            for name, values in (data or {}).items()
        }
        keys = self.study_keys(self.limit_states) | {"inputs": self.inputs | learned}
        return bayes_pf.build_study(**keys, **options)

    def with_simulator(self, **options) -> bayes_pf.Study:
        keys = self.study_keys({name: name for name in self.limit_states})
        outputs = list(self.limit_states)
        return bayes_pf.build_study(**keys, run_inputs=self.columns, outputs=outputs, **options)

    def simulator(self, points):
        values = dict(zip(self.columns, points.T, strict=True))
        return {name: evaluated(g, values) for name, g in self.limit_states.items()}

    def measurements(self, count: int, rng) -> dict[str, np.ndarray]:
        return {name: frozen(self.inputs[name]).rvs(count, rng) for name in self.measured}

    def true_pf(self, design: dict[str, float], name: str, samples: int = SAMPLES) -> float:
        """By importance sampling: half about the design point, and half from wider inputs."""
        margin = self._in_scores(design, self.limit_states[name])
        dims = len(self.inputs)
        rng = np.random.default_rng(0)
        wide = 1 + self.beta / 2.5 / dims**0.25
        scores = rng.standard_normal((samples, dims))
        centre = self._design_point(margin, 1.5 * wide * scores[:20_000])
        scores[: samples // 2] += centre
        scores[samples // 2 :] *= wide
        squares = (scores**2).sum(axis=1)
        shifted = np.exp(scores @ centre - centre @ centre / 2)
        widened = np.exp(squares * (1 - wide**-2) / 2) / wide**dims
        return float(np.mean(~(margin(scores) >= 0) * 2 / (shifted + widened)))

    def cheapest(self, samples: int = SAMPLES) -> dict[str, float]:
        """By a local search on the true Pf, within a fifth of the `best` values."""
        ends = np.transpose(list(self.ranges.values()))
        low, high = np.outer([0.8, 1.2], self.best).clip(*ends)

        def design(shares):
            return dict(zip(self.ranges, low + (high - low) * shares, strict=True))

        def spare(shares):
            pf = [self.true_pf(design(shares), name, samples) for name in self.limit_states]
            sides = [
                evaluated(side, design(shares))
                for side in (self.subject_to or "0 <= 1").split("<=")
            ]
            return [*(stats.norm.isf(np.clip(pf, 1e-30, 0.999)) - self.beta), sides[1] - sides[0]]

        found = optimize.minimize(
            lambda shares: np.log(evaluated(self.cost, design(shares))),
            (self.best - low) / (high - low),
            method="SLSQP",
            bounds=optimize.Bounds(0 * low, 1),
            constraints={"type": "ineq", "fun": spare},
            options={"eps": 1e-2, "ftol": 5e-4, "maxiter": 12},
        )
        return design(found.x)

    def _design_point(self, margin, trials):
        failing = trials[~(margin(trials) >= 0)]
        if not len(failing) or margin(0 * trials[:1])[0] < 0:
            return 0 * trials[0]
        start = failing[(failing**2).sum(axis=1).argmin()]
        fails = {"type": "ineq", "fun": lambda u: -margin(u[None]) / margin(0 * u[None])}
        found = optimize.minimize(lambda u: u @ u, start, constraints=fails)
        return found.x if found.success else start

    def _in_scores(self, design, limit_state: str):
        names = list(self.inputs)
        correlations = np.eye(len(names))
        for pair, rank in self.rank_correlation.items():
            first, second = map(names.index, pair)
            correlations[first, second] = correlations[second, first] = 2 * np.sin(np.pi * rank / 6)
        nodes = np.linspace(-12, 12, 4801)
        tables = []
        for keys in self.inputs.values():
            numbers = {key: evaluated(str(keys[key]), design) for key in keys.keys() - {"family"}}
            own = frozen(keys | numbers)
            tails = special.ndtr(-abs(nodes))
            tables.append(np.where(nodes < 0, own.ppf(tails), own.isf(tails)))

        def margin(scores):
            correlated = np.linalg.cholesky(correlations) @ scores.T
            values = (
                np.interp(u, nodes, table) for u, table in zip(correlated, tables, strict=True)
            )
            return evaluated(limit_state, dict(zip(names, values, strict=True)) | design)

        return margin

    def study_keys(self, quantities: dict[str, str]) -> dict:
        pairs = zip(self.ranges.items(), self.start, strict=True)
        design = {"choose": list(self.ranges), "minimise": self.cost, "subject_to": self.subject_to}
        return {
            "inputs": self.inputs,
            "parameters": {name: {"value": value, "range": ends} for (name, ends), value in pairs},
            "requirements": [
                {"name": name, "when": f"{quantity} < 0", "beta": self.beta}
                for name, quantity in quantities.items()
            ],
            "correlations": [
                {"between": list(pair), "rank": rank}
                for pair, rank in self.rank_correlation.items()
            ],
            "design": design,
        }


def column(pf: float, side: float) -> Problem:
    return Problem(
        {"b": [150, 350], "h": [150, 350]},
        [300, 300],
        {
            "k": given("lognormal", 0.6, 0.06),
            "E": given("lognormal", 1e4, 500),
            "L": given("lognormal", 3000, 30),
        },
        {"buckling": "k * pi^2 * E * b * h^3 / (12 * L^2) - 1.4622e6"},
        "b * h",
        float(stats.norm.isf(pf)),
        side**2,
        subject_to="h <= b",
        measured=("k",),
        best=(side, side),
    )


BRACKET_WEIGHT = "(0.00981 * rho * C * T)"
REDUCER_RANGES = [[2.6, 3.6], [0.7, 0.8], [17, 28], [7.3, 8.3], [7.3, 8.3], [2.9, 3.9], [5, 5.5]]

PROBLEMS = {
    "Youn and Choi": Problem(
        {"d1": [0, 10], "d2": [0, 10]},
        [5, 5],
        {"X1": given("normal", "d1", 0.3), "X2": given("normal", "d2", 0.3)},
        {
            "g1": "X1^2 * X2 / 20 - 1",
            "g2": "(X1 + X2 - 5)^2 / 30 + (X1 - X2 - 12)^2 / 120 - 1",
            "g3": "80 / (X1^2 + 8 * X2 + 5) - 1",
        },
        "d1 + d2",
        3,
        6.731,
    ),
    "Lee and Jung": Problem(
        {"d1": [0, 3.7], "d2": [0, 4]},
        [2.5, 2.5],
        {"X1": given("normal", "d1", 0.1), "X2": given("normal", "d2", 0.1)},
        {"g1": "-X1 * sin(4 * X1) - 1.1 * X2 * sin(2 * X2)", "g2": "X1 + X2 - 3"},
        "(d1 - 3.7)^2 + (d2 - 4)^2",
        2,
        1.326,
    ),
    "Column": column(1e-4, 252.887),
    "Short column": Problem(
        {"b": [5, 15], "h": [15, 25]},
        [10, 20],
        {
            "P": given("normal", 500, 100),
            "M": given("normal", 2000, 400),
            "Y": given("lognormal", 5, 0.5),
        },
        {"yielding": "1 - 4 * M / (b * h^2 * Y) - P^2 / (b * h * Y)^2"},
        "b * h",
        2.5,
        216.2,
        rank_correlation={("P", "M"): 0.4826},
        measured=("Y",),
        best=(8.65, 25),
    ),
    "Cantilever": Problem(
        {"w": [1, 10], "t": [1, 10]},
        [4, 4],
        {
            "R": given("normal", 4e4, 2000),
            "E": given("normal", 2.9e7, 1.45e6),
            "X": given("normal", 500, 100),
            "Y": given("normal", 1000, 100),
        },
        {
            "stress": "R - 600 * Y / (w * t^2) - 600 * X / (w^2 * t)",
            "deflection": "2.2535 - 4e6 / (E * w * t) * sqrt((Y / t^2)^2 + (X / w^2)^2)",
        },
        "w * t",
        3,
        9.518,
        measured=("R", "Y"),
        best=(2.45, 3.88),
    ),
    "Bracket": Problem(
        {"a": [0.05, 0.3], "c": [0.05, 0.3], "t": [0.05, 0.3]},
        [0.2, 0.2, 0.2],
        {
            "A": given("normal", "a", "0.05 * a"),
            "C": given("normal", "c", "0.05 * c"),
            "T": given("normal", "t", "0.05 * t"),
            "P": given("gumbel", 100, 15),
            "E": given("gumbel", 2e8, 1.6e7),
            "fy": given("lognormal", 2.25e5, 1.8e4),
            "rho": {"family": "weibull", "shape": 12.1534, "scale": 8198.3},  # 7,860 ± 786
            "L": given("normal", 5, 0.25),
        },
        {
            "bending": f"fy - 6 * (P * L / 3 + {BRACKET_WEIGHT} * L^2 / 18) / (C * T^2)",
            "buckling": "pi^2 * E * T * A^3 / (12 * (2 * L / (3 * sin(pi / 3)))^2)"
            f" - 2 * (1.5 * P + 0.75 * {BRACKET_WEIGHT} * L)",
        },
        "39300 * t * (4 * sqrt(3) * a / 9 + c)",
        2,
        1391,
        measured=("fy",),
    ),
    "Speed reducer": Problem(
        {f"d{number}": ends for number, ends in enumerate(REDUCER_RANGES, 1)},
        [3.5, 0.75, 22, 7.8, 7.8, 3.4, 5.25],
        {f"X{number}": given("normal", f"d{number}", 0.005) for number in range(1, 8)},
        {
            "g1": "X1 * X2^2 * X3 - 27",
            "g2": "X1 * X2^2 * X3^2 - 397.5",
            "g3": "X2 * X3 * X6^4 - 1.93 * X4^3",
            "g4": "X2 * X3 * X7^4 - 1.93 * X5^3",
            "g5": "110 * X6^3 - sqrt((745 * X4 / (X2 * X3))^2 + 16.9e6)",
            "g6": "85 * X7^3 - sqrt((745 * X5 / (X2 * X3))^2 + 157.5e6)",
            "g7": "40 - X2 * X3",
            "g8": "X1 / X2 - 5",
            "g9": "12 - X1 / X2",
            "g10": "X4 - 1.5 * X6 - 1.9",
            "g11": "X5 - 1.1 * X7 - 1.9",
        },
        "0.7854 * d1 * d2^2 * (3.3333 * d3^2 + 14.9334 * d3 - 43.0934)"
        " - 1.508 * d1 * (d6^2 + d7^2) + 7.477 * (d6^3 + d7^3) + 0.7854 * (d4 * d6^2 + d5 * d7^2)",
        3,
        3038.6,
    ),
    "Tube strut": Problem(
        {"D": [60, 200], "t": [2, 12]},
        [150, 8],
        {
            "P": given("gumbel", 3e5, 3e4),
            "fy": given("lognormal", 400, 24),
            "E": given("normal", 2.05e5, 6000),
        },
        {
            "squashing": "fy * pi * t * (D - t) - P",
            "buckling": "pi^3 * E * (D^4 - (D - 2 * t)^4) / (64 * 4500^2) - P",
        },
        "pi * t * (D - t)",
        float(stats.norm.isf(1e-6)),
        2311.2,
        subject_to="D / t <= 30",
        measured=("fy", "E"),
        best=(151, 5.04),
    ),
    "Filleted shaft": Problem(
        {"d": [25, 60], "r": [1, 8]},
        [45, 4],
        {
            "D": given("normal", "d", 0.15),
            "R": given("lognormal", "r", "0.08 * r"),
            "M": given("gumbel", 4e5, 4e4),
            "S": {"family": "weibull", "shape": 20, "scale": 300},
        },
        {"fatigue": "S - (1 + 0.3 * sqrt(D / R)) * 32 * M / (pi * D^3)"},
        "d^2 + 12 * r^2",
        float(stats.norm.isf(1e-5)),
        1636.1,
        best=(38.5, 3.5),
    ),
}
SET_ASIDE = ("Bracket", "Short column")  # no default was tuned on these
