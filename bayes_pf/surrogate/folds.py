"""Leave-one-out predictions under many draws of the hyperparameters, without refitting."""

from typing import NamedTuple

import jax
import numpy as np
from scipy import stats

from bayes_pf.numerics import runtime
from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers.pareto_smoothing import smooth_weights
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.problem import KrigingProblem
from bayes_pf.surrogate.training import Training


class Folds(NamedTuple):
    """Each array is (draws, runs). Outputs are scaled, and not warped."""

    expected: np.ndarray
    lower: np.ndarray  # of the 95% interval
    upper: np.ndarray
    score: np.ndarray  # the left-out residual over its Student-t scale, both warped
    log_scale: np.ndarray  # the log of that scale, converted to scaled outputs by the warp's slope


class LeftOutRuns(NamedTuple):
    """Each run as the others predict it, in the user's units. Each array is (runs,)."""

    observed: np.ndarray
    expected: np.ndarray
    lower: np.ndarray  # of the 95% interval
    upper: np.ndarray
    level: np.ndarray  # the predicted chance of a scaled output under the observed one


def left_out_runs(problem: KrigingProblem, hyper: Hyper) -> LeftOutRuns:
    """Predict each run, with the hyperparameters' draws reweighted as if it had been left out."""
    folds = predict_folds(problem, hyper)
    fold_weights, _ = weights(problem, folds)

    def median(scaled: np.ndarray) -> np.ndarray:
        # A mean would not do, as a strong warp can throw one draw's prediction very far.
        within = problem.within_plateaus(scaled)
        middle = np.quantile(within, 0.5, axis=0, weights=fold_weights, method="inverted_cdf")
        return problem.units.user_outputs(middle)

    ends = median(folds.lower), median(folds.upper)
    return LeftOutRuns(
        observed=problem.observed,
        expected=median(folds.expected),
        lower=np.minimum(*ends),
        upper=np.maximum(*ends),
        level=(fold_weights * stats.t.cdf(folds.score, problem.dof - 1)).sum(axis=0),
    )


def predict_folds(problem: KrigingProblem, hyper: Hyper) -> Folds:
    reach = stats.t.ppf(0.975, problem.dof - 1)
    together = problem.width(64)
    folds = runtime.map_rows(
        lambda rows: _folds(
            problem.form, problem.training, runtime.take(hyper, rows), reach, together=together
        ),
        len(hyper["theta"]),
        1 if problem.has_many_runs else 64,
    )
    return Folds(*(values[:, : problem.runs] for values in folds))


def log_weights(problem: KrigingProblem, folds: Folds) -> np.ndarray:
    """Log importance weights, 1/p(z_i | z_−i, θ), for the posterior with run i left out."""
    return folds.log_scale - stats.t.logpdf(folds.score, problem.dof - 1)


def log_densities(problem: KrigingProblem, hyper: Hyper) -> np.ndarray:
    """The log density (draws, runs) of each run's output given the others, in the user's units."""
    units = problem.units
    log_slope = np.log(units.span) + (np.log(problem.observed) if units.log else 0)
    return -log_weights(problem, predict_folds(problem, hyper)) - log_slope


def weights(problem: KrigingProblem, folds: Folds) -> tuple[np.ndarray, np.ndarray]:
    """Smoothed weights (draws, runs) that sum to 1 over the draws, and each run's Pareto k."""
    raw = log_weights(problem, folds)
    # Pareto smoothing needs enough draws, and weights that differ.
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
