"""What the surrogate cannot have seen: unprobed directions, and where runs crashed."""

from bayes_pf.acquisition.shell import FEW_INPUTS, Shell
from bayes_pf.checks.assess import judge_draws
from bayes_pf.reliability.inference import Inference
from bayes_pf.summary.simulation import Crashes, ProbedShell


def probed_shell(inference: Inference) -> ProbedShell | None:
    if not (shell := Shell.of(inference)):
        return None
    return ProbedShell(
        radius=shell.radius,
        share=shell.share,
        unprobed_inputs=shell.unprobed_inputs,
        coverable=shell.space.dims <= FEW_INPUTS,
    )


def crashes(inference: Inference) -> Crashes | None:
    runs = inference.study.runs
    if not len(runs.crashed):
        return None
    return Crashes(
        runs=len(runs.crashed),
        counted=runs.crash_is_failure,
        pf_if_failing=judge_draws(inference, inference.with_crashes).pf,
        pf_if_not=judge_draws(inference, inference.estimates).pf,
    )
