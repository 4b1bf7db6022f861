"""The outer loop: in each outer draw, the Pf of every cut set, and from those the system's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import raw_keys
from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability import averaged, pathwise
from bayes_pf.reliability.compiled_draws import Emulated, OuterDraw, draw_simulators
from bayes_pf.reliability.draws import PfDraws, curve_rows, larger, mean_of
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.searches import Search
from bayes_pf.reliability.system import system_of
from bayes_pf.rule.rule import threshold_of
from bayes_pf.study.method import Method

CURVE_LIMITS = 15
_CHUNK = 32

Routes = tuple[bool, ...]  # for each run of subset simulation, whether it narrows
CLIMBING: Routes = (False,)
NARROWING: Routes = (True,)
BOTH_ROUTES: Routes = CLIMBING + NARROWING
_Once = Callable[[np.ndarray, bool], PfDraws]  # from a chunk's keys, and whether it narrows


class Inner(NamedTuple):
    """How each draw's Pf is estimated."""

    repeats: int = 1  # how many independent estimates are averaged
    routes: Routes = CLIMBING  # with two routes, each draw keeps the larger estimate
    near_limit: int = 4  # how many points to keep from about the design point
    keeps_failing: bool = False  # whether to keep a sample of the failure region

    @property
    def both_routes(self) -> bool:
        return self.routes == BOTH_ROUTES


def run_outer_loop(outer: OuterDraws, seed: int, inner: Inner) -> tuple[PfDraws, np.ndarray]:
    """The draws of Pf, and the limits on their curve: none unless the rule has a single limit."""
    rng = stream(seed, "inner")
    threshold = threshold_of(outer.searches.rule.condition)
    if threshold is None or threshold.name not in outer.problems:
        return run_inner(outer, rng, inner, with_modes=True), np.empty(0)
    units = outer.problems[threshold.name].units
    curve = units.user_outputs(_curve_limits(float(units.scale_outputs(threshold.limit))))
    limits = np.full((len(outer), 1 + CURVE_LIMITS), threshold.limit)
    on_curve = curve_rows(len(outer))
    limits[on_curve, 1:] = curve
    draws = run_inner(outer, rng, inner, limits=limits)
    draws = draws._replace(curve=np.where(on_curve[:, None], draws.curve, np.nan))
    if inner.both_routes:
        narrowed = _narrowed(outer, np.flatnonzero(on_curve), rng, curve, outer.study.method)
        draws.curve[on_curve] = np.maximum(draws.curve[on_curve], narrowed)
    return draws, curve


def pf_at_limits(
    outer: OuterDraws,
    rng: np.random.Generator,
    inner: Inner,
    limits: np.ndarray,
    rows: np.ndarray,
    method: Method,
) -> np.ndarray:
    """Shape (rows, limits): Pf at up to `CURVE_LIMITS` limits, each in place of the rule's one."""
    # A compiled program takes a fixed number of limits: one for `pf`, and then the curve's.
    padded = np.pad(limits, (1, CURVE_LIMITS - len(limits)), constant_values=limits[-1])
    by_draw = np.tile(padded, (len(outer), 1))
    climbing = inner._replace(routes=CLIMBING)
    pf = run_inner(outer, rng, climbing, rows=rows, limits=by_draw, method=method).curve
    pf = pf[:, : len(limits)]
    if inner.both_routes:
        pf = np.maximum(pf, _narrowed(outer, rows, rng, limits, method, inner.repeats))
    return pf


def _narrowed(
    outer: OuterDraws,
    rows: np.ndarray,
    rng: np.random.Generator,
    limits: np.ndarray,
    method: Method,
    repeats: int = 1,
) -> np.ndarray:
    """Pf (rows, limits) by narrowing, which needs a separate search for each limit."""
    repeated = np.repeat(rows, len(limits))
    at_limit = np.tile(limits[:, None], (len(rows), 1 + CURVE_LIMITS))
    narrowing = Inner(repeats, NARROWING)
    draws = run_inner(
        outer.paired(repeated, repeated), rng, narrowing, limits=at_limit, method=method
    )
    return draws.pf.reshape(len(rows), -1)


