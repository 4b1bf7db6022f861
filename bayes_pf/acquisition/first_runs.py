"""The first runs of a study: a Latin hypercube, by default widened to reach the tails."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import special, stats

from bayes_pf import limits
from bayes_pf.errors import InputError, require_count
from bayes_pf.inputs import marginals
from bayes_pf.inputs.fitting import at_mle
from bayes_pf.inputs.known import known
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.study.columns import columns_of
from bayes_pf.study.dependence import stated_matrix
from bayes_pf.study.input_keys import LEARNABLE, Input
from bayes_pf.study.levels import at_coarseness, relative_costs
from bayes_pf.study.model_error import stated_inputs
from bayes_pf.study.study import (
    Study,
    at_setting,
    fitted_names,
    parameters_behind,
    require_simulator,
)

_USUAL_TARGET = 1e-6  # sets the design's width where the study has no target
_DRAWS = 256
_REPEATS = 3  # of the cheapest level's runs, at each of the others
_MOST_TO_OPTIMISE = 4000  # runs times inputs; a larger design is not optimised


@runtime.float64()
def first_runs(study: Study, count: int, *, widen: bool = True, seed: int = 0) -> np.ndarray:
    """Propose a study's first runs, as a Latin hypercube with the inputs' correlations.

    They cover the range of each parameter that affects what the simulator reads. With [fidelity],
    they are at the cheapest level, and a few are repeated at each of the others.

    Args:
        study: From `load_study` or `build_study`. It needs no runs yet.
        count: How many runs.
        widen: Whether to reach into the tails, as far as the target. Without it, this is the
            paper's design: the inputs' distributions at their MLEs.
        seed: The same seed gives the same numbers.

    Returns:
        An array with a row for each run, and its columns in the order of `study.names`.

    Raises:
        InputError: `count` is out of range, an input's bounds leave out nearly all of it, or the
            rule needs no runs.
    """
    require_simulator(study)
    require_count(count, "the number of runs", limits.RUNS)
    finer = len(relative_costs(study)) - 1
    repeats = min(_REPEATS, count // (2 * finer + 2)) if finer else 0
    points = _hypercube(study, count - finer * repeats, widen, seed)
    repeated = points[_far_apart(points, repeats) if repeats else []]
    by_level = [at_coarseness(study, repeated, coarseness) for coarseness in reversed(range(finer))]
    return np.vstack([at_coarseness(study, points, finer), *by_level])


def _far_apart(points: np.ndarray, count: int) -> list[int]:
    """The places of some points, each the farthest from the middle and from those before it."""
    ranks = stats.rankdata(points, axis=0)
    distances = np.linalg.norm(ranks - ranks.mean(axis=0), axis=1)
    places = []
    for _ in range(count):
        places.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(ranks - ranks[places[-1]], axis=1))
    return places


def _hypercube(study: Study, count: int, widen: bool, seed: int) -> np.ndarray:
    columns = columns_of(study)
    drawn = columns.inputs_used
    parameters = study.definitions.parameters
    swept = [name for name in parameters_behind(study, study.names) if parameters[name].varies]
    dims = len(drawn) + len(swept)
    optimise = "random-cd" if 2 < count <= _MOST_TO_OPTIMISE / dims and dims > 1 else None
    rng = stream(seed, "design")
    cube = stats.qmc.LatinHypercube(dims, optimization=optimise, rng=rng).random(count)
    levels, of_parameters = np.split(cube, [len(drawn)], axis=1)
    stretch = _stretch(study.failure.target or _USUAL_TARGET, count) if widen else 1.0
    typical, correlations = _typical_inputs(study, seed)
    if correlations is not None and drawn:
        places = list(map(columns.inputs.index, drawn))
        levels = _correlated(levels, correlations[np.ix_(places, places)])
    spread = _Spread(study, typical, stretch)
    if not swept:
        return _finite(spread.points({}, levels), study)
    by_parameter = [
        parameters[name].spread(count)[order.argsort().argsort()]
        for name, order in zip(swept, of_parameters.T, strict=True)
    ]
    settings = (dict(zip(swept, row, strict=True)) for row in np.transpose(by_parameter).tolist())
    points = np.vstack(list(map(spread.points, settings, levels[:, None])))
    # A parameter that only moves an input or a formula may still leave its ends beyond the runs.
    # A run out there then takes the place of one near the middle.
    spare = list(np.argsort(-np.abs(cube - 0.5).max(axis=1))[count // 2 + 1 :])
    for setting in ({name: end} for name in swept for end in parameters[name].ends):
        edge = spread.outermost(setting, 0.5 / count)
        if spare and ((edge < points.min(axis=0)) | (edge > points.max(axis=0))).any():
            points[spare.pop()] = edge
    return _finite(points, study)


@dataclass(frozen=True)
class _Spread:
    """The widened distributions of the inputs that enter a column. A level goes from 0 to 1."""

    study: Study
    typical: Mapping[str, np.ndarray]  # each input's quantiles at the study's own setting
    stretch: float

    def points(self, setting: Mapping[str, float], levels: np.ndarray) -> np.ndarray:
        """Points (m, columns), from levels (m, inputs used)."""
        here = at_setting(self.study, setting)
        columns = columns_of(here)
        values = {name: np.zeros(len(levels)) for name in here.inputs}
        for name, own_levels in zip(columns.inputs_used, levels.T, strict=True):
            values[name] = self._values(here, name, own_levels)
        return columns.from_named(values)

    def outermost(self, setting: Mapping[str, float], least_level: float) -> np.ndarray:
        """A point at this setting, at which each input that it moves goes on into that tail."""
        here = at_setting(self.study, setting)
        middle = np.array([0.5])
        moves = [
            np.sign(self._values(here, name, middle) - self._values(self.study, name, middle))
            for name in columns_of(here).inputs_used
        ]
        return self.points(setting, 0.5 + (0.5 - least_level) * np.reshape(moves, (1, -1)))[0]

    def _values(self, here: Study, name: str, levels: np.ndarray) -> np.ndarray:
        spec = here.inputs[name]
        is_moved = not spec.learned and spec != self.study.inputs[name]
        quantiles = known(name, spec)([0])[0] if is_moved else self.typical[name]
        scores = marginals.SCORES / (self.stretch if _has_tails(quantiles) else 1.0)
        low, high = special.ndtr(np.interp(spec.bounds, quantiles, scores))
        if high - low < 1e-6:
            raise InputError(
                f"{here.source}: inputs.{name}: its bounds leave out nearly all of its "
                "distribution. Check their units."
            )
        values = np.interp(special.ndtri(low + (high - low) * levels), scores, quantiles)
        return values.clip(*spec.bounds)


def _finite(points: np.ndarray, study: Study) -> np.ndarray:
    for name in compress(study.names, ~np.isfinite(points).all(axis=0)):
        raise InputError(
            f"{study.source}: derived.{name}: it is infinite or not a number in some of the first "
            "runs. Mend its formula, or narrow the ranges of its parameters."
        )
    return points


@runtime.float64()
def middle_point(study: Study) -> np.ndarray:
    """The columns with each input at its median, or as near to that as its bounds allow."""
    typical, _ = _typical_inputs(study, 0)
    medians = {
        name: np.interp([0], marginals.SCORES, quantiles).clip(*study.inputs[name].bounds)
        for name, quantiles in typical.items()
    }
    return columns_of(study).from_named(medians)[0]


def first_design_size(study: Study) -> int:
    """How many runs a loop makes before it starts to choose them."""
    return len(fitted_names(study)) + 10 + _REPEATS * (len(relative_costs(study)) - 1)


def _stretch(target: float, count: int) -> float:
    """The factor on normal scores at which each input's farthest run is as rare as the target."""
    return max(float(special.ndtri(target) / special.ndtri(0.5 / max(count, 10))), 1.0)


