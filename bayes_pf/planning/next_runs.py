"""The runs that should narrow Pf most.

Pf turns on the surrogate's error along the limit surface, where the inputs are likely. Each outer
draw gives points there, so they carry the uncertainty of the inputs and of the surface alike. We
pick, one after another, the point whose run would remove most of the variance at all the others.
With several outputs, each counts at a point by how much its error matters there.
"""

from collections.abc import Mapping

import jax
import numpy as np

from bayes_pf.errors import require_count
from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.outer_draws import OuterDraws
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.numerics.runtime import Array
from bayes_pf.numerics.seeds import stream
from bayes_pf.planning.limit_surface import doubt_by_output, sample_limit_surfaces
from bayes_pf.study.study import Study, outputs_in_rule, require_simulator, simulated_places
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.fit import Surrogate, fit_surrogates
from bayes_pf.surrogate.training import Training

MOST_AT_ONCE = 200
_DRAWS, _HYPER_DRAWS = 256, 8
_MOST_MODELS = 24  # over all outputs, as each holds a large covariance


@runtime.float64()
def next_runs(study: Study, count: int, *, seed: int = 0, progress: bool = True) -> np.ndarray:
    """Propose the runs that should narrow Pf most.

    Args:
        study: From `load_study` or `build_study`.
        count: How many runs.
        seed: The same seed gives the same numbers.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        An array (count, simulated inputs), with the most useful run first.

    Raises:
        InputError: `count` is out of range, the runs so far cannot be fitted, or the rule needs
            no runs.
    """
    require_simulator(study)
    require_count(count, "the number of runs", MOST_AT_ONCE)
    with showing(progress):
        surrogates = fit_surrogates(study, outputs_in_rule(study), seed)
        inputs = learn_inputs(study, seed).draws(_DRAWS)
        outer = OuterDraws.draw(study, surrogates, inputs, _DRAWS, seed)
        surfaces = sample_limit_surfaces(outer, stream(seed, "survey"))
        return choose_runs(outer, surrogates, surfaces, count)


@runtime.float64()
def choose_runs(
    outer: OuterDraws, surrogates: Mapping[str, Surrogate], surfaces: PfDraws, count: int
) -> np.ndarray:
    study = outer.study
    # The bound is set by the upper draws, but not by the few wildest.
    rows = np.argsort(surfaces.pf, kind="stable")[len(outer) // 2 : -max(len(outer) // 40, 1)]
    bounds = np.array([study.inputs[name].bounds for name in study.names]).T
    points = surfaces.points[rows].reshape(-1, len(study.inputs))[:, simulated_places(study)]
    points = np.clip(np.clip(points, *np.quantile(points, [0.01, 0.99], axis=0)), *bounds)
    doubts = doubt_by_output(outer, surfaces, rows)
    outputs = sorted(doubts, key=lambda name: -doubts[name].sum())[: _MOST_MODELS // 2]
    draws, models = min(_HYPER_DRAWS, _MOST_MODELS // len(outputs)), []
    for name in outputs:
        problem, hyper = surrogates[name].problem, surrogates[name].draws(draws)
        errors = _errors(problem.form, problem.training, hyper, problem.units.scale_points(points))
        # Where no output is in doubt, the runs still go where the surrogates know least.
        doubt = np.tile(doubts[name].ravel() + 1e-9, (draws, 1))
        models.append((*map(np.nan_to_num, errors), doubt))
    covariances, noise, doubt = map(np.concatenate, zip(*models, strict=True))
    return points[greedy(covariances, noise, count, doubt)]


def greedy(covariances: np.ndarray, noise: np.ndarray, count: int, doubt: np.ndarray) -> list[int]:
    """Which points to observe, given covariances (models, m, m) and each model's noise variance.

    `doubt` (models, m) is how much a model's error matters at each point.
    """
    covariances = covariances.copy()
    variances = np.maximum(np.einsum("dii->di", covariances), 1e-300)
    # No outlying point, and no model, may outweigh the rest by its sheer variance.
    matters = doubt > 1e-3 * doubt.max(axis=1, keepdims=True)
    usual = np.nanquantile(np.where(matters, variances, np.nan), 0.75, axis=1, keepdims=True)
    weights = doubt / np.maximum(variances, usual)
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
