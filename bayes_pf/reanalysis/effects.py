"""How far each change between two studies moves the bound, when they are made one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from bayes_pf.checks.assess import judge_draws
from bayes_pf.errors import InputError, listed
from bayes_pf.numerics import runtime
from bayes_pf.reanalysis.changes import StudyChange
from bayes_pf.reliability.inference import infer
from bayes_pf.study.fittable import runnable
from bayes_pf.study.method import MOST_RUNS_FOR_CHAINS
from bayes_pf.study.stored import as_stored, from_stored
from bayes_pf.study.study import Study, each_requirement, with_judged_runs
from bayes_pf.summary.judgement import Judgement
from bayes_pf.surrogate import Surrogate

_DRAWS = 4096  # more than a verdict needs, as a ratio of two bounds has the errors of both
_DRAWS_WITH_MANY_RUNS = 512


class Effect(NamedTuple):
    name: str  # of the change; empty for the old study itself
    judgements: dict[str | None, Judgement]  # after it, by requirement. They have had no checks.


@runtime.float64()
def effects(old: Study, new: Study, changes: Sequence[StudyChange], seed: int) -> list[Effect]:
    """Every study on the way is analysed with one seed."""
    found = []
    fitted: list[Surrogate] = []
    for name, study in _on_the_way(old, new, changes):
        if study.options != old.options:
            fitted = []
        inputs = None
        judgements = {}
        for own in each_requirement(_with_many_draws(study)):
            inference = infer(own, seed, inputs, earlier=fitted)
            inputs = inference.inputs
            fitted += inference.surrogates.values()
            judgements[own.failure.name] = judge_draws(inference, inference.answer)
        found.append(Effect(name, judgements))
    return found


def _on_the_way(
    old: Study, new: Study, changes: Sequence[StudyChange]
) -> Iterator[tuple[str, Study]]:
    """A change that leaves no valid study, as a new input without its runs, joins the next."""
    yield "", old
    study = replace(old, design=None)
    names = []
    for change in changes[:-1]:
        study = change.make(study)
        names.append(change.name)
        try:
            valid = with_judged_runs(from_stored(as_stored(study)))
            for own in each_requirement(valid):
                runnable(own)
        except InputError:
            continue
        yield listed(names), valid
        names = []
    yield listed([*names, changes[-1].name]), new


def _with_many_draws(study: Study) -> Study:
    if study.method.outer_draws or study.failure.judge_by == "mean":
        return study
    has_many_runs = len(study.runs) > MOST_RUNS_FOR_CHAINS
    return study.with_method(outer_draws=_DRAWS_WITH_MANY_RUNS if has_many_runs else _DRAWS)
