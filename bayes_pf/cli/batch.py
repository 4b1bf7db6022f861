"""The command for many studies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_pf.cli import shared
from bayes_pf.cli.shared import Brief, Device, OnDevice, Preset
from bayes_pf.report.terminal import TextTable, lay_out, printable

if TYPE_CHECKING:
    from bayes_pf.batch.overview import BatchRow


def _sweep(name: str, choices: str = "") -> Any:
    return typer.Option(metavar=name.upper(), help=f"Repeat to sweep the {name}.{choices}")


def _judged(row: "BatchRow") -> str:
    from bayes_pf.report.wording import at_most

    bound = at_most(row["bound"] or 0, "bound" in str(row["below"]))
    if row["judge_by"] != "mean":
        return bound
    return f"{bound}; judged by the mean, {at_most(row['mean'] or 0, 'mean' in str(row['below']))}"


def batch(
    paths: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="Files, or folders.")],
    out: Annotated[Path, typer.Option(help="For batch.csv, and a folder for each result.")],
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Join this Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=0, metavar="N", help="Local workers; by default one a core. 0 needs no Dask."
        ),
    ] = None,
    limit: Annotated[list[float] | None, _sweep("limit")] = None,
    prior: Annotated[
        list[str] | None, _sweep("prior", " reference, jeffreys, flat or conjugate.")
    ] = None,
    seed: Annotated[list[int] | None, _sweep("seed")] = None,
    preset: Preset = None,
    device: OnDevice = Device.auto,
    brief: Brief = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter; repeat to sweep it."),
    ] = None,
) -> None:
    """Run many studies, or a sweep of one, on Dask."""
    from bayes_pf.batch.overview import TABLE
    from bayes_pf.batch.studies import run_batch

    if scheduler is None and (workers == 0 or device != Device.auto):
        shared.start_jax(device)
    rows = run_batch(
        paths,
        out,
        limits=limit or (),
        priors=prior or (),
        seeds=seed or (0,),
        preset=preset,
        scheduler=scheduler,
        workers=workers,
        device=device,
        details=not brief,
        parameters=shared.values_to_set(settings),
    )
    failed = [row for row in rows if row["status"] == "error"]
    for row in failed:
        shared.tell(f"Error in {row['name']}: {row['message']}")
    cells = [
        [
            row["name"],
            _judged(row),
            str(row["verdict"]),
            str(row["warning_codes"]),
        ]
        for row in rows
        if row["bound"] is not None
    ]
    if cells:
        table = TextTable("Results", ["Study", "Bound", "Verdict", "Warnings"], cells)
        print(printable(lay_out(table)), end="\n\n")
    reused = sum(row["reused"] for row in rows)
    print(f"{len(rows) - len(failed)} of {len(rows)} done, {reused} of them earlier: {out / TABLE}")
    raise typer.Exit(2 if failed else 0)
