"""Outputs that level off: a gap that closes, damage that is capped, strain that is 0 until yield.

A smooth surrogate would oscillate about such a plateau, and so reach a limit that lies on it only
half the time.
"""

from typing import NamedTuple

import numpy as np

from bayes_pf.memo import once_for_each
from bayes_pf.numerics.planes import best_plane
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.one_run import is_nearer_failure
from bayes_pf.rule.tree import names_in
from bayes_pf.study.fittable import fitted_runs
from bayes_pf.study.method import LEARNED_WARPS, Method
from bayes_pf.study.refusals import fewest_runs
from bayes_pf.study.study import Study, fitted_names, is_set, rule_of

_RESIDUE = 1e-3  # how far a plateau's runs may differ, as a share of their gap to the next run
_FEWEST_ON_PLATEAU = 3
# The gap from a plateau to the nearest other run, as a share of the other runs' span.
_SMALL_GAP = 0.05
_WIDE_GAP = 0.5
# A plateau is a jump if a plane through the other runs falls this many standard errors short of it.
_JUMP = 5.0
_MOST = 0.75  # the share of a plateau's runs at which that plane must nearly reach the plateau
_NEAR_LIMIT = 0.25  # a limit is near within this share of the runs' span from the closest run
# A plane must fit the root of the distance to a limit better than it fits the output: the shares of
# variance that it leaves unexplained must have a ratio under this.
_BETTER_FIT = 0.75
_SPARE_RUNS = 4  # a fitted plane is trusted only if the runs outnumber the inputs by more than this


class Limit(NamedTuple):
    """A number with which the rule compares a single output."""

    value: float
    sign: int  # +1 where large outputs fail, and -1 where small ones do
    inclusive: bool


class Plateau(NamedTuple):
    value: float
    side: int  # +1 if it is the highest value of the runs, and -1 if the lowest
    runs: np.ndarray  # whether each run that gave the output lies on it
    gap: float  # to the nearest of the other runs

    def is_at(self, limit: Limit) -> bool:
        return abs(limit.value - self.value) <= _RESIDUE * self.gap

    def has_reached(self, limit: Limit) -> bool:
        """Whether the output has come to this limit, or passed it, on its way to the plateau."""
        has_passed = limit.sign * (self.value - limit.value) > 0
        return self.side == limit.sign and (has_passed or self.is_at(limit))


class Levelling(NamedTuple):
    """How the surrogate is to take an output that levels off."""

    level: float  # the value towards which the output may flatten, as x² does towards 0
    plateaus: list[Plateau]  # their runs are censored: they say only that the plateau was reached


@once_for_each
def levelling_of(study: Study, output: str) -> Levelling | None:
    """How the output levels off; None if it does not, or if its plateau cannot be modelled."""
    if not _can_level_off(study.method):
        return None
    limits = [limit.value for limit in limits_on(study, output)]
    if plateaus := plateaus_of(study, output):
        if not _can_be_censored(plateaus, study, output):
            return None
        distances = [
            np.abs(np.subtract(limits, plateau.value)).min(initial=np.inf) for plateau in plateaus
        ]
        return Levelling(plateaus[np.argmin(distances)].value, plateaus)
    flattening = (limit for limit in limits if _flattens_towards(limit, study, output))
    return next((Levelling(limit, []) for limit in flattening), None)


def plateaus_of(study: Study, output: str) -> list[Plateau]:
    """The highest or lowest value is a plateau if it is a limit, or if unusually common."""
    runs = fitted_runs(study).having(output)
    limits = limits_on(study, output)
    values = runs.by_output[output]
    if not len(values) or not np.ptp(values):
        return []
    ends = [_extreme(values, side) for side in (-1, 1)]
    between = values[~(ends[0].runs | ends[1].runs)]
    most_alike = np.unique(between, return_counts=True)[1].max(initial=1)

    def is_plateau(end: Plateau) -> bool:
        count = end.runs.sum()
        if most_alike == 1 and any(limit.value == end.value for limit in limits):
            return True
        # Runs on a grid tie wherever some input does not matter. A parameter may be alike in many
        # runs without that.
        columns = zip(fitted_names(study), runs.points[end.runs].T, strict=True)
        levels = (len(np.unique(column)) for name, column in columns if not is_set(study, name))
        fewest_levels = min(levels, default=count)
        is_by_design = fewest_levels < max(min(count, _FEWEST_ON_PLATEAU + 1), count / 2)
        return count >= max(_FEWEST_ON_PLATEAU, 2 * most_alike + 1) and not is_by_design

    return list(filter(is_plateau, ends))


