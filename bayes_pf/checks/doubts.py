"""What would raise Pf if it were true, and the one rule by which such doubts add up.

Of the contradicted assumptions only the worst counts, and the other doubts are added to it. An
assumption that is merely unchecked is not a doubt, so it never rules out "met".
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, with_other_doubts
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.assumptions import DoubtKind

# A warning that still needs two keyword arguments: `bound`, as text, and `withholds`.
Wording = Callable[..., ResultWarning]


class Doubt(NamedTuple):
    kind: DoubtKind
    added: np.ndarray  # what it adds to evenly spaced quantiles of Pf, from lowest to highest
    warnings: Sequence[Wording] = ()
    is_notable: bool = True  # if false, its warnings are given only when they rule out "met"
    is_sure: bool = True  # if false, `added` is unreliable, and Pf could be far higher

    @property
    def codes(self) -> list[str]:
        return [warning(bound="", withholds=False).code for warning in self.warnings]

    def added_to(self, pf: np.ndarray) -> np.ndarray:
        """What the doubt adds to each of these draws of Pf.

        They are paired by rank, since inputs that scatter widely raise both Pf and the addition.
        """
        return np.interp(levels_of(pf), np.linspace(0, 1, len(self.added)), self.added)

    def bound(self, pf: np.ndarray, criterion: Criterion) -> float:
        """The bound on Pf if this doubt alone were true."""
        return min(criterion.bound(pf + self.added_to(pf)), 1.0)


def rise(pf: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """How far each quantile of `otherwise` lies above that of `pf`. Both have the same length."""
    return np.sort(otherwise) - np.sort(pf)


def levels_of(pf: np.ndarray) -> np.ndarray:
    """Each draw's rank, scaled from 0 for the lowest to 1 for the highest."""
    levels = np.empty(len(pf))
    levels[np.argsort(pf, kind="stable")] = np.linspace(0, 1, len(pf))
    return levels


def at_worst(pf: np.ndarray, doubts: Sequence[Doubt]) -> np.ndarray:
    """The draws of Pf if the doubts were true. They are all 1 if any doubt's size is unreliable."""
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
    """The doubts' warnings.

    A doubt rules out "met" if it alone takes the bound over the target. If none does so alone but
    together they do, they all rule it out.
    """
    if not doubts:
        return
    stated = criterion.bound(pf)
    worst = criterion.bound(at_worst(pf, doubts))
    with_warnings = [doubt for doubt in doubts if doubt.warnings]
    reverse_alone = [
        criterion.is_reversed(stated, criterion.bound(at_worst(pf, [doubt])))
        for doubt in with_warnings
    ]
    only_together = criterion.is_reversed(stated, worst) and not any(reverse_alone)
    for doubt, reverses in zip(with_warnings, reverse_alone, strict=True):
        withholds = reverses or only_together
        if not (withholds or doubt.is_notable):
            continue
        bound = f"{doubt.bound(pf, criterion):.2g}"
        if not doubt.is_sure:
            bound += ", or perhaps far more"
        for wording in doubt.warnings:
            warning = wording(bound=bound, withholds=withholds)
            yield with_other_doubts(warning, worst) if only_together else warning
