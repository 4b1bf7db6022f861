"""What the surrogate expects of the simulator: at new points, and at each left-out run."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from bayes_pf import runtime
from bayes_pf.runtime import Array
from bayes_pf.surrogate import covariance, folds, kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.crossval import skill
from bayes_pf.surrogate.fit import Surrogate
from bayes_pf.surrogate.training import Training

_NODES = 8192


def predict(surrogate: Surrogate, points: np.ndarray, predictive: str) -> dict[str, np.ndarray]:
    """The predictive mean and 95% interval of a new run at each point, in the user's units."""
    problem = surrogate.problem
    draws = 256 if problem.runs <= 150 else 16
    # The mixture over draws, as even quantiles dealt round them; each with its mirror image.
    tails = (np.arange(_NODES // 2) + 0.5) / _NODES
    nodes = stats.norm.ppf(tails) if predictive == "normal" else stats.t.ppf(tails, problem.dof)
    nodes = np.random.default_rng(0).permuted(nodes.reshape(-1, draws), axis=1)
    nodes = np.concatenate([nodes, -nodes]).T
    hyper, scaled = surrogate.draws(draws), problem.units.scale_points(points)

    def summarise(rows: np.ndarray) -> np.ndarray:
        values = _outputs_at(problem.form, problem.training, hyper, nodes, scaled[rows])
        values = problem.units.user_outputs(np.asarray(values).reshape(_NODES, -1))
        ends = np.quantile(values, [0.025, 0.975], axis=0, method="hazen")
        return np.column_stack([values.mean(axis=0), *ends])

    table = runtime.map_rows(summarise, len(points), 256 if problem.runs <= 150 else 1024)
    return dict(zip(("mean", "lower", "upper"), table.T, strict=True))


@jax.jit
def _outputs_at(form: Form, training: Training, hyper: Hyper, nodes: Array, points: Array) -> Array:
    def one(draw: tuple[Hyper, Array]) -> Array:
        hyper, nodes = draw
        fitted = kriging.fit(form, training, hyper)
        mean, error = kriging.predict(fitted, points)
        error = jnp.sqrt(error**2 + fitted.alpha * covariance.noise_variance(form, hyper))
        return kriging.unwarped(form, hyper, mean + nodes[:, None] * error)

    return jax.lax.map(one, (hyper, nodes))


def check_left_out(surrogate: Surrogate) -> dict[str, Any]:
    """Predict each run from the others, with the hyperparameters reweighted to forget it."""
    problem = surrogate.problem
    draws = 1 if surrogate.chains["theta"].shape[1] == 1 else 512 if problem.runs <= 150 else 8
    predicted = folds.predict_folds(problem, surrogate.draws(draws))
    weights, _ = folds.weights(problem, predicted)
    # Medians over the draws, as a strong warp can throw one draw's prediction very far.
    expected, *ends = (
        problem.units.user_outputs(
            np.quantile(values, 0.5, axis=0, weights=weights, method="inverted_cdf")
        )
        for values in predicted[:3]
    )
    under = (weights * stats.t.cdf(predicted.score, problem.dof - 1)).sum(axis=0)
    observed = problem.units.user_outputs(problem.training.outputs[: problem.runs])
    return skill(observed, expected) | {
        "rmse_of_mean": float(observed.std() * problem.runs / (problem.runs - 1)),
        "outside": int(np.sum(~(np.abs(under - 0.5) <= 0.475))),
        "expected": expected,
        "lower": np.minimum(*ends),
        "upper": np.maximum(*ends),
    }
