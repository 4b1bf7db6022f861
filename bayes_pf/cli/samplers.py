"""The command that compares samplers."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_pf.cli import shared
from bayes_pf.cli.shared import Device, OnDevice, Preset, Seed, StudyPath
from bayes_pf.report.terminal import Table, lay_out, printable

if TYPE_CHECKING:
    from bayes_pf.samplers.compare import SamplerRow


def samplers(
    path: StudyPath,
    preset: Preset = None,
    seed: Seed = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    device: OnDevice = Device.auto,
) -> None:
    """Compare samplers on the study's posteriors."""
    study = shared.read_study(path, preset)
    shared.start_jax(device)
    from bayes_pf.assessment.samplers import compare_samplers
    from bayes_pf.result.summary import to_json

    rows = compare_samplers(study, seed=seed)
    if as_json:
        plain = [{key: _or_null(value) for key, value in row.items()} for row in rows]
        print(to_json({"samplers": plain}), end="")
        return
    print(printable("\n\n".join(map(lay_out, _tables(rows)))))
    print("\nEach figure is the worst parameter's. NUTS's evaluations are of the gradient too.")
    print("The gap is the largest between this sampler's means and another's; up to 4 is chance.")


def _or_null(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _tables(rows: Sequence["SamplerRow"]) -> Iterator[Table]:
    for posterior in dict.fromkeys(row["posterior"] for row in rows):
        own = [_cells(row) for row in rows if row["posterior"] == posterior]
        yield Table(posterior, list(own[0]), [list(cells.values()) for cells in own])


def _cells(row: "SamplerRow") -> dict[str, str]:
    from bayes_pf.report.wording import formatted, number

    return {
        "Sampler": row["sampler"],
        "ESS": formatted(row["ess"], ",.0f"),
        "ESS/s": formatted(row["ess_per_second"], ",.0f"),
        "ESS/1000 evals": number(1000 * row["ess_per_evaluation"], 3),
        "R-hat": f"{row['rhat']:.3f}",
        "|Geweke|": number(row["geweke"], 2),
        "Accepted": number(row["acceptance"], 2),
        "Compile s": f"{row['compile_seconds']:.1f}",
        "Run s": f"{row['run_seconds']:.2f}",
        "Gap/MCSE": number(row["disagreement"], 2),
    }
