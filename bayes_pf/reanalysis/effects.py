"""How far each change between two studies moves the bound, when they are made one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_pf.checks.assess import judge_draws
from bayes_pf.errors import InputError, listed
from bayes_pf.numerics import runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.reanalysis.changes import StudyChange
from bayes_pf.reliability.inference import Inference, infer
from bayes_pf.study.fittable import runnable
from bayes_pf.study.method import MOST_RUNS_FOR_CHAINS
from bayes_pf.study.stored import as_stored, from_stored
from bayes_pf.study.study import Study, each_requirement, with_judged_runs
from bayes_pf.summary.judgement import Judgement
from bayes_pf.surrogate import Surrogate

_DRAWS = 4096  # more than a verdict needs, as a ratio of two bounds has the errors of both
_DRAWS_WITH_MANY_RUNS = 512
_RESAMPLINGS = 400


class Estimate(NamedTuple):
    """One requirement's Pf after a change. It has had no checks."""

    judgement: Judgement
    # The judged figure in each of many resamplings of the draws. Every study's draws are resampled
    # alike, so the noise that two studies share drops out of their ratio.
    resampled: np.ndarray

    def ratio_to(self, earlier: "Estimate") -> tuple[float, float]:
        """The 95% Monte Carlo interval of this figure over the earlier one."""
        low, high = np.quantile(self.resampled / earlier.resampled, [0.025, 0.975])
        return low, high


class Effect(NamedTuple):
    name: str  # of the change; empty for the old study itself
    estimates: dict[str | None, Estimate]  # after it, by requirement


@runtime.float64()
def effects(old: Study, new: Study, changes: Sequence[StudyChange], seed: int) -> list[Effect]:
    """Every study on the way is analysed with one seed."""
    found = []
    fitted: list[Surrogate] = []
    for name, study in _on_the_way(old, new, changes):
        if study.options != old.options:
            fitted = []
        inputs = None
        estimates = {}
        for own in each_requirement(_with_many_draws(study)):
            inference = infer(own, seed, inputs, earlier=fitted)
            inputs = inference.inputs
            fitted += inference.surrogates.values()
            estimates[own.failure.name if own.requirements else None] = _estimate(inference)
        found.append(Effect(name, estimates))
    return found


def _estimate(inference: Inference) -> Estimate:
    pf = inference.answer.pf
    rows = stream(inference.seed, "resampled").integers(len(pf), size=(_RESAMPLINGS, len(pf)))
    resampled = np.array(list(map(inference.criterion.bound, pf[rows])))
    return Estimate(judge_draws(inference, inference.answer), resampled)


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
