"""The command that runs the user's solver."""

import signal
from enum import StrEnum
from typing import Annotated, Any

import typer

from bayes_pf.cli import shared
from bayes_pf.cli.shared import AsJson, Device, OnDevice, Out, Seed, Settings, StudyPath
from bayes_pf.errors import InputError, shortened
from bayes_pf.files.keys import find_file
from bayes_pf.report.terminal import TextTable, bullets, lay_out, printable

_INTERRUPTED = 130


class IfChanged(StrEnum):
    refuse = "refuse"
    restart = "restart"
    keep = "keep"


def simulate(
    path: StudyPath,
    budget: Annotated[
        int | None, typer.Option(min=1, help="The most runs in all, with those in the table.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Runs at a time: 1, or all the workers' threads.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send the runs to this Dask scheduler.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Make one run, and show what was read from it.")
    ] = False,
    if_changed: Annotated[
        IfChanged, typer.Option(help="What to do with the runs of another command or template.")
    ] = IfChanged.refuse,
    retry_crashed: Annotated[
        bool, typer.Option("--retry-crashed", help="Try each crashed run once more.")
    ] = False,
    out: Out = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    device: OnDevice = Device.auto,
    settings: Settings = None,
) -> None:
    """Run the study's solver until the verdict is settled, and write a report."""
    if budget is None and not check:
        raise InputError("simulate needs the most runs that it may make. Pass --budget N.")
    shared.start_jax(device, beside_solver=True)
    from bayes_pf.simulation import simulate as simulation
    from bayes_pf.simulation.trial_run import check_simulator
    from bayes_pf.simulation.workspace import Workspace

    # A bad study is refused before its results folder is made.
    study = shared.as_set(Workspace.of(path).study, settings)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if check or budget is None:
            _show(check_simulator(study, scheduler=scheduler), as_json)
            return
        out = shared.prepare_out(out, find_file(path, "study.toml"))
        options: dict[str, Any] = {"if_changed": if_changed, "retry_crashed": retry_crashed}
        result = simulation.simulate(
            study, budget=budget, jobs=jobs, scheduler=scheduler, seed=seed, **options
        )
    except KeyboardInterrupt:
        shared.tell("Stopped. The runs that had ended are kept, and the same command goes on.")
        raise typer.Exit(_INTERRUPTED) from None
    shared.deliver(result, out, as_json)


def _show(run: dict[str, Any], as_json: bool) -> None:
    from bayes_pf.summary.plain_data import to_json

    if as_json:
        print(to_json(run).rstrip())
        return
    tables = [
        TextTable(title, [], [[name, f"{value:.10g}"] for name, value in run[key].items()])
        for title, key in (("Written", "inputs"), ("Read", "outputs"))
    ]
    blocks = [
        f"The run was sound, and took {run['seconds']:.1f} s in {run['folder']}.",
        *map(lay_out, tables),
        _sources(run["sources"]),
        bullets("Warnings", run["warnings"]),
    ]
    print(printable("\n\n".join(filter(None, blocks))))


def _sources(sources: dict[str, dict[str, Any]]) -> str:
    lines = []
    for name, source in sources.items():
        if not source["line"]:
            continue
        among = "the only match"
        if source["count"] > 1:
            ends = f"from {source['lowest']:.6g} to {source['highest']:.6g}"
            among = f"one of {source['count']:,} matches, {ends}"
        lines.append(f"  {name}: {source['file']}, line {source['line']}; {among}")
        lines.append(f"    {shortened(source['text'].expandtabs(2), 160)}")
    return "\n".join(["Where each was read", *lines]) if lines else ""
