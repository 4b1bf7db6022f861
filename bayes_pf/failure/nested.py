"""The outer loop: one Pf for each joint draw of the inputs' distributions and the surrogate."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_pf import runtime
from bayes_pf.failure import averaged, pathwise
from bayes_pf.failure.draws import PfDraws, curve_rows
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.seeds import stream
from bayes_pf.study.method import Method
from bayes_pf.surrogate.covariance import Hyper
from bayes_pf.surrogate.fit import Surrogate
from bayes_pf.surrogate.problem import Problem

CURVE_LIMITS = 15
_PILOT_DRAWS = 128
_MOST_REPEATS = 8
_NOISE_SHARE = 0.15


@dataclass(frozen=True)
class Worlds:
    """The outer draws. Their tables are made a chunk at a time, so memory stays flat."""

    problem: Problem
    marginals: Marginals
    hyper: Hyper
    path_keys: np.ndarray
    variance_factors: np.ndarray

    @classmethod
    def draw(
        cls, surrogate: Surrogate, marginals: Marginals, count: int, predictive: str, seed: int
    ) -> "Worlds":
        rng, problem = stream(seed, "paths"), surrogate.problem
        factors = pathwise.variance_factors(rng, count, problem.dof, predictive)
        return cls(
            problem, marginals, surrogate.draws(count), runtime.raw_keys(rng, count), factors
        )

    def __len__(self) -> int:
        return len(self.path_keys)

    def chunk(self, rows: np.ndarray) -> pathwise.World:
        tables = self.problem.units.scale_tables(self.marginals.tables(rows))
        hyper = runtime.take(self.hyper, rows)
        return pathwise.World(hyper, self.path_keys[rows], self.variance_factors[rows], tables)

    def paired(self, inputs: np.ndarray, paths: np.ndarray) -> "Worlds":
        """The inputs of some draws, with the surrogates of others."""
        hyper, keys, factors = runtime.take(
            (self.hyper, self.path_keys, self.variance_factors), paths
        )
        picked = self.marginals.rows(inputs)
        return replace(
            self, marginals=picked, hyper=hyper, path_keys=keys, variance_factors=factors
        )


class Nested(NamedTuple):
    draws: PfDraws
    limits: np.ndarray  # of the curve, in the user's units
    repeats: int  # of the inner estimator, averaged in each draw
    noise: np.ndarray  # independent estimates of the inner estimator's variance in log10 Pf


def run_nested(worlds: Worlds, limit: float, method: Method, seed: int) -> Nested:
    """All draws, with the inner estimator repeated where its noise would widen the answer."""
    rng = stream(seed, "inner")
    limits = _curve_limits(worlds.problem, limit)
    estimates = [run_inner(worlds, limit, method, rng, curve=limits)]
    pilot = np.linspace(0, len(worlds) - 1, min(_PILOT_DRAWS, max(len(worlds) // 6, 8))).astype(int)
    again = run_inner(worlds.paired(pilot, pilot), limit, method, rng)
    log_pf = np.log10(estimates[0].pf)
    noise = (log_pf[pilot] - np.log10(again.pf)) ** 2 / 2
    if method.estimator == "subset" and log_pf.var() > 0:
        # The floor stands for a spread too small to matter: a factor of 1.12.
        signal = max(log_pf.var() - noise.mean(), 0.05**2)
        repeats = min(int(np.ceil(noise.mean() / (_NOISE_SHARE * signal))), _MOST_REPEATS)
        estimates += [
            run_inner(worlds, limit, method, rng, curve=limits) for _ in range(repeats - 1)
        ]
    user_limits = worlds.problem.units.user_outputs(limits)
    return Nested(_average(estimates), user_limits, len(estimates), noise / len(estimates))


def run_inner(
    worlds: Worlds,
    limit: float,
    method: Method,
    rng: np.random.Generator,
    curve: np.ndarray | None = None,
) -> PfDraws:
    """One run of the inner estimator in each world."""
    problem, keys = worlds.problem, runtime.raw_keys(rng, len(worlds))
    limits = np.full((len(worlds), 1 + CURVE_LIMITS), problem.units.scale_outputs(limit))
    on_curve = curve_rows(len(worlds)) & (curve is not None)
    limits[on_curve, 1:] = 0 if curve is None else curve
    runs, points = len(problem.training.used), method.inner_points
    # A core is busiest with one world in its cache; an accelerator, with many at once.
    together = None if runtime.on_cpu() else runtime.width(32 * (runs + 2048) * (runs + 256), 512)

    def estimate(rows: np.ndarray) -> PfDraws:
        given = (problem.form, problem.training, worlds.chunk(rows), keys[rows], limits[rows])
        if method.estimator == "subset":
            return pathwise.estimate(*given, method.floor, points=points, together=together)
        table = averaged.tail_table(method.predictive, problem.dof)
        block = averaged.sobol_block(points, problem.inputs)
        return averaged.estimate(*given, table, block, points, together=together)

    size = together or (32 if runs <= 150 else 4)
    draws: PfDraws = runtime.map_rows(estimate, len(worlds), size, "Estimating Pf")
    return draws._replace(curve=np.where(on_curve[:, None], draws.curve, np.nan))


def repeat_inner(
    worlds: Worlds, limit: float, method: Method, rng: np.random.Generator, repeats: int
) -> PfDraws:
    return _average([run_inner(worlds, limit, method, rng) for _ in range(repeats)])


def _average(estimates: list[PfDraws]) -> PfDraws:
    return estimates[0]._replace(
        pf=np.mean([draws.pf for draws in estimates], axis=0),
        below=np.all([draws.below for draws in estimates], axis=0),
        invalid=np.any([draws.invalid for draws in estimates], axis=0),
        curve=np.mean([draws.curve for draws in estimates], axis=0),
    )


def _curve_limits(problem: Problem, limit: float) -> np.ndarray:
    """From the middle of the runs to half as far again past the limit."""
    scaled = float(problem.units.scale_outputs(limit))
    low = min(scaled, 0.5) - (0.25 if scaled < 0.75 else 0)
    return np.linspace(low, max(scaled + (scaled - low) * 5 / 9, 1.0), CURVE_LIMITS)
