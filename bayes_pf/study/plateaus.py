"""Outputs that level off: a gap that closes, damage that is capped, strain that is 0 until yield.

A smooth surrogate would wave about such a level, and so cross a limit there only half the time.
"""

from typing import NamedTuple

import numpy as np

from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.one_run import is_nearer_failure
from bayes_pf.rule.tree import names_in
from bayes_pf.study.checks import fewest_runs
from bayes_pf.study.method import Method
from bayes_pf.study.study import Study, rule_of

_SAME = 1e-9  # of the runs' span
_FEWEST_ON_PLATEAU = 3
_WIDEST_GAP = 0.5  # from a plateau to the other runs, over their span, that is not yet a jump
_MOST = 0.75  # of a plateau's runs, which a plane through the others must put there if it is wider
_NEAR_LIMIT = 0.25  # from the nearest run, over the runs' span
_BETTER_FIT = 0.75  # the variance that a plane leaves of the root, over what it leaves otherwise
_SPARE_RUNS = 4  # beyond those that a plane needs


class Limit(NamedTuple):
    """A number against which the rule holds one output alone."""

    value: float
    sign: int  # +1 where large outputs fail, and -1 where small ones do
    inclusive: bool


class Plateau(NamedTuple):
    value: float
    side: int  # +1 if it is the highest value of the runs, and -1 if the lowest
    runs: np.ndarray  # whether each run that gave the output lies on it


class Levelling(NamedTuple):
    """How the surrogate is to take an output that levels off."""

    level: float  # towards which the output may flatten, as a square does
    plateaus: list[Plateau]  # whose runs say only that the output has reached them


def levelling_of(study: Study, output: str) -> Levelling | None:
    """None for the usual output, and for one whose plateau cannot be modelled."""
    if not _can_level_off(study.method):
        return None
    limits = limits_on(study, output)
    if plateaus := plateaus_of(study, output):
        if not _can_be_censored(plateaus, study, output):
            return None
        nearest = min(
            plateaus, key=lambda x: min((abs(x.value - y.value) for y in limits), default=0)
        )
        return Levelling(nearest.value, plateaus)
    flattening = (limit for limit in limits if _flattens_towards(limit.value, study, output))
    return next((Levelling(limit.value, []) for limit in flattening), None)


def plateaus_of(study: Study, output: str) -> list[Plateau]:
    """An extreme value is one if it is a limit, or far more runs share it than share any other."""
    values, limits = study.runs.values_of(output), limits_on(study, output)
    if not len(values) or not np.ptp(values):
        return []
    ends = [
        Plateau(float(value), side, are_at(value, values))
        for side, value in ((-1, values.min()), (1, values.max()))
    ]
    between = values[~(ends[0].runs | ends[1].runs)]
    most_alike = np.unique(between, return_counts=True)[1].max(initial=1)
    fewest = max(_FEWEST_ON_PLATEAU, 2 * most_alike + 1)
    return [
        end
        for end in ends
        if end.runs.sum() >= fewest
        or (most_alike == 1 and any(are_at(x.value, values)[end.runs].all() for x in limits))
    ]


def too_few_off_plateau(study: Study, output: str) -> np.ndarray:
    """The points of the runs off a plateau, if a few more like them could let it be censored."""
    points, plateaus = study.runs.having(output).points, plateaus_of(study, output)
    if len(plateaus) != 1 or not _can_level_off(study.method) or levelling_of(study, output):
        return points[:0]
    others = points[~plateaus[0].runs]
    is_few = len(others) < min(len(points) / 2, len(study.names) + 2 * _SPARE_RUNS)
    return others if is_few else points[:0]


def are_at(value: float, values: np.ndarray) -> np.ndarray:
    """But for a solver's rounding. The usual size counts, as a few outputs may be vast."""
    distances = np.abs(values - value)
    return distances <= _SAME * np.median(distances[distances > 0] if distances.any() else 0)


def limits_on(study: Study, output: str) -> list[Limit]:
    """From each comparison that is linear in the output, and names nothing else."""
    limits = []
    for mode in rule_of(study).modes:
        if names_in(mode) != [output]:
            continue
        tried = {output: np.array([0.0, 1.0, -3.0])}
        start, *others = value_of(mode.larger, tried) - value_of(mode.smaller, tried)
        slope = others[0] - start
        if slope and np.isfinite(slope) and np.isclose(others[1] - start, -3 * slope):
            value = float(f"{-start / slope:.12g}") + 0.0
            limits.append(Limit(value, int(np.sign(slope)), mode.inclusive))
    return limits


def is_safer_beyond(plateau: Plateau, study: Study, output: str) -> bool:
    """Whether any mode would be further from failure, if the output went on past the plateau."""
    inward = plateau.value - plateau.side * np.ptp(study.runs.values_of(output)) / 100
    return is_nearer_failure(rule_of(study), {output: plateau.value}, output, inward)


def _can_level_off(method: Method) -> bool:
    return method.ranges != "reml" and method.warp in ("learned", "power")


def _can_be_censored(plateaus: list[Plateau], study: Study, output: str) -> bool:
    """If enough other runs lead up to each. A value far from all may mean that a run gave up."""
    runs = study.runs.having(output)
    values, is_other = runs.by_output[output], ~np.any([x.runs for x in plateaus], axis=0)
    if is_other.sum() < fewest_runs(study.names, study.method):
        return False
    plane = _plane(values, runs.points, is_other)

    def is_approached(plateau: Plateau) -> bool:
        gap = np.abs(values[is_other] - plateau.value).min()
        short_of_it = plateau.side * (plateau.value - plane[plateau.runs])
        is_foreseen = (
            is_other.sum() > len(study.names) + 1 and np.mean(short_of_it < gap / 2) >= _MOST
        )
        return bool(is_foreseen or gap <= _WIDEST_GAP * np.ptp(values[is_other]))

    return all(map(is_approached, plateaus))


def _flattens_towards(limit: float, study: Study, output: str) -> bool:
    """Whether it may. A quick look: the surrogate then learns how much, if at all."""
    runs = study.runs.having(output)
    values, points = runs.by_output[output], runs.points
    distances = values - limit
    if len(runs) <= points.shape[1] + _SPARE_RUNS:
        return False
    if np.abs(distances).min() > _NEAR_LIMIT * np.ptp(values):
        return False
    root = np.sign(distances) * np.sqrt(np.abs(distances))
    usual = [values, np.log(values)] if values.min() > 0 else [values]
    least_otherwise = min(_left_by_plane(one, points) for one in usual)
    return _left_by_plane(root, points) < _BETTER_FIT * least_otherwise


def _left_by_plane(values: np.ndarray, points: np.ndarray) -> float:
    """The share of the variance, on the inputs' own axes or on their logs."""
    is_positive = points.min(axis=0) > 0
    logs = np.where(is_positive, np.log(np.where(is_positive, points, 1)), points)
    every = np.ones(len(values), bool)
    left = min(np.var(values - _plane(values, axes, every)) for axes in (points, logs))
    return float(left / max(values.var(), 1e-300))


def _plane(values: np.ndarray, points: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """At every point, the plane that best fits the values of some of them."""
    scaled = (points - points[fitted].mean(axis=0)) / np.maximum(points.std(axis=0), 1e-300)
    mean = values[fitted].mean()
    return mean + scaled @ np.linalg.lstsq(scaled[fitted], values[fitted] - mean)[0]