def _has_tails(quantiles: np.ndarray) -> bool:
    """Whether an input has tails. Widening one without, as a uniform, piles runs on its ends."""
    far_low, low, high, far_high = np.interp([-5, -2, 2, 5], marginals.SCORES, quantiles)
    return bool(far_high - far_low > 1.5 * (high - low))


def _correlated(cube: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """The same values in each column, in an order with these correlations (Iman and Conover)."""
    scores = special.ndtri(cube)
    if len(cube) > 2 * cube.shape[1]:
        by_chance = np.linalg.cholesky(np.corrcoef(scores, rowvar=False))
        scores = np.linalg.solve(by_chance, scores.T).T
    ranks = (scores @ np.linalg.cholesky(correlations).T).argsort(axis=0).argsort(axis=0)
    return np.take_along_axis(np.sort(cube, axis=0), ranks, axis=0)


def _typical_inputs(study: Study, seed: int) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
    """Each random input's quantiles by name, and the correlations of their scores, if any.

    The posterior is sampled only where the known parameters and the MLEs are not enough. The model
    errors are left out, as they enter no column, and their tests may still lack runs.
    """
    study = replace(study, inputs=stated_inputs(study.inputs))
    quantiles = {
        name: (at_mle(spec) if spec.learned else known(name, spec))([0])[0]
        for name, spec in study.inputs.items()
        if not spec.learned or _is_plain(spec)
    }
    is_dependent = any(correlation.rank for correlation in study.correlations)
    stated = stated_matrix(study.correlations, list(study.inputs)) if is_dependent else None
    if len(quantiles) == len(study.inputs) and not study.specimens.paired:
        return quantiles, stated
    posterior = learn_inputs(study, seed)
    quantiles = {
        name: learned.typical_quantiles() for name, learned in posterior.learned.items()
    } | quantiles
    copula = posterior.draws(_DRAWS).copula
    return quantiles, copula.correlations(np.arange(_DRAWS)).mean(axis=0) if copula else None


def _is_plain(spec: Input) -> bool:
    """Whether the input's distribution at its MLE can stand in for its posterior."""
    return spec.family_label in LEARNABLE and not spec.needs_reference_prior
