"""One round of the loop, for runs that are made outside it."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_pf.acquisition.policy import Aim, Policy
from bayes_pf.acquisition.quick_analysis import QuickAnalysis
from bayes_pf.acquisition.steps import Proposal, Purpose, Start, shared_out
from bayes_pf.errors import InputError
from bayes_pf.inputs.normal_space import NormalSpace
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.inputs.predictive import draws_for
from bayes_pf.study.fittable import runnable
from bayes_pf.study.study import Study, each_requirement, outputs_in_rule
from bayes_pf.surrogate import Surrogate, fit_surrogates

MOST_AT_ONCE = 200
_DRAWS = 256


def round_for_verdicts(study: Study, count: int, seed: int) -> list[Proposal]:
    analyses = list(_quick_analyses(runnable(study), seed))
    if not (space := analyses[0].outer.space).dims:
        return [_only_run(study, space)]
    if len(analyses) > 1:
        in_doubt = list(filter(_is_in_doubt, analyses))
        analyses = sorted(in_doubt or analyses, key=_over_target, reverse=True)
    return shared_out(count, analyses, one_round)


def _only_run(study: Study, space: NormalSpace) -> Proposal:
    """For a simulator that reads nothing random."""
    if space.is_at_setting(np.vstack([study.runs.points, study.runs.crashed])).any():
        raise InputError(
            f"{study.runs.source}: the simulator reads nothing random here, and has been run at "
            "this setting, so no other run would help. Choose another with --set."
        )
    return Proposal(space.points(np.empty((1, 0)))[0], Purpose.REFINE)


def _quick_analyses(study: Study, seed: int) -> Iterator[QuickAnalysis]:
    """One for each requirement whose rule has an output."""
    posterior = learn_inputs(study, seed)
    earlier: list[Surrogate] = []
    for requirement in filter(outputs_in_rule, each_requirement(study)):
        surrogates = fit_surrogates(requirement, outputs_in_rule(requirement), seed, earlier)
        earlier += surrogates.values()
        inputs = draws_for(requirement, posterior, _DRAWS, seed)
        yield QuickAnalysis.of(requirement, surrogates, inputs, _DRAWS, seed)


def _is_in_doubt(analysis: QuickAnalysis) -> bool:
    policy = Policy(Aim(), analysis, analysis.bounds)
    return not (policy.has_probed or policy.looks_missed)


def _over_target(analysis: QuickAnalysis) -> float:
    return analysis.bounds.bound / (analysis.study.failure.target or 1)


def one_round(
    analysis: QuickAnalysis, count: int, others: Sequence[np.ndarray] = ()
) -> list[Proposal]:
    """The runs that a loop would start next if it never stopped, topped up to `count`.

    `others` have been proposed already, for other requirements.
    """

    def policy(batch: int, pending: list[np.ndarray]) -> Policy:
        aim = Aim(is_verdict=False, precision=0, batch=batch)
        return Policy(aim, analysis, analysis.bounds, [*others, *pending])

    step = policy(count, []).step()
    if not isinstance(step, Start):
        return []
    # A round that has refining runs is short only if every other useful run would crash, so nothing
    # could top it up.
    if len(step.runs) == count or any(run.purpose is Purpose.REFINE for run in step.runs):
        return step.runs
    rest = policy(count - len(step.runs), [run.point for run in step.runs]).refining_step()
    return step.runs + rest.runs if isinstance(rest, Start) else step.runs
