"""The outer loop: one Pf for each joint draw of the inputs' distributions and the surrogate."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np

from bayes_pf.failure import averaged, pathwise
from bayes_pf.failure.draws import PfDraws, curve_rows, larger
from bayes_pf.inputs.marginals import Affine, Marginals
from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import raw_keys
from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.seeds import stream
from bayes_pf.study.method import Method
from bayes_pf.surrogate.covariance import Hyper
from bayes_pf.surrogate.fit import Surrogate
from bayes_pf.surrogate.problem import Problem
from bayes_pf.surrogate.training import FARTHEST

CURVE_LIMITS = 15


@dataclass(frozen=True)
class OuterDraws:
    """The outer draws. Their tables are made a chunk at a time, so memory stays flat."""

    problem: Problem
    marginals: Marginals
    hyper: Hyper
    path_keys: np.ndarray
    variance_factors: np.ndarray
    counts_noise: bool

    @classmethod
    def draw(
        cls, surrogate: Surrogate, marginals: Marginals, count: int, method: Method, seed: int
    ) -> "OuterDraws":
        rng, problem = stream(seed, "paths"), surrogate.problem
        factors = pathwise.variance_factors(rng, count, problem.dof, method.predictive)
        hyper, keys = surrogate.draws(count), raw_keys(rng, count)
        return cls(problem, marginals, hyper, keys, factors, method.noise == "real")

    def __len__(self) -> int:
        return len(self.path_keys)

    def chunk(self, rows: np.ndarray) -> pathwise.OuterDraw:
        units = self.problem.units
        tables = _scaled_tables(self.marginals.affine(rows), units.centre, units.spread)
        hyper = runtime.take(self.hyper, rows)
        keys, factors = self.path_keys[rows], self.variance_factors[rows]
        noise = np.full(len(rows), self.counts_noise)
        return pathwise.OuterDraw(hyper, keys, factors, tables, noise, self.marginals.factors(rows))

    def paired(self, inputs: np.ndarray, paths: np.ndarray) -> "OuterDraws":
        """The inputs of some draws, with the surrogates of others."""
        hyper, keys, factors = runtime.take(
            (self.hyper, self.path_keys, self.variance_factors), paths
        )
        picked = self.marginals.rows(inputs)
        return replace(
            self, marginals=picked, hyper=hyper, path_keys=keys, variance_factors=factors
        )


@jax.jit
def _scaled_tables(affine: Affine, centre: Array, spread: Array) -> Array:
    return ((affine.values() - centre[:, None]) / spread[:, None]).clip(-FARTHEST, FARTHEST)


class Inner(NamedTuple):
    """How each draw's Pf is estimated."""

    repeats: int = 1  # averaged
    both_routes: bool = False  # of subset simulation, keeping the larger


def run_outer_loop(
    outer: OuterDraws, limit: float, method: Method, seed: int, inner: Inner
) -> tuple[PfDraws, np.ndarray]:
    """The draws of Pf, and the limits of their curve in the user's units."""
    rng, limits = stream(seed, "inner"), _curve_limits(outer.problem, limit)
    draws = repeat_inner(outer, limit, method, rng, inner, limits)
    user_limits = outer.problem.units.user_outputs(limits)
    if inner.both_routes:
        # Narrowing serves one limit at a time.
        rows, columns = np.nonzero(~np.isnan(draws.curve))
        more = run_inner(
            outer.paired(rows, rows), user_limits[columns], method, rng, narrowing=True
        )
        draws.curve[rows, columns] = np.maximum(draws.curve[rows, columns], more.pf)
    return draws, user_limits


def run_inner(
    outer: OuterDraws,
    limit: float | np.ndarray,
    method: Method,
    rng: np.random.Generator,
    curve: np.ndarray | None = None,
    *,
    narrowing: bool = False,
) -> PfDraws:
    """One run of the inner estimator in each outer draw, at one `limit` or at each one's own."""
    problem, keys = outer.problem, raw_keys(rng, len(outer))
    scaled = np.reshape(problem.units.scale_outputs(limit), (-1, 1))
    limits = np.full((len(outer), 1 + CURVE_LIMITS), scaled)
    on_curve = curve_rows(len(outer)) & (curve is not None)
    limits[on_curve, 1:] = 0 if curve is None else curve
    runs, points = len(problem.training.used), method.inner_points
    # A core is busiest with one outer draw in its cache; an accelerator, with many at once.
    together = (
        None if runtime.on_cpu() else runtime.width(runs, 512, 32 * (runs + 2048) * (runs + 256))
    )

    def estimate(rows: np.ndarray) -> PfDraws:
        given = (problem.form, problem.training, outer.chunk(rows), keys[rows], limits[rows])
        if method.estimator == "subset":
            return pathwise.estimate(
                *given, method.floor, narrowing, points=points, together=together
            )
        table = averaged.tail_table(method.predictive, problem.dof)
        block = averaged.sobol_block(points, problem.inputs)
        return averaged.estimate(*given, table, block, points, together=together)

    size = together or (64 if runs <= 150 else 4)
    draws: PfDraws = runtime.map_rows(estimate, len(outer), size, "Estimating Pf")
    return draws._replace(curve=np.where(on_curve[:, None], draws.curve, np.nan))


def repeat_inner(
    outer: OuterDraws,
    limit: float,
    method: Method,
    rng: np.random.Generator,
    inner: Inner,
    curve: np.ndarray | None = None,
) -> PfDraws:
    def by_route(narrowing: bool) -> PfDraws:
        given = (outer, limit, method, rng, curve)
        return _average([run_inner(*given, narrowing=narrowing) for _ in range(inner.repeats)])

    climbed = by_route(False)
    if not inner.both_routes:
        return climbed
    best = larger(climbed, by_route(True))
    return best._replace(curve=climbed.curve, invalid=best.invalid | climbed.invalid)


def _average(estimates: list[PfDraws]) -> PfDraws:
    return estimates[0]._replace(
        pf=np.mean([draws.pf for draws in estimates], axis=0),
        is_ceiling=np.all([draws.is_ceiling for draws in estimates], axis=0),
        invalid=np.any([draws.invalid for draws in estimates], axis=0),
        curve=np.mean([draws.curve for draws in estimates], axis=0),
    )


def _curve_limits(problem: Problem, limit: float) -> np.ndarray:
    """From the middle of the runs to half as far again past the limit."""
    scaled = float(problem.units.scale_outputs(limit))
    low = min(scaled, 0.5) - (0.25 if scaled < 0.75 else 0)
    return np.linspace(low, max(scaled + (scaled - low) * 5 / 9, 1.0), CURVE_LIMITS)
