"""The poles between a sound design and a cheap one. Beyond a pole, a rule may read as safe."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_pf.errors import InputError
from bayes_pf.numerics.geometry import unit
from bayes_pf.reliability.poles import divisors, past_pole, real_sign
from bayes_pf.reliability.searches import Searches
from bayes_pf.rule.evaluate import holds, value_of
from bayes_pf.rule.tree import Comparison
from bayes_pf.sizing.candidates import Candidate, Constraint
from bayes_pf.sizing.costing import Costing
from bayes_pf.sizing.drawn import Drawn

# The shares of the way to a design at which a pole is looked for. They crowd towards its end.
_ALONG_WAY = np.union1d(np.linspace(0, 1, 48), 1 - np.geomspace(1e-4, 1, 16))
_FENCE_WIDTH = 1e-3  # as a share of the ranges


@dataclass(frozen=True)
class Poles:
    far_sides: list[Comparison]  # each holds past one pole
    drawn: Drawn

    @classmethod
    def of(cls, searches: Searches, drawn: Drawn, references: Sequence[Candidate]) -> "Poles":
        """Raises InputError if the references surely differ on which side of a pole is real."""
        at_references = [drawn.at_medians(design) for design in references]
        far_sides = []
        for place, divisor in divisors(searches):
            signs = [real_sign(divisor, searches.rule.condition, at) for at in at_references]
            sureness = [abs(np.mean(np.sign(value_of(divisor, at)))) for at in at_references]
            if np.ptp(signs) == 2 and min(sureness) == 1:
                raise InputError(
                    f"{searches.study.source}: design: a divisor in '{place.text}' has one sign at "
                    "the parameters' values and the other at the dearest design, so we cannot tell "
                    "which side of its pole is real. Give values on the real side, or narrow the "
                    "ranges."
                )
            is_positive = signs[int(np.argmax(sureness))] > 0
            far_sides.append(past_pole(divisor, place, is_positive=is_positive))
        return cls(far_sides, drawn)

    def is_past(self, design: Candidate) -> bool:
        """Whether the design is past any of them, with the inputs at their medians."""
        if not self.far_sides:
            return False
        values = self.drawn.at_medians(design)
        return any(np.mean(holds(side, values)) > 0.5 for side in self.far_sides)


def fence_before(
    design: Candidate, references: Sequence[Candidate], poles: Sequence[Poles], costing: Costing
) -> Constraint | None:
    """If a pole lies on the way from a sound design to this one, a plane that forbids all past it.

    The signs at the design cannot show that: a cosine has its first sign again after two poles.
    """

    def is_past(design: Candidate) -> bool:
        return any(own.is_past(design) for own in poles)

    start = next((one.vector for one in references if not is_past(one)), None)
    if start is None:
        return None
    way = (costing.candidate(start + share * (design.vector - start)) for share in _ALONG_WAY)
    if (past := next(filter(is_past, way), None)) is None:
        return None
    widths = costing.fitted.widths
    normal = unit((design.vector - start) / widths) / widths
    edge = past.vector
    return lambda other: np.array([normal @ (other.vector - edge) + _FENCE_WIDTH])
