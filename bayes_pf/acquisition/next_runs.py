"""The next runs of a study, for a user who makes the runs by hand."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bayes_pf.acquisition.policy import Aim, Policy
from bayes_pf.acquisition.quick_analysis import QuickAnalysis
from bayes_pf.acquisition.steps import Proposal, Purpose, Start
from bayes_pf.errors import InputError, require_count
from bayes_pf.inputs.normal_space import NormalSpace
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.inputs.predictive import draws_for
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.study.fittable import runnable
from bayes_pf.study.study import Study, each_requirement, outputs_in_rule, require_simulator
from bayes_pf.surrogate import Surrogate, fit_surrogates

MOST_AT_ONCE = 200
_DRAWS = 256


def next_runs(study: Study, count: int, *, seed: int = 0, progress: bool = True) -> np.ndarray:
    """Propose the runs that should narrow Pf most, or refute a target that looks met.

    Args:
        study: From `load_study` or `build_study`.
        count: How many runs.
        seed: The same seed gives the same numbers.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        An array with the most useful run first, and its columns in the order of `study.names`.

    Raises:
        InputError: `count` is out of range, the runs so far cannot be fitted, or the rule needs
            no runs.
    """
    with showing(progress):
        return np.array([proposal.point for proposal in propose_runs(study, count, seed)])


@runtime.float64()
def propose_runs(study: Study, count: int, seed: int) -> list[Proposal]:
    require_simulator(study)
    require_count(count, "the number of runs", MOST_AT_ONCE)
    analyses = list(_quick_analyses(runnable(study), seed))
    if not (space := analyses[0].outer.space).dims:
        return [_only_run(study, space)]
    if len(analyses) > 1:
        in_doubt = list(filter(_is_in_doubt, analyses))
        analyses = sorted(in_doubt or analyses, key=_over_target, reverse=True)
    runs: list[Proposal] = []
    for left, analysis in zip(range(len(analyses), 0, -1), analyses, strict=True):
        if share := math.ceil((count - len(runs)) / left):
            runs += one_round(analysis, share, [run.point for run in runs])
    if runs:
        return runs
    raise InputError(
        f"{study.runs.source}: every run that would help lies where runs have crashed. Mend the "
        "simulator, and run those again."
    )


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
