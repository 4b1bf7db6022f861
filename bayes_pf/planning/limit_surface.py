"""Where each plausible simulator fails, and how far they disagree about Pf."""

import jax
import numpy as np

from bayes_pf.failure import pathwise
from bayes_pf.failure.draws import PfDraws, larger
from bayes_pf.failure.outer_loop import OuterDraws
from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import raw_keys
from bayes_pf.numerics.runtime import Array
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form
from bayes_pf.surrogate.training import Training

_FAILING = 24
_SIZES = {"points": 512, "together": None, "near_limit": 8, "failing": _FAILING}
_CHUNK = 16


def sample_limit_surfaces(
    outer: OuterDraws, limit: float, floor: float, rng: np.random.Generator
) -> PfDraws:
    """Each outer draw's Pf, with points on its limit surface and in its failure region."""
    problem = outer.problem
    limits = np.full((len(outer), 1), problem.units.scale_outputs(limit))

    def by_route(narrowing: bool) -> PfDraws:
        keys = raw_keys(rng, len(outer))

        def estimate(rows: np.ndarray) -> PfDraws:
            given = (problem.form, problem.training, outer.chunk(rows), keys[rows], limits[rows])
            return pathwise.estimate(*given, floor, narrowing, **_SIZES)

        return runtime.map_rows(estimate, len(outer), _CHUNK, "Looking for failure")

    return larger(by_route(False), by_route(True))


def disagreement(outer: OuterDraws, surfaces: PfDraws, limit: float) -> float:
    """Half the width of the 95% interval of ln Pf, over outer draws that share their inputs.

    Each draw's own estimate is far noisier than the precision that we must detect. So every draw
    is scored on the pooled failing points of all (Shirts and Chodera's MBAR), where draws that
    agree get the same noise.
    """
    if (unreached := surfaces.is_ceiling.mean()) > 0.025:
        return 0.0 if unreached == 1 else np.inf
    problem, reached = outer.problem, ~surfaces.is_ceiling
    pooled = surfaces.failing.reshape(-1, surfaces.failing.shape[-1])
    scaled = problem.units.scale_outputs(limit)
    fails = runtime.map_rows(
        lambda rows: _fails(problem.form, problem.training, outer.chunk(rows), pooled, scaled),
        len(outer),
        _CHUNK,
    )
    fails, pf = fails[reached][:, np.repeat(reached, _FAILING)].astype(float), surfaces.pf[reached]
    for _ in range(30):
        pf = fails @ (1 / np.maximum(_FAILING / pf @ fails, 1e-300))
    return float(np.ptp(np.quantile(np.log(pf), [0.025, 0.975])) / 2)


@runtime.hot_jit
def _fails(
    form: Form, training: Training, outer: pathwise.OuterDraw, scores: Array, limit: Array
) -> Array:
    def one(draw: pathwise.OuterDraw) -> Array:
        values = pathwise.response(form, training, draw)(scores)
        return ~(values <= kriging.warped(form, draw.hyper, limit))

    return jax.lax.map(one, outer)
