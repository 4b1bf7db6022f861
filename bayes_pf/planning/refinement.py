"""The runs that should narrow Pf most.

Pf turns on the surrogate's error along the limit surface, where the inputs are likely. Each outer
draw gives points there, so they carry the uncertainty of the inputs and of the surface alike. We
pick, one after another, the point whose run would remove most of the variance at all the others.
With several outputs, each counts at a point by how much its error matters there.
"""

from collections.abc import Callable, Mapping, Sequence

import jax
import numpy as np

from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.outer_draws import OuterDraws
from bayes_pf.numerics.runtime import Array
from bayes_pf.planning.limit_surface import doubt_by_output
from bayes_pf.study.study import simulated_places
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.fit import Surrogate
from bayes_pf.surrogate.training import Training

_HYPER_DRAWS = 8
_MOST_MODELS = 24  # over all outputs, as each holds a large covariance


def choose_runs(
    outer: OuterDraws,
    surrogates: Mapping[str, Surrogate],
    surfaces: PfDraws,
    count: int,
    pending: Sequence[np.ndarray],
    would_crash: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Up to `count` points, given that runs at the `pending` ones are under way."""
    study = outer.study
    # The bound is set by the upper draws, but not by the few wildest.
    rows = np.argsort(surfaces.pf, kind="stable")[len(outer) // 2 : -max(len(outer) // 40, 1)]
    bounds = np.array([study.inputs[name].bounds for name in study.names]).T
    points = surfaces.points[rows].reshape(-1, len(study.inputs))[:, simulated_places(study)]
    points = np.clip(np.clip(points, *np.quantile(points, [0.01, 0.99], axis=0)), *bounds)
    # These take the places of some candidates, so that one compiled shape serves.
    taken = np.linspace(0, len(points) - 1, min(len(pending), len(points) // 2)).astype(int)
    points[taken] = np.reshape(pending[: len(taken)], (-1, points.shape[1]))
    doubts = doubt_by_output(outer, surfaces, rows)
    outputs = sorted(doubts, key=lambda name: -doubts[name].sum())[: _MOST_MODELS // 2]
    draws, models = min(_HYPER_DRAWS, _MOST_MODELS // len(outputs)), []
    for name in outputs:
        problem, hyper = surrogates[name].problem, surrogates[name].draws(draws)
        errors = _errors(problem.form, problem.training, hyper, problem.units.scale_points(points))
        # Where no output is in doubt, the runs still go where the surrogates know least.
        doubt = np.tile(doubts[name].ravel() + 1e-9, (draws, 1))
        doubt[:, taken] = 1e-9
        models.append((*map(np.nan_to_num, errors), doubt))
    covariances, noise, doubt = map(np.concatenate, zip(*models, strict=True))
    return points[_greedy(covariances, noise, count, doubt, taken, ~would_crash(points))]


def _greedy(
    covariances: np.ndarray,
    noise: np.ndarray,
    count: int,
    doubt: np.ndarray,
    taken: np.ndarray,
    allowed: np.ndarray,
) -> list[int]:
    """Which points to observe, given covariances (models, m, m) and each model's noise variance.

    `doubt` (models, m) is how much a model's error matters at each point. The `taken` points are
    observed first, and only the `allowed` ones can be chosen.
    """
    covariances, allowed = covariances.copy(), allowed.copy()
    variances = np.maximum(np.einsum("dii->di", covariances), 1e-300)
    # No outlying point, and no model, may outweigh the rest by its sheer variance.
    matters = doubt > 1e-3 * doubt.max(axis=1, keepdims=True)
    usual = np.nanquantile(np.where(matters, variances, np.nan), 0.75, axis=1, keepdims=True)
    weights = doubt / np.maximum(variances, usual)
    chosen: list[int] = []
    while len(chosen) < len(taken) + count and allowed.any():
        observed = np.maximum(np.einsum("dii->di", covariances), 1e-9 * variances) + noise[:, None]
        if len(chosen) < len(taken):
            best = int(taken[len(chosen)])
        else:
            gains = np.einsum("di,dij,dij->dj", weights, covariances, covariances) / observed
            best = int(np.where(allowed, gains.sum(axis=0), -np.inf).argmax())
        chosen.append(best)
        allowed[best] = False
        column = covariances[:, best] / np.sqrt(observed[:, best, None])
        covariances -= column[:, :, None] * column[:, None, :]
    return chosen[len(taken) :]


@jax.jit
def _errors(form: Form, training: Training, hyper: Hyper, points: Array) -> tuple[Array, Array]:
    def one(hyper: Hyper) -> tuple[Array, Array]:
        fitted = kriging.fit(form, training, hyper)
        noise = fitted.alpha * kriging.nugget(form, training, hyper)
        return kriging.joint_error(fitted, points), noise

    return jax.lax.map(one, hyper)
