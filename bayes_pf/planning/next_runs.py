"""The runs that should narrow Pf most.

Pf turns on the surrogate's error along the limit surface, where the inputs are likely. Each outer
draw gives points there, so they carry the uncertainty of the inputs and of the surface alike. We
pick, one after another, the point whose run would remove most of the variance at all the others.
"""

import jax
import numpy as np

from bayes_pf.errors import require_count
from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.outer_loop import OuterDraws
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.seeds import stream
from bayes_pf.planning.limit_surface import sample_limit_surfaces
from bayes_pf.study.study import Study, require_study
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.fit import Surrogate, fit_surrogate
from bayes_pf.surrogate.problem import Problem
from bayes_pf.surrogate.training import Training

MOST_AT_ONCE = 200
_DRAWS, _HYPER_DRAWS = 256, 8


@runtime.float64()
def next_runs(study: Study, count: int, *, seed: int = 0, progress: bool = True) -> np.ndarray:
    """Propose the runs that should narrow Pf most.

    Args:
        study: From `load_study` or `build_study`.
        count: How many runs.
        seed: The same seed gives the same numbers.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        An array (count, inputs), with the most useful run first.

    Raises:
        InputError: `count` is out of range, or the runs so far cannot be fitted.
    """
    require_study(study)
    require_count(count, "the number of runs", MOST_AT_ONCE)
    method = study.method
    with showing(progress):
        surrogate = fit_surrogate(Problem.of(study), method, seed)
        inputs = learn_inputs(study, seed).draws(_DRAWS)
        outer = OuterDraws.draw(surrogate, inputs, _DRAWS, method, seed)
        rng = stream(seed, "survey")
        surfaces = sample_limit_surfaces(outer, study.failure.limit, method.floor, rng)
        return choose_runs(study, surrogate, surfaces, count)


@runtime.float64()
def choose_runs(study: Study, surrogate: Surrogate, surfaces: PfDraws, count: int) -> np.ndarray:
    problem, units = surrogate.problem, surrogate.problem.units
    # The bound is set by the upper draws, but not by the few wildest.
    draws = np.argsort(surfaces.pf, kind="stable")[
        len(surfaces.pf) // 2 : -max(len(surfaces.pf) // 40, 1)
    ]
    bounds = np.array([spec.bounds for spec in study.inputs.values()]).T
    points = units.user_points(surfaces.points[draws].reshape(-1, problem.inputs))
    points = np.clip(np.clip(points, *np.quantile(points, [0.01, 0.99], axis=0)), *bounds)
    hyper = surrogate.draws(_HYPER_DRAWS)
    scaled = units.scale_points(points)
    covariances, noise = map(np.nan_to_num, _errors(problem.form, problem.training, hyper, scaled))
    return points[greedy(covariances, noise, count)]


def greedy(covariances: np.ndarray, noise: np.ndarray, count: int) -> list[int]:
    """Which points to observe, given covariances (models, m, m) and each model's noise variance."""
    covariances = covariances.copy()
    variances = np.maximum(np.einsum("dii->di", covariances), 1e-300)
    # No outlying point, and no model, may outweigh the rest by its sheer variance.
    weights = 1 / np.maximum(variances, np.quantile(variances, 0.75, axis=1, keepdims=True))
    chosen: list[int] = []
    for _ in range(count):
        observed = np.maximum(np.einsum("dii->di", covariances), 1e-9 * variances) + noise[:, None]
        gain = (np.einsum("di,dij,dij->dj", weights, covariances, covariances) / observed).sum(
            axis=0
        )
        gain[chosen] = -np.inf
        chosen.append(best := int(gain.argmax()))
        column = covariances[:, best] / np.sqrt(observed[:, best, None])
        covariances -= column[:, :, None] * column[:, None, :]
    return chosen


@jax.jit
def _errors(form: Form, training: Training, hyper: Hyper, points: Array) -> tuple[Array, Array]:
    def one(hyper: Hyper) -> tuple[Array, Array]:
        fitted = kriging.fit(form, training, hyper)
        noise = fitted.alpha * kriging.nugget(form, training, hyper)
        return kriging.joint_error(fitted, points), noise

    return jax.lax.map(one, hyper)
