"""From the searches of a rule's ways to the system's Pf, and to each mode's Pf and share."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_pf.reliability.compiled_draws import OuterDraw
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.union import Union, union
from bayes_pf.rule.evaluate import holds
from bayes_pf.rule.rule import Rule
from bayes_pf.rule.ways import Way


def system_of(
    each: Mapping[Way, PfDraws],
    outer: OuterDraws,
    chunk: OuterDraw,
    offsets: np.ndarray,
    *,
    with_modes: bool,
) -> PfDraws:
    """`each` has the system's ways first; and `with_modes`, every mode's own ways too."""
    rule, ways = outer.searches.rule, list(each)
    if len(ways) == 1:
        return each[ways[0]]
    failing = np.concatenate([draws.failing for draws in each.values()], axis=1)
    values = outer.values_at(chunk, failing)
    table = np.stack([np.broadcast_to(holds(x.condition, values), failing.shape[:2]) for x in ways])
    table = np.moveaxis(table, 0, -1).reshape(len(failing), len(ways), -1, len(ways))
    # A way holds at its own points, though rounding, or a search that fell short, may hide that.
    table |= np.eye(len(ways), dtype=bool)[:, None]

    def joined(some: Sequence[Way]) -> tuple[Union, np.ndarray]:
        places = [ways.index(way) for way in some]
        own = table[:, places][..., places]
        return union([each[way] for way in some], own, offsets), own

    system, holding = joined(rule.ways)
    if not with_modes:
        return system.draws
    reached = ~PfDraws.stacked([each[way] for way in rule.ways]).is_ceiling
    leading, undefined = holding @ _roles(rule), holding @ _roles(rule, undefined=True)
    equal_parts = leading / leading.sum(axis=-1, keepdims=True)
    return system.draws._replace(
        shares=np.einsum("dwp,dwpm->dm", system.shares, equal_parts),
        undefined=np.einsum("dwp,dw,dwpm->dm", system.shares, reached, undefined),
        modes=[joined(own)[0].draws._replace(failing=None) for own in rule.ways_of_modes],
    )


def _roles(rule: Rule, *, undefined: bool = False) -> np.ndarray:
    """Whether each mode has a part in each way (ways, modes); if `undefined`, a part as a NaN."""
    roles = np.zeros((len(rule.ways), len(rule.modes)), bool)
    for at, way in enumerate(rule.ways):
        for one in way.comparisons:
            roles[at, rule.mode_of(one)] |= one.is_undefined or not undefined
    return roles
