"""The probability of the region in which the simulator crashes.

Its edge lies somewhere between each crashed run and the sound ones, and every share of that way is
taken as equally likely. Two shapes are tried in normal space, and the larger counts: a *cell* about
each crashed run, bounded by a plane towards each sound run; and all that lies beyond one plane.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import spatial, special

from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.normal_space import NormalSpace
from bayes_pf.numerics.geometry import nearest_to_origin, unit, widest_gap
from bayes_pf.numerics.seeds import stream
from bayes_pf.study.runs import Runs
from bayes_pf.study.study import Study

_EDGES = 64  # draws of the edge's place, each with its own draw of the inputs
_POINTS = 256  # in each cell
_MOST_CELLS = 24
_MOST_FACES = 96


class Opening(NamedTuple):
    """Where a crashed run's region may come nearest to the origin."""

    direction: np.ndarray
    near: float  # how near
    far: float  # how far the crashed run itself lies in that direction


@dataclass(frozen=True)
class CrashedRegion:
    sound: np.ndarray  # (runs, inputs), in normal scores
    crashed: np.ndarray  # the same, with the likeliest first

    @classmethod
    def of(cls, runs: Runs, space: NormalSpace) -> "CrashedRegion":
        crashed = space.scores(runs.crashed)
        return cls(space.scores(runs.points), crashed[np.argsort((crashed**2).sum(axis=1))])

    def contains(self, scores: np.ndarray) -> np.ndarray:
        """With its edge halfway: whether the nearest run to each point is one that crashed."""
        if not len(self.crashed):
            return np.zeros(len(scores), bool)
        crashed, sound = (spatial.distance.cdist(scores, x) for x in (self.crashed, self.sound))
        return crashed.min(axis=1) < sound.min(axis=1)

    def probability(self, edge: float, rng: np.random.Generator) -> float:
        """With its edge at this share of the way from the sound runs to the crashed ones."""
        likeliest = self.crashed[:_MOST_CELLS]
        cells = [self._cell(point, edge) for point in likeliest]
        total = 0.0
        for number, (normals, offsets) in enumerate(cells):
            if (centre := nearest_to_origin(normals, offsets)) is None:
                continue
            points = centre + rng.standard_normal((_POINTS, len(centre)))
            counts = (points @ normals.T >= offsets).all(axis=1)
            for earlier, their_offsets in cells[:number]:
                counts &= (points @ earlier.T < their_offsets).any(axis=1)
            total += np.exp(centre @ centre / 2 - points[counts] @ centre).sum() / _POINTS
        gaps = filter(None, (widest_gap(self.sound, point) for point in likeliest))
        planes = (special.ndtr(-gap.near - edge * (gap.far - gap.near)) for gap in gaps)
        return min(max([total * len(self.crashed) / len(likeliest), *planes]), 1.0)

    def openings(self, edge: float) -> list[Opening]:
        """Of both shapes and every crashed run, the nearest first."""
        found = []
        for point in self.crashed[:_MOST_CELLS]:
            if (centre := nearest_to_origin(*self._cell(point, edge))) is not None:
                near, far = np.linalg.norm([centre, point], axis=1)
                found.append(Opening(unit(point), near, far))
            if gap := widest_gap(self.sound, point):
                found.append(
                    Opening(gap.direction, gap.near + edge * (gap.far - gap.near), gap.far)
                )
        return sorted(found, key=lambda opening: opening.near)

    def _cell(self, point: np.ndarray, edge: float) -> tuple[np.ndarray, np.ndarray]:
        """As normals·x ≥ offsets. Leaving out the farther sound runs can only enlarge it."""
        sound = self.sound[np.argsort(((point - self.sound) ** 2).sum(axis=1))[:_MOST_FACES]]
        normals = unit(point - sound)
        return normals, (normals * (sound + edge * (point - sound))).sum(axis=1)


def crash_probabilities(
    study: Study, marginals: Marginals, pf: np.ndarray, seed: int
) -> np.ndarray:
    """One for each draw of `pf`. Wide inputs raise both, so the two are paired by their ranks."""
    if not len(study.runs.crashed):
        return np.zeros(len(pf))
    rng = stream(seed, "crashes")
    each = []
    rows = rng.permutation(np.arange(_EDGES) * len(pf) // _EDGES)
    for index, row in enumerate(rows):
        region = CrashedRegion.of(study.runs, NormalSpace.of_draws(study, marginals, row[None]))
        each.append(region.probability((index + 0.5) / _EDGES, rng))
    return np.sort(each)[pf.argsort(kind="stable").argsort() * _EDGES // len(pf)]
