"""The runs that should narrow Pf most.

Pf turns on the surrogate's error along the limit surface, where the inputs are likely. Each outer
draw gives points there, so they carry the uncertainty of the inputs and of the surface alike. We
pick, one after another, the point whose run would remove most of the variance at all the others.
"""

import jax
import numpy as np

from bayes_pf import runtime
from bayes_pf.errors import require_count
from bayes_pf.failure.nested import Worlds
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.planning.survey import Survey, survey
from bayes_pf.progress import showing
from bayes_pf.runtime import Array
from bayes_pf.seeds import stream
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
    """`count` more runs, the most useful first, as an array (count, inputs)."""
    require_study(study)
    require_count(count, "the number of runs", MOST_AT_ONCE)
    method = study.method
    with showing(progress):
        surrogate = fit_surrogate(Problem.of(study), method, seed)
        inputs = learn_inputs(study.inputs, method, seed).draws(_DRAWS)
        worlds = Worlds.draw(surrogate, inputs, _DRAWS, method, seed)
        found = survey(worlds, study.failure.limit, method.floor, stream(seed, "survey"))
        return choose_runs(study, surrogate, found, count)


@runtime.float64()
def choose_runs(study: Study, surrogate: Surrogate, found: Survey, count: int) -> np.ndarray:
    problem, units = surrogate.problem, surrogate.problem.units
    # The bound is set by the upper draws, but not by the few wildest.
    draws = np.argsort(found.pf, kind="stable")[len(found.pf) // 2 : -max(len(found.pf) // 40, 1)]
    bounds = np.array([spec.bounds for spec in study.inputs.values()]).T
    points = units.user_points(found.edge[draws].reshape(-1, problem.inputs))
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
