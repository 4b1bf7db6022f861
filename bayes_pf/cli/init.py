"""The command that drafts a study file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_pf.cli.shared import one_value_each
from bayes_pf.errors import InputError, listed
from bayes_pf.report.terminal import bullets, printable

Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE]...",
        help="Tables of runs and of measurements, and input decks with {{placeholders}}. A folder "
        "stands for its tables. By default, those of this folder.",
    ),
]


def init(
    files: Files = None,
    runs: Annotated[Path | None, typer.Option(help="The table of simulator runs.")] = None,
    measurements: Annotated[Path | None, typer.Option(help="The table of lab tests.")] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(help="An output's name; repeat for several. By default, the last column."),
    ] = None,
    above: Annotated[float | None, typer.Option(help="It fails over this output.")] = None,
    below: Annotated[float | None, typer.Option(help="It fails under this output.")] = None,
    when: Annotated[str | None, typer.Option(help="It fails where this rule holds.")] = None,
    target: Annotated[float | None, typer.Option(help="The largest acceptable Pf.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Where to write. By default, study.toml beside the first file."),
    ] = None,
    beta: Annotated[float | None, typer.Option(help="In place of --target, the least β.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Make this name a parameter."),
    ] = None,
) -> None:
    """Write a commented study file from your own tables and input decks."""
    from bayes_pf.drafting.draft import draft
    from bayes_pf.drafting.sources import read_sources
    from bayes_pf.files.keys import validate
    from bayes_pf.study.blanks import BLANK, blanks
    from bayes_pf.study.schema import Defining, Failure

    files = files or ([] if runs or measurements else [Path()])
    first = next(path for path in (*files, runs, measurements) if path)
    out = out or (first if first.is_dir() else first.parent)
    out = out / "study.toml" if out.is_dir() or not out.suffix else out
    rule = {"above": above, "below": below, "when": when}
    rule = {key: value for key, value in rule.items() if value is not None}
    goal = {
        key: value for key, value in {"target": target, "beta": beta}.items() if value is not None
    }
    validate(Failure, (rule or {"above": 0}) | goal, "init")
    parameters = one_value_each(settings)
    validate(Defining, {"parameters": parameters}, "init")
    sources = read_sources(files, runs, measurements)
    text = draft(sources, out.parent, output or [], rule, goal, parameters)
    _write_new(out, text)
    files_read = [
        f"{sheet.table.source}, as {len(sheet.table.rows):,} rows of {kind}"
        for kind, sheet in (("simulator runs", sources.runs), ("lab measurements", sources.lab))
        if sheet
    ]
    files_read += [f"{path}, as an input deck" for path in sources.decks]
    keys = tomllib.loads(text)
    blocks = [
        bullets(f"Wrote {out} from", files_read),
        bullets("Check the part that each name has been given", _roles(keys)),
        bullets(f'Put your own values in place of "{BLANK}" at', list(blanks(keys))),
        f"Read it through, and then see how it is understood: bayes-pf check {out}",
    ]
    print(printable("\n\n".join(filter(None, blocks))))


def _roles(keys: dict[str, Any]) -> list[str]:
    """The role given to each name, for the user to check.

    An output that was mistaken for a measured input would never be read from the solver.
    """
    runs = keys.get("runs")
    inputs = keys["inputs"]
    if not runs:
        return []
    unsimulated = [
        name for name, input_keys in inputs.items() if not input_keys.get("simulated", True)
    ]
    roles = {
        "Inputs of the simulator": [name for name in inputs if name not in unsimulated],
        "Outputs of the simulator": runs.get("outputs") or [runs["output"]],
        "Inputs that only the rule uses": unsimulated,
        "Parameters": list(keys.get("parameters", {})),
    }
    return [f"{role}: {listed(names, 8)}" for role, names in roles.items() if names]


def _write_new(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: this file is already there. Name another with --out.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Use --out.") from None
