"""The cheapest values that violate no constraint. It knows nothing of reliability.

A scan of the ranges finds the promising regions, and SciPy's SLSQP descends in each. Steps and
choices are then settled by branch and bound, and the other values are rounded to the safe side.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, spatial, stats

from bayes_pf.numerics.quiet import ignoring
from bayes_pf.study.parameter_keys import Parameter

_SCAN = {1: 64, 2: 128}  # points, by the number of parameters; 256 for more
_MOST_STARTS = 5
_PENALTIES = (3, 100)  # of a unit of violation, in spreads of the cost; the starts come from both
_MOST_TIGHTENINGS = 4
_MOST_BRANCHES = 200
_STEP = 3e-4  # of a finite difference, as a share of the range
_SLACK = 2e-4  # by which SLSQP is asked to clear each constraint, as it may fall a little short
_LEAST_SLOPE = 1e-3
_DIGITS = (3, 4, 5, 6, 12)  # of a rounded value, in itself or its range; the fewest that work


class Evaluation(NamedTuple):
    cost: float
    violations: np.ndarray  # each is over 0 where its constraint is violated

    @property
    def violation(self) -> float:
        return float(self.violations.clip(0).sum())


@dataclass
class Optimiser:
    parameters: Sequence[Parameter]
    evaluate: Callable[[np.ndarray], Evaluation]
    # Looks harder for a violation at these values, and says whether `evaluate` has changed by it.
    tighten: Callable[[np.ndarray], bool]

    def __post_init__(self) -> None:
        self._remembered = cache(lambda values: self.evaluate(np.array(values)))

    def cheapest(self, guesses: Sequence[np.ndarray], *, scans: bool = True) -> np.ndarray | None:
        """None if no values were found that will do. Without a scan, only near the guesses."""
        starts = [*guesses, *(self._promising() if scans else [])]
        descents = (self._descend(start, self._ends) for start in starts)
        relaxed = sorted((values for values in descents if values is not None), key=self._cost)
        allowed = [start.clip(*self._ends) for start in starts if self._is_allowed(start)]
        best = None
        for values in relaxed:
            best = self._branch_and_bound(values, best)
        # A descent can leave a piece that holds a stock size, for one that holds none.
        for values in sorted(allowed, key=self._cost) if self._is_discrete.any() else []:
            if self._is_cheaper(values, best):
                ends = np.where(self._is_discrete, values, self._ends)
                held = self._descend(values, ends)
                best = held if held is not None and self._is_cheaper(held, best) else best
        return None if best is None else self._rounded(best)

    def _at(self, values: np.ndarray) -> Evaluation:
        return self._remembered(tuple(values))

    def _cost(self, values: np.ndarray) -> float:
        return self._at(values).cost

    def _rank(self, values: np.ndarray) -> tuple[float, float]:
        return self._at(values).violation, self._cost(values)

    def _is_cheaper(self, values: np.ndarray, than: np.ndarray | None) -> bool:
        return than is None or self._cost(values) < self._cost(than) - 1e-9

    @cached_property
    def _ends(self) -> np.ndarray:
        """Shape (2, parameters)."""
        return np.transpose([(keys.ends[0], keys.highest) for keys in self.parameters]).astype(
            float
        )

    @cached_property
    def _widths(self) -> np.ndarray:
        widths = np.ptp(self._ends, axis=0)
        return np.where(widths > 0, widths, 1)

    def _on_axes(self, values: np.ndarray) -> np.ndarray:
        """With a wide range taken in logs."""
        return np.log(values, out=values.astype(float), where=self._is_wide)

    @cached_property
    def _is_wide(self) -> np.ndarray:
        return np.array([parameter.is_wide for parameter in self.parameters])

    @cached_property
    def _is_discrete(self) -> np.ndarray:
        return np.array([parameter.is_discrete for parameter in self.parameters])

    def _neighbours(self, values: np.ndarray) -> np.ndarray:
        pairs = zip(self.parameters, values, strict=True)
        return np.transpose([parameter.neighbours(value) for parameter, value in pairs])

    def _is_allowed(self, values: np.ndarray) -> bool:
        return bool(np.all(self._neighbours(values) == values))

    def _promising(self) -> list[np.ndarray]:
        """The best of those points of a scan that are better than their neighbours."""
        points = scan(self.parameters)
        count = min(2 * len(self.parameters) + 1, len(points))
        scaled = self._on_axes(points) / np.ptp(self._on_axes(self._ends), axis=0)
        _, near = spatial.KDTree(scaled).query(scaled, list(range(1, count + 1)))
        costs, violations = np.transpose([(at.cost, at.violation) for at in map(self._at, points)])
        rankings = []
        for penalty in _PENALTIES:
            merits = costs + penalty * violations
            pits = np.flatnonzero(merits <= merits[near].min(axis=1))
            rankings.append(pits[np.argsort(merits[pits])])
        ranks = np.concatenate([np.arange(len(pits)) for pits in rankings])
        in_turn = np.concatenate(rankings)[np.argsort(ranks, kind="stable")]
        cheapest_sound = np.lexsort((costs, violations))[0]
        return list(points[list(dict.fromkeys([cheapest_sound, *in_turn]))[:_MOST_STARTS]])

    def _descend(self, start: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
        """A local optimum within these ends, with steps and choices taken as continuous."""
        values = start.clip(*ends)
        if self._is_wide.any():  # the slopes at the start then say little of those at the end
            values = self._slsqp(values, ends)
        for _ in range(_MOST_TIGHTENINGS):
            values = self._slsqp(values, ends)
            if self._at(values).violation or not self.tighten(values):
                break
            self._remembered.cache_clear()
        else:
            values = self._slsqp(values, ends)
        return None if self._at(values).violation else values

    def _slsqp(self, start: np.ndarray, ends: np.ndarray) -> np.ndarray:
        is_free = ends[0] < ends[1]
        if not is_free.any():
            return start
        low, high = self._on_axes(ends)[:, is_free]
        width = high - low
        visited = [start]

        def at(shares: np.ndarray) -> Evaluation:
            values = start.copy()
            values[is_free] = low + width * shares
            np.exp(values, out=values, where=self._is_wide & is_free)
            visited.append(values.clip(*ends))
            return self._at(visited[-1])

        # SLSQP's tolerances are absolute, so whatever changes slowly here is scaled up.
        first = (self._on_axes(start)[is_free] - low) / width
        steps = np.diag(np.where(first < 0.5, _STEP, -_STEP))
        here, *beside = (np.hstack(at(shares)) for shares in (first, *(first + steps)))
        scales = (np.linalg.norm(beside - here, axis=0) / _STEP).clip(_LEAST_SLOPE, 1)
        with ignoring():  # SLSQP warns when it steps outside the bounds, which we clip
            optimize.minimize(
                lambda shares: at(shares).cost / scales[0],
                first,
                method="SLSQP",
                bounds=optimize.Bounds(0, 1),
                constraints={
                    "type": "ineq",
                    "fun": lambda shares: -at(shares).violations / scales[1:] - _SLACK,
                },
                options={"eps": _STEP, "ftol": _SLACK / 2, "maxiter": 15},
            )
        # At a kink SLSQP can end on a worse point than one that it has passed.
        return min(visited, key=self._rank)

    def _branch_and_bound(self, relaxed: np.ndarray, best: np.ndarray | None) -> np.ndarray | None:
        """The cheapest allowed values near these, or `best` if that is no dearer."""
        waiting = [(relaxed, self._ends)]
        for _ in range(_MOST_BRANCHES):
            if not waiting:
                break
            start, ends = waiting.pop()
            values = start if ends is self._ends else self._descend(start, ends)
            if values is None or not self._is_cheaper(values, best):
                continue
            if self._is_allowed(values):
                best = values
            else:
                waiting += [(values, part) for part in self._branches(values, ends)]
        return best

    def _branches(self, values: np.ndarray, ends: np.ndarray) -> Iterator[np.ndarray]:
        """The ends on either side of the widest gap that holds a value, with the nearer last."""
        under, over = self._neighbours(values)
        if np.all(under == over):  # they are allowed, but for rounding
            yield np.where(self._is_discrete, under, ends)
            return
        place = np.argmax((over - under) / self._widths)
        lower = ends.copy()
        lower[1, place] = under[place]
        upper = ends.copy()
        upper[0, place] = over[place]
        is_nearer_under = 2 * values[place] < under[place] + over[place]
        yield from (upper, lower) if is_nearer_under else (lower, upper)

    def _rounded(self, exact: np.ndarray) -> np.ndarray:
        """With as few digits as leave no violation, after a few steps in their last place."""
        scales = np.abs(exact).clip(np.where(self._is_wide, 0, self._widths / 10), self._widths)
        for digits in _DIGITS:
            units = 10 ** (np.floor(np.log10(scales)) - digits)
            steps = np.diag(units)[~self._is_discrete]

            def on_grid(values: np.ndarray, units: np.ndarray = units) -> np.ndarray:
                rounded = [float(f"{value:.15g}") for value in np.round(values / units) * units]
                return np.where(self._is_discrete, values, np.clip(rounded, *self._ends))

            values = on_grid(exact)
            for _ in range(2 * len(steps)):
                if not self._at(values).violation:
                    break
                moved = map(on_grid, [*(values + steps), *(values - steps)])
                if (best := min([values, *moved], key=self._rank)) is values:
                    break
                values = best
            if not self._at(values).violation:
                return values
        return exact


def scan(parameters: Sequence[Parameter]) -> np.ndarray:
    """Allowed values (points, parameters), spread evenly over the ranges and out to their ends."""
    count = _SCAN.get(len(parameters), 256)
    ranks = (count * stats.qmc.Sobol(len(parameters), rng=0).random(count)).astype(int)
    pairs = zip(parameters, ranks.T, strict=True)
    return np.unique(np.transpose([_spread(keys, count)[own] for keys, own in pairs]), axis=0)


def _spread(parameter: Parameter, count: int) -> np.ndarray:
    return np.geomspace(*parameter.ends, count) if parameter.is_wide else parameter.spread(count)
