"""Outputs with steps or plateaus: notes if they can be modelled, and warnings if not."""

from collections.abc import Iterator

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import counted
from bayes_pf.rule.rule import against_limit
from bayes_pf.study.plateaus import Plateau, levelling_of, limits_on, plateaus_of, shields
from bayes_pf.study.steps import distinct, half_steps, merges_runs, steps_at, steps_of
from bayes_pf.study.study import Study, outputs_in_rule, rule_of

_ALIKE = 6  # outputs tie if they agree to this many decimals, in units of the runs' span
_FEW_LEVELS = 0.6  # the most distinct values per run at which an output may count as stepped


def about_flat_output(study: Study, output: str) -> ResultWarning | None:
    """The first reason, if any, why no surrogate of this output can be trusted."""
    of_plateaus = (_of_plateau(plateau, study, output) for plateau in plateaus_of(study, output))
    return next(filter(None, of_plateaus), None) or _of_ties(study, output)


def notes_on_flat_outputs(study: Study) -> Iterator[str]:
    for mode in rule_of(study).modes:
        if steps := steps_at(mode, study.runs):
            _, sign, limit = against_limit(mode)
            halfway = steps.limit_for(limit, sign, inclusive=mode.inclusive)
            yield (
                f"In {mode.quoted}, the runs move in steps of {steps.size:.6g}. So the surrogate, "
                f"which is smooth, is held to a limit of {halfway:.10g}."
            )
        else:
            yield from (
                f"In {mode.quoted}, '{name}' moves in steps of {abs(2 * shift):.6g}. So it is "
                "taken half a step nearer to failure than its surrogate, which is smooth, has it."
                for name, shift in half_steps(mode, rule_of(study), study.runs).items()
            )
    for output in outputs_in_rule(study):
        if not (levelling := levelling_of(study, output)):
            continue
        for plateau in levelling.plateaus:
            yield (
                f"'{output}' stops at {plateau.value:.6g} in {counted(plateau.runs.sum(), 'run')}. "
                "They count as censored: each says only that it has reached that plateau. If the "
                "solver writes that value when it gives up, leave those cells empty."
            )
        if not levelling.plateaus:
            yield (
                f"'{output}' seems to flatten towards its limit, {levelling.level:.6g}, so the "
                "surrogate learns how much."
            )


def _of_plateau(plateau: Plateau, study: Study, output: str) -> ResultWarning | None:
    alike = counted(plateau.runs.sum(), "run")
    value = plateau.value
    at_limit = list(filter(plateau.is_at, limits_on(study, output)))
    for limit in at_limit:
        if limit.inclusive and limit.sign != plateau.side and limit.value == value:
            return Warn.FLAT_OUTPUT("all fail", alike=alike, output=value)
    if levelling_of(study, output):
        return None
    if at_limit:
        return Warn.FLAT_OUTPUT("at limit", alike=alike, output=at_limit[0].value)
    if shields(plateau, study, output):
        return Warn.FLAT_OUTPUT("short", alike=alike, output=value)
    return None


def _of_ties(study: Study, output: str) -> ResultWarning | None:
    """Warn of tied outputs among the runs, apart from runs that are censored on a plateau."""
    runs = study.runs.having(output)
    levelling = levelling_of(study, output)
    if levelling and levelling.plateaus:
        runs = runs.select(~np.any([plateau.runs for plateau in levelling.plateaus], axis=0))
    values = runs.by_output[output]
    shares = np.round((values - values[0]) / np.ptp(study.runs.values_of(output)), _ALIKE)
    _, firsts, counts = np.unique(shares, return_index=True, return_counts=True)
    if counts.max() > len(values) / 2:
        commonest = values[firsts[counts.argmax()]]
        return Warn.FLAT_OUTPUT(alike=counts.max(), runs=len(study.runs), output=commonest)
    levels = distinct(values)
    if len(levels) > 2 and steps_of(values, runs.points):
        return None
    if merges_runs(levels, runs.points) and len(levels) <= _FEW_LEVELS * len(values):
        return Warn.FLAT_OUTPUT("steps", levels=len(levels), runs=len(values))
    for limit in limits_on(study, output):
        if (at_limit := np.sum(values == limit.value)) > 1:
            return Warn.FLAT_OUTPUT("at limit", alike=counted(at_limit, "run"), output=limit.value)
    return None
