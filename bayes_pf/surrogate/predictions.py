"""What the surrogate expects of the simulator at new points."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from bayes_pf.numerics import runtime
from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array
from bayes_pf.surrogate import covariance, kriging
from bayes_pf.surrogate.covariance import Form, Hyper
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
    hyper = surrogate.draws(draws)
    scaled = problem.units.scale_points(points)

    def summarise(rows: np.ndarray) -> np.ndarray:
        values = _outputs_at(problem.form, problem.training, hyper, nodes, scaled[rows])
        values = problem.within_plateaus(np.asarray(values).reshape(_NODES, -1))
        values = problem.units.user_outputs(values)
        ends = np.quantile(values, [0.025, 0.975], axis=0, method="hazen")
        if problem.form.power_warp:  # it allows a pole, which has no mean
            values = values.clip(*ends)
        return np.column_stack([values.mean(axis=0), *ends])

    table = runtime.map_rows(summarise, len(points), 256 if problem.runs <= 150 else 1024)
    return dict(zip(("mean", "lower", "upper"), table.T, strict=True))


def plausible_outputs(
    surrogate: Surrogate, points: np.ndarray, draws: int = 4, errors: int = 4
) -> np.ndarray:
    """Equally likely outputs at each point, in the user's units: (draws × errors, points).

    There are so many `draws` of the hyperparameters, and so many `errors` in each.
    """
    problem = surrogate.problem
    count = draws * errors
    nodes = stats.norm.ppf((np.arange(count) + 0.5) / count).reshape(errors, draws).T
    hyper = surrogate.draws(len(nodes))
    scaled = problem.units.scale_points(points)
    values = _outputs_at(problem.form, problem.training, hyper, nodes, scaled)
    return problem.units.user_outputs(np.asarray(values).reshape(count, -1))


def median_output(surrogate: Surrogate) -> Callable[[np.ndarray], np.ndarray]:
    """The surrogate's best guess, as a function of points. Both are in the user's units."""
    problem = surrogate.problem
    hyper = surrogate.draws(16 if problem.runs <= 150 else 1)
    no_error = np.zeros((len(hyper["theta"]), 1))

    def at(points: np.ndarray) -> np.ndarray:
        scaled = problem.units.scale_points(points)

        def of_chunk(rows: np.ndarray) -> np.ndarray:
            values = _outputs_at(problem.form, problem.training, hyper, no_error, scaled[rows])
            return np.median(np.asarray(values), axis=(0, 1))

        return problem.units.user_outputs(runtime.map_rows(of_chunk, len(points), 64))

    return at


@program
def _outputs_at(form: Form, training: Training, hyper: Hyper, nodes: Array, points: Array) -> Array:
    def of_draw(draw: tuple[Hyper, Array]) -> Array:
        hyper, nodes = draw
        fitted = kriging.fit(form, training, hyper)
        mean, error = kriging.predict(fitted, points)
        error = jnp.sqrt(error**2 + fitted.alpha * covariance.noise_variance(form, hyper))
        return kriging.unwarped(form, hyper, mean + nodes[:, None] * error, training.flattening)

    return jax.lax.map(of_draw, (hyper, nodes))