def limits_on(study: Study, output: str) -> list[Limit]:
    """The limit in each comparison that is linear in the output, and names nothing else."""
    limits = []
    for mode in rule_of(study).modes:
        if names_in(mode) != [output]:
            continue
        # Two trial values give the comparison's slope, and the third tests that it is linear.
        tried = {output: np.array([0.0, 1.0, -3.0])}
        start, *others = value_of(mode.larger, tried) - value_of(mode.smaller, tried)
        slope = others[0] - start
        if slope and np.isfinite(slope) and np.isclose(others[1] - start, -3 * slope):
            value = float(f"{-start / slope:.12g}") + 0.0
            limits.append(Limit(value, int(np.sign(slope)), mode.inclusive))
    return limits


def shields(plateau: Plateau, study: Study, output: str) -> bool:
    """Whether the plateau stops the output short of a failure towards which it was heading."""
    if any(map(plateau.has_reached, limits_on(study, output))):
        return False
    beyond = plateau.value + plateau.side * plateau.gap
    return is_nearer_failure(rule_of(study), {output: plateau.value}, output, beyond)


def is_safer_beyond(plateau: Plateau, study: Study, output: str) -> bool:
    """Whether any mode would be further from failure, if the output went on past the plateau."""
    inward = plateau.value - plateau.side * plateau.gap
    return is_nearer_failure(rule_of(study), {output: plateau.value}, output, inward)


def too_few_off_plateau(study: Study, output: str) -> np.ndarray:
    """The points of the runs off a plateau, if a few more like them could let it be censored."""
    points = study.runs.having(output).points
    plateaus = plateaus_of(study, output)
    if len(plateaus) != 1 or not _can_level_off(study.method) or levelling_of(study, output):
        return points[:0]
    others = points[~plateaus[0].runs]
    is_few = len(others) < min(len(points) / 2, len(fitted_names(study)) + 2 * _SPARE_RUNS)
    return others if is_few else points[:0]


def _extreme(values: np.ndarray, side: int) -> Plateau:
    """The highest or the lowest run, with those that differ from it only by numerical error."""
    ordered = side * np.sort(side * values)[::-1]
    distances = np.abs(ordered - ordered[0])
    count = np.sum(distances == 0)
    clusters = np.flatnonzero(distances[:-1] < _RESIDUE * distances[1:]) + 1
    # A few huge values, as of fatigue lives, make all the rest look tied. That is not a plateau.
    clusters = clusters[(clusters >= _FEWEST_ON_PLATEAU) & (clusters <= len(values) - _SPARE_RUNS)]
    count = clusters.max(initial=count)
    edge = ordered[count - 1]
    return Plateau(float(edge), side, side * values >= side * edge, abs(ordered[count] - edge))


def _can_level_off(method: Method) -> bool:
    return method.ranges != "reml" and method.warp in LEARNED_WARPS


def _can_be_censored(plateaus: list[Plateau], study: Study, output: str) -> bool:
    """Whether enough other runs lead gradually up to each plateau.

    A jump to a plateau may instead be a snap-through, or a solver that gave up.
    """
    runs = fitted_runs(study).having(output)
    values = runs.by_output[output]
    is_other = ~np.any([plateau.runs for plateau in plateaus], axis=0)
    if is_other.sum() < fewest_runs(fitted_names(study), study.method):
        return False
    span = np.ptp(values[is_other])
    spare = is_other.sum() - len(fitted_names(study))
    plane = best_plane(values, runs.points, is_other)

    def is_approached(plateau: Plateau) -> bool:
        if plateau.gap <= _SMALL_GAP * span:
            return True
        short = plateau.side * (plateau.value - plane.values[plateau.runs])
        least_jump = np.maximum(_JUMP * plane.errors[plateau.runs], plateau.gap / 4)
        if spare > _SPARE_RUNS and (short > least_jump).any():
            return False
        is_foreseen = spare > 1 and np.mean(short < plateau.gap / 2) >= _MOST
        return bool(is_foreseen or plateau.gap <= _WIDE_GAP * span)

    return all(map(is_approached, plateaus))


def _flattens_towards(limit: float, study: Study, output: str) -> bool:
    """A quick test of whether the output may flatten at the limit. The surrogate learns how far."""
    runs = fitted_runs(study).having(output)
    values = runs.by_output[output]
    points = runs.points
    distances = values - limit
    all_runs = np.ones(len(runs), bool)
    if len(runs) <= points.shape[1] + _SPARE_RUNS:
        return False
    if np.abs(distances).min() > _NEAR_LIMIT * np.ptp(values):
        return False
    root = np.sign(distances) * np.sqrt(np.abs(distances))
    of_root = best_plane(root, points, all_runs, may_take_log=False)
    return of_root.left < _BETTER_FIT * best_plane(values, points, all_runs).left
