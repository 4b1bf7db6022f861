"""From the searches of a rule's cut sets to the system's Pf, and to each mode's Pf and share."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_pf.reliability.compiled_draws import OuterDraw
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.union import Union, union
from bayes_pf.rule.cut_sets import CutSet
from bayes_pf.rule.evaluate import holds
from bayes_pf.rule.rule import Rule


def system_of(
    each: Mapping[CutSet, PfDraws],
    outer: OuterDraws,
    chunk: OuterDraw,
    offsets: np.ndarray,
    *,
    with_modes: bool,
    together: int | None,
) -> PfDraws:
    """Join the cut sets' draws. `each` has the system's first, then any that only a mode has."""
    rule = outer.searches.rule
    cut_sets = list(each)
    if len(cut_sets) == 1:
        return each[cut_sets[0]]
    failing = np.concatenate([draws.failing for draws in each.values()], axis=1)
    values = outer.values_at(chunk, failing, together)
    table = np.stack(
        [
            np.broadcast_to(holds(cut_set.condition, values), failing.shape[:2])
            for cut_set in cut_sets
        ]
    )
    # Shape (draws, cut sets, points, cut sets): which cut sets hold at each one's failing points.
    table = np.moveaxis(table, 0, -1).reshape(len(failing), len(cut_sets), -1, len(cut_sets))
    # A cut set holds at its own points, even if rounding or a search that fell short hides that.
    table |= np.eye(len(cut_sets), dtype=bool)[:, None]

    def joined(some: Sequence[CutSet]) -> tuple[Union, np.ndarray]:
        places = [cut_sets.index(cut_set) for cut_set in some]
        among_them = table[:, places][..., places]
        return union([each[cut_set] for cut_set in some], among_them, offsets), among_them

    system, holding = joined(rule.cut_sets)
    if not with_modes:
        return system.draws
    reached = ~PfDraws.stacked([each[cut_set] for cut_set in rule.cut_sets]).is_upper_limit
    leading = holding @ _roles(rule)
    undefined = holding @ _roles(rule, undefined=True)
    # A point's share of Pf is split equally among the modes of the cut sets that hold there. Below,
    # d is the draw, w the cut set, p the point and m the mode.
    equal_parts = leading / leading.sum(axis=-1, keepdims=True)
    return system.draws._replace(
        shares=np.einsum("dwp,dwpm->dm", system.shares, equal_parts),
        undefined=np.einsum("dwp,dw,dwpm->dm", system.shares, reached, undefined),
        modes=[
            joined(of_mode)[0].draws._replace(failing=None) for of_mode in rule.cut_sets_of_modes
        ],
    )


def _roles(rule: Rule, *, undefined: bool = False) -> np.ndarray:
    """Whether each mode is part of each cut set: (cut sets, modes).

    With `undefined`, a mode counts only where it is part of the cut set by being NaN.
    """
    roles = np.zeros((len(rule.cut_sets), len(rule.modes)), bool)
    for row, cut_set in enumerate(rule.cut_sets):
        for comparison in cut_set.comparisons:
            roles[row, rule.mode_of(comparison)] |= comparison.is_undefined or not undefined
    return roles
