"""Leave-one-out predictions under many draws of the hyperparameters, without refitting."""

from typing import NamedTuple

import jax
import numpy as np
from scipy import stats

from bayes_pf.numerics import runtime
from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers.diagnostics import smooth_weights
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.problem import KrigingProblem
from bayes_pf.surrogate.training import Training


class Folds(NamedTuple):
    """Each array is (draws, runs). Outputs are scaled, and not warped."""

    expected: np.ndarray
    lower: np.ndarray  # of the 95% interval
    upper: np.ndarray
    score: np.ndarray  # the residual over its scale
    log_scale: np.ndarray  # of that scale, in scaled outputs


def predict_folds(problem: KrigingProblem, hyper: Hyper) -> Folds:
    reach = stats.t.ppf(0.975, problem.dof - 1)
    together = problem.width(64)
    folds = runtime.map_rows(
        lambda rows: _folds(
            problem.form, problem.training, runtime.take(hyper, rows), reach, together=together
        ),
        len(hyper["theta"]),
        64 if problem.runs <= 150 else 1,
    )
    return Folds(*(values[:, : problem.runs] for values in folds))


def log_weights(problem: KrigingProblem, folds: Folds) -> np.ndarray:
    """What turns draws given all runs into draws given all but one: 1/p(z_i | z_−i, θ)."""
    return folds.log_scale - stats.t.logpdf(folds.score, problem.dof - 1)


def log_densities(problem: KrigingProblem, hyper: Hyper) -> np.ndarray:
    """Shape (draws, runs): of each run's output given the others, in the user's units."""
    units = problem.units
    scaled = problem.training.outputs[: problem.runs]
    log_slope = np.log(units.span) + (np.log(units.user_outputs(scaled)) if units.log else 0)
    return -log_weights(problem, predict_folds(problem, hyper)) - log_slope


def weights(problem: KrigingProblem, folds: Folds) -> tuple[np.ndarray, np.ndarray]:
    """Smoothed weights (draws, runs) that sum to 1 over the draws, and each run's Pareto k."""
    raw = log_weights(problem, folds)
    if len(raw) < 50 or np.ptp(raw, axis=0).min() < 1e-9:
        return np.full_like(raw, 1 / len(raw)), np.zeros(problem.runs)
    smoothed, k = smooth_weights(raw.T)
    return smoothed.T, k


@program
def _folds(
    form: Form, training: Training, hyper: Hyper, reach: Array, *, together: int
) -> tuple[Array, ...]:
    def of_draw(hyper: Hyper) -> tuple[Array, ...]:
        residual, scale = kriging.leave_one_out(kriging.fit(form, training, hyper))
        centre = kriging.warped_runs(form, training, hyper) - residual
        ends = centre + np.c_[[0, -1, 1]] * reach * scale
        ends = kriging.unwarped(form, hyper, ends, training.flattening)
        log_slope = kriging.log_slopes(form, training, hyper)
        return *ends, residual / scale, jax.numpy.log(scale) - log_slope

    return jax.lax.map(of_draw, hyper, batch_size=together)
