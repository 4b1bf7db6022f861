"""The command that compares samplers."""

import math
from pathlib import Path
from typing import Annotated

import typer

from bayes_pf.cli import shared
from bayes_pf.cli.shared import Device, OnDevice, Preset, Seed, Settings, StudyPath
from bayes_pf.files import storage
from bayes_pf.report.terminal import lay_out, paragraph, printable

_PAGE = "samplers.html"


def samplers(
    path: StudyPath,
    preset: Preset = None,
    seed: Seed = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    device: OnDevice = Device.auto,
    names: Annotated[
        list[str] | None,
        typer.Option("--sampler", help="am, dram, nuts, hmc or mala; once for each. Default: all."),
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, help="How many times to run each.")] = 5,
    out: Annotated[
        Path | None,
        typer.Option(help=f"An .html file for a page with plots, or a folder for {_PAGE}."),
    ] = None,
    settings: Settings = None,
) -> None:
    """Compare samplers on the study's posteriors, and on the bound that each leads to."""
    study = shared.read_study(path, settings, preset)
    page = out if out is None or out.suffix.lower() in (".html", ".htm") else out / _PAGE
    if page:
        storage.prepare(page.parent, [page.name])
    shared.start_jax(device)
    from bayes_pf.analysis.compare_samplers import compare_samplers
    from bayes_pf.report import sampler_tables as shown
    from bayes_pf.summary.plain_data import to_json

    rows = compare_samplers(study, samplers=names or "all", seed=seed, repeats=repeats)
    if as_json:
        plain = [{key: _or_null(value) for key, value in row.items()} for row in rows]
        print(to_json({"samplers": plain}), end="")
    else:
        notes = "\n".join(map(paragraph, shown.notes(rows)))
        print(printable("\n\n".join([*map(lay_out, shown.tables(rows)), notes])))
    if page:
        from bayes_pf.report.page import render_samplers

        storage.write_together(
            page.parent, {page.name: render_samplers(rows, study.title).encode()}
        )
        shared.tell(f"\nPage: {page}")


def _or_null(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
