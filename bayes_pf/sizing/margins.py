"""How near one requirement comes to failing at a design: a quick and smooth stand-in for its bound.

Pf makes a poor guide for an optimiser, as it is noisy, and flat wherever it is near 0 or 1. So we
ask how near the rule comes to holding on a sphere in normal space, whose radius is about the
target's β (the performance measure approach). We take an upper quantile of that over a
few outer draws. All that this leaves out is made good by adjusting the radius, against true
estimates of Pf.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from scipy import optimize, special, stats

from bayes_pf.inputs.marginals import REACH
from bayes_pf.inputs.normal_space import NormalSpace
from bayes_pf.numerics import runtime
from bayes_pf.numerics.geometry import unit
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.crashes import CrashedRegion
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.poles import undefined_columns
from bayes_pf.reliability.searches import Searches, margin_of
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.tree import Expression
from bayes_pf.sizing.candidates import Candidate
from bayes_pf.sizing.drawn import POINTS, Drawn
from bayes_pf.sizing.poles import Poles
from bayes_pf.study.steps import between_steps
from bayes_pf.study.study import Study, at_setting, vocabulary_of

DRAWS = 32
NEAR = 1.0  # a requirement matters to a design that has under this much β to spare
_FIXED = 16  # points: the origin, and some inside the sphere. The others are replaced
_MOST_ASCENTS = 4  # the ways to fail whose worst direction is sought at one design
_NOTABLE = 0.01  # a direction is worth keeping if it gains this much of the radius
_LARGEST = 30.0  # of a margin, after asinh
_CRASH_SCALE = 10  # normal scores to a unit of margin
# The search lets only this share of the allowed draws miss the target, so that fresh ones clear it.
_TAIL = 0.7
_BEYOND_NOISE = 0.15  # a difference in β between two true estimates
_STEEP = 1.5
_STEEPEST = 10.0
_HOPE = 0.1  # the chance that a simulator is kinder than is hoped for


@dataclass(eq=False)
class Margins:
    """A margin for each way in which a design can miss one requirement. Over 0 is a miss."""

    outer: OuterDraws  # `DRAWS` of them, at the study's stated values
    events: list[Expression]  # one for each cut set, each pole and each undefined column
    poles: Poles
    level: float  # of the bound that is aimed at
    radius: float
    points: np.ndarray  # (points, dims), as shares of the radius
    # From each true estimate so far: that design's index, and the β by which it fell short.
    shortfalls: list[tuple[float, float]] = field(default_factory=list, init=False)
    _replaced: int = field(default=0, init=False)

    @classmethod
    def of(
        cls,
        outer: OuterDraws,
        spread: Mapping[str, np.ndarray],
        references: Sequence[Candidate],
    ) -> "Margins":
        """`spread` samples the chosen parameters' ranges.

        The `references` are designs that should lie on the sound side of every pole.
        """
        study = outer.study
        rule = vocabulary_of(study).rule([study.failure], keeping=spread)
        typical = dict(outer.searches.typical)
        size = len(next(iter(typical.values())))
        typical |= {name: np.resize(values, size) for name, values in spread.items()}
        searches = Searches(study, between_steps(rule, study.runs), typical)
        poles = Poles.of(searches, Drawn.of(outer, np.arange(DRAWS)), references)
        conditions = [
            *(cut_set.condition for cut_set in searches.rule.cut_sets),
            *poles.far_sides,
            *undefined_columns(searches),
        ]
        events = [margin_of(condition, typical) for condition in dict.fromkeys(conditions)]
        radius = -float(special.ndtri(study.failure.target))
        level = 0.5 if outer.is_predictive else 1 - _TAIL * (1 - study.failure.credibility)
        return cls(outer, events, poles, level, radius, _first_points(outer.dims))

    @property
    def study(self) -> Study:
        return self.outer.study

    def at(self, design: Candidate, radius: float | None = None) -> np.ndarray:
        radius = self.radius if radius is None else radius
        # A radius under 0 only serves to rank designs that fail even at their medians.
        worst = self._on_sphere(self._drawn, design, radius)
        margins = self._over_draws(worst) + min(radius, 0) / _CRASH_SCALE
        return np.r_[margins, self._of_crashes(design, radius)]

    def hoped_at(self, design: Candidate) -> np.ndarray:
        """The margins if the simulator were known, and turned out kinder than is expected."""
        if not self.outer.problems:
            return self.at(design)
        today = self._on_sphere(self._drawn, design, self.radius)
        known = self._on_sphere(self._without_error, design, self.radius)
        if self.outer.is_predictive:  # the error then lies along an axis, and not among the draws
            luck = -np.abs(today - known).mean(axis=1) / max(self.radius, 1)
        else:
            luck = np.sort(today - known) @ _weights(_HOPE)
        margins = self._over_draws(known) + np.minimum(luck, 0)
        return np.r_[margins, self._of_crashes(design, self.radius)]

    def index(self, design: Candidate) -> float:
        """The radius at which the design would just miss: the stand-in for its bound's β."""

        def worst(radius: float) -> float:
            return float(self.at(design, radius).max())

        if worst(0) >= 0 or worst(REACH) <= 0:
            return 0.0 if worst(0) >= 0 else REACH
        return float(optimize.brentq(worst, 0, REACH, xtol=1e-3))

    def spare(self, design: Candidate) -> float:
        """The β that the design has to spare. It is under 0 if the design falls short."""
        return self.index(design) - self.radius

    @property
    def steepness(self) -> float:
        """How much true β a unit of the index is worth, where the last estimate was made.

        It is taken to be 1, unless estimates on both sides of the target show that it is far more.
        A full step in the radius would then overshoot, by as much each time or more.
        """
        if not self.shortfalls:
            return 1.0
        index, shortfall = self.shortfalls[-1]
        across = [
            (abs(other - index), (theirs - shortfall) / (index - other))
            for other, theirs in self.shortfalls
            if theirs * shortfall < 0 and abs(theirs - shortfall) > _BEYOND_NOISE and other != index
        ]
        _, slope = min(across, default=(0, 1.0))
        return min(slope, _STEEPEST) if slope > _STEEP else 1.0

    def tighten(self, design: Candidate, radius: float) -> bool:
        """Seek worse directions at this design, and say whether any was found that matters."""
        radius = max(radius, 1.0)
        by_point = self._over_draws(self._by_draw(self._drawn, design, radius * self.points))
        worst = by_point.max(axis=1)
        rises = np.maximum(worst - by_point[:, 0], 1e-12)  # from the origin
        has_changed = False
        for event in np.argsort(-worst / rises)[:_MOST_ASCENTS]:
            start = self.points[1 + by_point[event, 1:].argmax()]
            direction, margin = self._ascend(design, event, start, radius)
            if margin > worst[event] + _NOTABLE * rises[event] / radius:
                self._keep(direction)
                has_changed = has_changed or margin > -_NOTABLE * rises[event]
        return has_changed

    def learn_from(self, scores: np.ndarray) -> None:
        """Keep a point of failure that a true estimate has found within the sphere."""
        scores = np.pad(scores, (0, self.outer.dims - len(scores)))
        self._keep(scores / max(self.radius, float(np.linalg.norm(scores)), 1.0))

    def of_each_draw(self, outer: OuterDraws, design: Candidate) -> np.ndarray:
        """The largest margin in each of some other outer draws, by which they can be ranked."""

        def of_chunk(rows: np.ndarray) -> np.ndarray:
            return self._on_sphere(Drawn.of(outer, rows), design, self.radius).max(axis=0)

        return runtime.map_rows(of_chunk, len(outer), DRAWS)

    def with_radius(self, radius: float) -> "Margins":
        """A copy that shares these draws, and any direction that either learns."""
        changed = copy(self)
        changed.radius = radius
        return changed

    def with_draws(self, outer: OuterDraws) -> "Margins":
        return replace(self, outer=outer, points=self.points[:, : outer.dims].copy())

    @cached_property
    def _drawn(self) -> Drawn:
        return Drawn.of(self.outer, np.arange(DRAWS))

    @cached_property
    def _without_error(self) -> Drawn:
        return Drawn.of(Change(error_factor=0).applied_to(self.outer), np.arange(DRAWS))

    def _on_sphere(self, drawn: Drawn, design: Candidate, radius: float) -> np.ndarray:
        """Each event's margin (events, draws), where it comes nearest to holding.

        A design may lie between two regions of failure, whose Pfs add up. So the worst point of the
        opposite half of the sphere counts too, by how fast a Normal tail falls at this radius.
        """
        margins = self._by_draw(drawn, design, max(radius, 0) * self.points)
        worst = margins.max(axis=2)
        is_opposite = self.points[margins.argmax(axis=2)] @ self.points.T <= 0
        opposite = np.where(is_opposite, margins, -_LARGEST).max(axis=2)
        scale = (worst - margins[..., 0]) / max(radius, 1) ** 2 + 1e-12
        return worst + scale * np.log1p(np.exp((opposite - worst) / scale))

    def _by_draw(self, drawn: Drawn, design: Candidate, scores: np.ndarray) -> np.ndarray:
        """Shape (events, draws, points). A NaN counts as failure, as it does everywhere."""
        values = drawn.values(design, scores)
        shape = len(drawn.tables), len(scores)
        margins = [np.broadcast_to(value_of(event, values), shape) for event in self.events]
        return np.nan_to_num(np.arcsinh(margins), nan=_LARGEST).clip(-_LARGEST, _LARGEST)

    def _over_draws(self, margins: np.ndarray) -> np.ndarray:
        """Their quantile at the `level`. Harrell and Davis's weights keep it smooth."""
        return np.moveaxis(np.sort(margins, axis=1), 1, -1) @ _weights(self.level)

    def _of_crashes(self, design: Candidate, radius: float) -> list[float]:
        runs = self.study.runs
        if not len(runs.crashed):
            return []
        there = at_setting(self.study, design.values)
        space = NormalSpace.of_draws(there, design.moving(self.outer.marginals), np.arange(DRAWS))
        openings = CrashedRegion.of(runs, space).openings(1 - self.study.failure.credibility)
        nearest = openings[0].near if openings else REACH
        return [(radius - np.clip(nearest, -REACH, REACH)) / _CRASH_SCALE]

    def _ascend(
        self, design: Candidate, event: int, start: np.ndarray, radius: float
    ) -> tuple[np.ndarray, float]:
        """A direction in which this event's margin on the sphere is largest, and that margin."""
        step = 1e-3
        nudges = step * np.eye(1 + len(start), len(start), k=-1)

        def descent(vector: np.ndarray) -> tuple[float, np.ndarray]:
            by_draw = self._by_draw(self._drawn, design, radius * unit(vector + nudges))
            here, *beside = self._over_draws(by_draw)[event]
            return -here, (here - np.array(beside)) / step

        options = {"maxfun": 10, "maxls": 5, "gtol": 0, "ftol": 1e-7}
        found = optimize.minimize(
            descent, unit(start), jac=True, method="L-BFGS-B", options=options
        )
        return unit(found.x), -found.fun

    def _keep(self, point: np.ndarray) -> None:
        self.points[_FIXED + self._replaced % (POINTS - _FIXED)] = point
        self._replaced += 1


@cache
def _weights(level: float) -> np.ndarray:
    shares = np.linspace(0, 1, DRAWS + 1)
    return np.diff(special.betainc((DRAWS + 1) * level, (DRAWS + 1) * (1 - level), shares))


def _first_points(dims: int) -> np.ndarray:
    """The origin, and then opposite pairs: some halfway out, and the rest on the sphere."""
    directions = unit(special.ndtri(stats.qmc.Halton(dims, rng=0).random(POINTS // 2)))
    points = np.stack([directions, -directions], axis=1).reshape(POINTS, dims)
    points[:2] = 0
    points[2 : _FIXED // 2] /= 2
    return points
