"""The commands that analyse one study."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_pf.cli import shared
from bayes_pf.cli.shared import (
    AsJson,
    Brief,
    Device,
    OnDevice,
    Out,
    Preset,
    Seed,
    Settings,
    StudyPath,
)


def run(
    path: StudyPath,
    out: Out = None,
    preset: Preset = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    methods: Annotated[
        bool, typer.Option("--compare", help="Also give Pf under the paper's settings.")
    ] = False,
    priors: Annotated[
        bool, typer.Option("--compare-priors", help="Also give Pf under each prior of the inputs.")
    ] = False,
    validate: Annotated[
        bool, typer.Option("--cross-validate", help="Also run the paper's two cross-validations.")
    ] = False,
    full: Annotated[bool, typer.Option("--full", help="All three of these.")] = False,
    device: OnDevice = Device.auto,
    brief: Brief = False,
    settings: Settings = None,
) -> None:
    """Find the posterior of Pf, and write a report."""
    study = shared.read_study(path, settings, preset)
    out = shared.prepare_out(out, Path(study.source))
    shared.start_jax(device)
    from bayes_pf.analysis.analyse import completed, up_to_verdict
    from bayes_pf.numerics.progress import showing

    with showing(True):
        analyses = up_to_verdict(study, seed)
    shared.show_verdict(analyses.summary, as_json)
    asked = {"methods": methods, "priors": priors, "cross-validation": validate}
    with showing(True):
        result = completed(
            analyses, {name for name, on in asked.items() if on or full}, details=not brief
        )
    del analyses  # with many inputs their chains are large, and the report needs the room
    shared.deliver_the_rest(result, out, as_json)


def predict(
    path: StudyPath,
    points: Annotated[Path, typer.Argument(help="A table with a column for each simulated input.")],
    preset: Preset = None,
    seed: Seed = 0,
    decimal: Annotated[str | None, typer.Option(help="That table's decimal mark.")] = None,
    device: OnDevice = Device.auto,
    settings: Settings = None,
) -> None:
    """Predict the outputs at new points, as CSV."""
    from bayes_pf.study.load import read_points
    from bayes_pf.study.study import require_simulator

    study = shared.read_study(path, settings, preset)
    require_simulator(study)
    values = read_points(points, study.names, decimal)
    shared.start_jax(device)
    from bayes_pf.analysis.predict import predict as predict_outputs

    predicted = predict_outputs(study, values, seed=seed)
    rows = zip(*values.T, *predicted.values(), strict=True)
    shared.print_csv([*study.names, *predicted], rows, study)
