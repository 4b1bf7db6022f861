"""What would raise Pf if it were true, and the one rule by which such doubts add up.

The worst of the contradicted assumptions counts, and the other doubts come on top of it. A
convention that no data speak against is no doubt, so it never rules out "met".
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, with_other_doubts
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.assumptions import DoubtKind

Wording = Callable[..., ResultWarning]  # it takes `bound`, in words, and `withholds`


class Doubt(NamedTuple):
    kind: DoubtKind
    added: np.ndarray  # to the draws of Pf, from their lowest to their highest
    warnings: Sequence[Wording] = ()
    is_notable: bool = True  # or else it is told only where it rules out "met"
    is_sure: bool = True  # or else it may add far more

    @property
    def codes(self) -> list[str]:
        return [warning(bound="", withholds=False).code for warning in self.warnings]

    def added_to(self, pf: np.ndarray) -> np.ndarray:
        """What it adds to each of these draws. Wide inputs raise both, so they pair by rank."""
        return np.interp(levels_of(pf), np.linspace(0, 1, len(self.added)), self.added)

    def bound(self, pf: np.ndarray, criterion: Criterion) -> float:
        """If this doubt alone were true."""
        return min(criterion.bound(pf + self.added_to(pf)), 1.0)


def rise(pf: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """What takes each quantile of `pf` to the same quantile of as many other draws."""
    return np.sort(otherwise) - np.sort(pf)


def levels_of(pf: np.ndarray) -> np.ndarray:
    """The level of the quantile that each draw is."""
    levels = np.empty(len(pf))
    levels[np.argsort(pf, kind="stable")] = np.linspace(0, 1, len(pf))
    return levels


def at_worst(pf: np.ndarray, doubts: Sequence[Doubt]) -> np.ndarray:
    """The draws of Pf, with the doubts borne out."""
    if not all(doubt.is_sure for doubt in doubts):
        return np.ones_like(pf)
    worst_assumption = np.zeros_like(pf)
    others = np.zeros_like(pf)
    for doubt in doubts:
        added = np.maximum(doubt.added_to(pf), 0)
        if doubt.kind == "assumption":
            worst_assumption = np.maximum(worst_assumption, added)
        else:
            others += added
    return np.minimum(pf + worst_assumption + others, 1.0)


def about_doubts(
    pf: np.ndarray, doubts: Sequence[Doubt], criterion: Criterion
) -> Iterator[ResultWarning]:
    """Their warnings. Those rule out "met" that would reverse it alone; or else all, together."""
    if not doubts:
        return
    stated = criterion.bound(pf)
    worst = criterion.bound(at_worst(pf, doubts))
    told = [doubt for doubt in doubts if doubt.warnings]
    reverse_alone = [
        criterion.is_reversed(stated, criterion.bound(at_worst(pf, [doubt]))) for doubt in told
    ]
    only_together = criterion.is_reversed(stated, worst) and not any(reverse_alone)
    for doubt, reverses in zip(told, reverse_alone, strict=True):
        withholds = reverses or only_together
        if not (withholds or doubt.is_notable):
            continue
        bound = f"{doubt.bound(pf, criterion):.2g}"
        if not doubt.is_sure:
            bound += ", or perhaps far more"
        for wording in doubt.warnings:
            warning = wording(bound=bound, withholds=withholds)
            yield with_other_doubts(warning, worst) if only_together else warning