def run_inner(
    outer: OuterDraws,
    rng: np.random.Generator,
    inner: Inner,
    *,
    rows: np.ndarray | None = None,
    limits: np.ndarray | None = None,
    with_modes: bool = False,
    method: Method | None = None,
) -> PfDraws:
    """The Pf of each outer draw, or only of `rows`. A draw's random numbers are the same in both.

    For a rule that holds one output against a limit, `limits` (draws, L) replace that limit: the
    first gives `pf`, and the rest give `curve`.
    """
    wanted = np.arange(len(outer)) if rows is None else rows
    by_cut_set = outer.searches.by_cut_set
    cut_sets = list(by_cut_set) if with_modes else outer.searches.rule.cut_sets
    shape = (len(cut_sets), len(inner.routes), inner.repeats, len(outer), 2)
    keys = raw_keys(rng, int(np.prod(shape[:-1]))).reshape(shape)
    offsets = rng.random(len(outer)) if len(cut_sets) > 1 else np.zeros(len(outer))
    runs = max((problem.padded_runs for problem in outer.problems.values()), default=1)
    # A CPU core is fastest on one outer draw at a time, which fits its cache. An accelerator is
    # fastest on many at once.
    bytes_each = 32 * (runs + 2048) * (runs + 256)
    together = None if runtime.on_cpu() else runtime.width(runs, 512, bytes_each)
    estimator = _Estimator(outer, method or outer.study.method, inner, together)

    def estimate(rows: np.ndarray) -> PfDraws:
        chunk = outer.chunk(rows)
        own_limits = None if limits is None else limits[rows]
        estimates = {
            cut_set: estimator.of_cut_set(
                by_cut_set[cut_set], chunk, cut_set_keys[:, :, rows], own_limits
            )
            for cut_set, cut_set_keys in zip(cut_sets, keys, strict=True)
        }
        draws = system_of(estimates, outer, chunk, offsets[rows], with_modes=with_modes)
        return draws if inner.keeps_failing else draws._replace(failing=None)

    size = together or (4 if runs > 150 else _CHUNK)
    name = "Looking for failure" if inner.keeps_failing else "Estimating Pf"
    return runtime.map_rows(lambda part: estimate(wanted[part]), len(wanted), size, name)


@dataclass(frozen=True)
class _Estimator:
    outer: OuterDraws
    method: Method
    inner: Inner
    together: int | None

    def of_cut_set(
        self, search: Search, chunk: OuterDraw, keys: np.ndarray, limits: np.ndarray | None
    ) -> PfDraws:
        """`keys` are (routes, repeats, draws, 2)."""
        if limits is None:
            limits = np.full((keys.shape[2], 1 + CURVE_LIMITS), search.limit)
        else:
            limits = search.factor * limits
        prepare = self._averaged if self.method.estimator == "average" else self._pathwise
        once = prepare(search, *self.outer.only(search.outputs, chunk), limits)
        first, *others = (
            mean_of([once(key, narrowing) for key in route_keys])
            for narrowing, route_keys in zip(self.inner.routes, keys, strict=True)
        )
        for other in others:
            best = larger(first, other)
            first = best._replace(curve=first.curve, invalid=best.invalid | first.invalid)
        return first

    def _pathwise(
        self, search: Search, chunk: OuterDraw, emulated: Emulated | None, limits: np.ndarray
    ) -> _Once:
        simulators = draw_simulators(chunk, emulated)
        near = self.inner.near_limit
        sizes = pathwise.Sizes(self.outer.dims, self.method.inner_points, self.together)

        def once(keys: np.ndarray, narrowing: bool) -> PfDraws:
            arguments = keys, search.response, limits, self.method.floor, narrowing
            draws = jax.device_get(pathwise.estimate(simulators, *arguments, sizes=sizes))
            return draws._replace(
                scores=draws.scores[:, :near].copy(), points=draws.points[:, :near].copy()
            )

        return once

    def _averaged(
        self, search: Search, chunk: OuterDraw, emulated: Emulated | None, limits: np.ndarray
    ) -> _Once:
        problem = self.outer.problems[search.outputs[0]]
        points = self.method.inner_points
        arguments = (
            problem.units.scale_outputs(limits / search.factor),
            averaged.tail_table(self.method.predictive, problem.dof),
            averaged.sobol_block(points, len(self.outer.study.inputs)),
            points,
        )
        return lambda keys, _: averaged.estimate(
            chunk, emulated, keys, *arguments, together=self.together
        )


def _curve_limits(scaled: float) -> np.ndarray:
    """The curve's limits, as scaled outputs: from about mid-runs to past the `scaled` limit."""
    low = min(scaled, 0.5) - (0.25 if scaled < 0.75 else 0)
    return np.linspace(low, max(scaled + (scaled - low) * 5 / 9, 1.0), CURVE_LIMITS)
