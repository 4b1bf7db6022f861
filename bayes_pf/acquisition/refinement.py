"""The runs that should narrow Pf most.

Pf turns on the surrogate's error along the limit surface, where the inputs are likely. Each outer
draw gives points there, so they carry the uncertainty of the inputs and of the surface alike. We
pick, one after another, the point whose run would remove most of the variance at all the others.
With several outputs, each counts at a point by how much its error matters there.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import jax
import numpy as np

from bayes_pf.acquisition.limit_surface import doubt_by_output, outputs_in_use
from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.study.study import simulated_places
from bayes_pf.surrogate import kriging
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.fit import Surrogate
from bayes_pf.surrogate.training import Training

_HYPER_DRAWS = 8
_MOST_MODELS = 24  # over all outputs, as each holds a large covariance
_FORECAST_DRAWS = 64
_NO_DOUBT = 1e-9


class Errors(NamedTuple):
    """The surrogates' errors at some points, under each of several models."""

    covariances: np.ndarray  # (models, points, points)
    noise: np.ndarray  # (models,): the variance of a run's
    doubt: np.ndarray  # (models, points): how much each error matters

    @classmethod
    def at(
        cls,
        points: np.ndarray,
        surrogates: Mapping[str, Surrogate],
        doubts: Mapping[str, np.ndarray],
    ) -> "Errors":
        outputs = sorted(doubts, key=lambda name: -doubts[name].sum())[: _MOST_MODELS // 2]
        draws = min(_HYPER_DRAWS, _MOST_MODELS // len(outputs))
        models = []
        for name in outputs:
            problem = surrogates[name].problem
            hyper = surrogates[name].draws(draws)
            scaled = problem.units.scale_points(points)
            errors = _errors(problem.form, problem.training, hyper, scaled)
            # Where no output is in doubt, the runs still go where the surrogates know least.
            doubt = np.tile(doubts[name].ravel() + _NO_DOUBT, (draws, 1))
            models.append((*map(np.nan_to_num, errors), doubt))
        return cls(*map(np.concatenate, zip(*models, strict=True)))

    def observed(self, taken: np.ndarray, allowed: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Point after point to run, each with the covariances that are then left.

        The `taken` points come first, and then the best of the `allowed` ones.
        """
        covariances = self.covariances.copy()
        allowed = allowed.copy()
        waiting = list(taken)
        variances = np.maximum(np.einsum("dii->di", covariances), 1e-300)
        # No outlying point, and no model, may outweigh the rest by its sheer variance.
        matters = self.doubt > 1e-3 * self.doubt.max(axis=1, keepdims=True)
        usual = np.nanquantile(np.where(matters, variances, np.nan), 0.75, axis=1, keepdims=True)
        weights = self.doubt / np.maximum(variances, usual)
        while allowed.any():
            left = np.maximum(np.einsum("dii->di", covariances), 1e-9 * variances)
            observed = left + self.noise[:, None]
            if waiting:
                best = int(waiting.pop(0))
            else:
                gains = np.einsum("di,dij,dij->dj", weights, covariances, covariances) / observed
                best = int(np.where(allowed, gains.sum(axis=0), -np.inf).argmax())
            allowed[best] = False
            column = covariances[:, best] / np.sqrt(observed[:, best, None])
            covariances -= column[:, :, None] * column[:, None, :]
            yield best, covariances


def choose_runs(
    outer: OuterDraws,
    surrogates: Mapping[str, Surrogate],
    surfaces: PfDraws,
    count: int,
    pending: Sequence[np.ndarray],
    would_crash: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Up to `count` points, given that runs at the `pending` ones are under way."""
    rows = _upper_rows(surfaces)
    points = _candidates(outer, surfaces, rows)
    # These take the places of some candidates, so that one compiled shape serves.
    taken = np.linspace(0, len(points) - 1, min(len(pending), len(points) // 2)).astype(int)
    points[taken] = np.reshape(pending[: len(taken)], (-1, points.shape[1]))
    errors = Errors.at(points, surrogates, doubt_by_output(outer, surfaces, rows))
    errors.doubt[:, taken] = _NO_DOUBT
    runs = islice(errors.observed(taken, ~would_crash(points)), len(taken), len(taken) + count)
    return points[[best for best, _ in runs]]


def error_left(
    outer: OuterDraws, surrogates: Mapping[str, Surrogate], draws: PfDraws, most: int
) -> np.ndarray:
    """The share of the surrogates' variance that is left after 0 to `most` chosen runs.

    It is that of their mean error along the limit surface, which is what moves Pf.
    """
    if not surrogates:
        return np.ones(most + 1)  # any error is then the estimator's, which no data lessen
    upper = _upper_rows(draws)
    rows = upper[np.linspace(0, len(upper) - 1, _FORECAST_DRAWS).astype(int)]
    points = _candidates(outer, draws, rows)
    errors = Errors.at(points, surrogates, outputs_in_use(outer, draws, rows))
    # The error is judged at points that cannot be run, as a run leaves none at its own.
    is_judged = np.repeat(np.arange(len(rows)) % 2 == 0, len(points) // len(rows))
    sds = np.sqrt(np.maximum(np.einsum("dii->di", errors.covariances), 1e-300))
    weights = errors.doubt * is_judged / sds

    def of_mean(covariances: np.ndarray) -> np.ndarray:
        return np.einsum("di,dij,dj->d", weights, covariances, weights).clip(0)

    first = of_mean(errors.covariances).sum()
    runs = islice(errors.observed(np.empty(0), ~is_judged), most)
    shares = [1.0, *(min(of_mean(left).sum() / first, 1.0) if first else 1.0 for _, left in runs)]
    return np.pad(shares, (0, most + 1 - len(shares)), mode="edge")


def _upper_rows(draws: PfDraws) -> np.ndarray:
    """The bound is set by the upper draws, but not by the few wildest."""
    count = len(draws.pf)
    return np.argsort(draws.pf, kind="stable")[count // 2 : -max(count // 40, 1)]


def _candidates(outer: OuterDraws, draws: PfDraws, rows: np.ndarray) -> np.ndarray:
    study = outer.study
    bounds = np.array([study.inputs[name].bounds for name in study.names]).T
    points = draws.points[rows].reshape(-1, len(study.inputs))[:, simulated_places(study)]
    return np.clip(np.clip(points, *np.quantile(points, [0.01, 0.99], axis=0)), *bounds)


@program
def _errors(form: Form, training: Training, hyper: Hyper, points: Array) -> tuple[Array, Array]:
    def of_draw(hyper: Hyper) -> tuple[Array, Array]:
        fitted = kriging.fit(form, training, hyper)
        noise = fitted.alpha * kriging.nugget(form, training, hyper)
        return kriging.joint_error(fitted, points), noise

    return jax.lax.map(of_draw, hyper)
