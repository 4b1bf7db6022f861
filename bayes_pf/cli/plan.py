"""The commands that propose runs."""

from typing import Annotated

import typer

from bayes_pf.cli import shared
from bayes_pf.cli.shared import Device, OnDevice, Seed, StudyPath
from bayes_pf.errors import counted, listed

Count = Annotated[int, typer.Option("-n", "--runs", min=1, help="How many runs to propose.")]


def design(
    path: StudyPath,
    count: Count = 25,
    widen: Annotated[
        bool, typer.Option(help="Reach the tails; or else use the paper's hypercube at the MLEs.")
    ] = True,
    seed: Seed = 0,
) -> None:
    """Propose a study's first runs, as CSV."""
    from bayes_pf.study.load import load_study

    study = load_study(path, runs_required=False)
    from bayes_pf.planning.design import first_runs

    shared.print_csv(study.names, first_runs(study, count, widen=widen, seed=seed).tolist(), study)


def next_(
    path: StudyPath, count: Count = 5, seed: Seed = 0, device: OnDevice = Device.auto
) -> None:
    """Propose the runs that should narrow Pf most, or refute "met", as CSV."""
    study = shared.read_study(path)
    shared.start_jax(device)
    from bayes_pf.numerics.progress import showing
    from bayes_pf.planning.next_runs import propose_runs
    from bayes_pf.planning.survey import Purpose

    with showing(True):
        proposals = propose_runs(study, count, seed)
    shared.print_csv(study.names, [run.point.tolist() for run in proposals], study)
    if probes := sum(run.purpose is not Purpose.REFINE for run in proposals):
        shared.tell(
            f"The target looks met, so the first {counted(probes, 'run')} will try to refute that, "
            "far out in directions that no sound run has probed."
        )
    outputs = listed(f"'{name}'" for name in study.runs.output_names)
    shared.tell(f"Run these, and add each to {study.runs.source} with its {outputs}.")
