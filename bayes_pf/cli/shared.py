"""The options and steps that several commands share."""

import json
import os
import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_pf.errors import InputError
from bayes_pf.files import storage
from bayes_pf.report.terminal import printable

if TYPE_CHECKING:
    from bayes_pf.result.result import Result
    from bayes_pf.study.study import Study
    from bayes_pf.summary.plain_data import Summary


class Device(StrEnum):
    auto = "auto"
    cpu = "cpu"
    gpu = "gpu"


StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, or its folder.")]
Out = Annotated[
    Path | None,
    typer.Option(help="Where to write the result. By default, beside the file."),
]
Preset = Annotated[str | None, typer.Option(help="calibrated or paper, in place of the study's.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same numbers.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Brief = Annotated[bool, typer.Option("--brief", help="Stop at the verdict and its checks.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. Repeat it for others."),
]
OnDevice = Annotated[Device, typer.Option(help="Where to compute.")]


def read_study(path: Path, settings: list[str] | None, preset: str | None = None) -> "Study":
    """A study that is ready to be analysed."""
    from bayes_pf.study.fittable import runnable
    from bayes_pf.study.load import load_study

    return runnable(as_set(load_study(path), settings), preset=preset)


def as_set(study: "Study", settings: list[str] | None) -> "Study":
    values = one_value_each(settings)
    return study.with_parameters(**values) if values else study


def one_value_each(settings: list[str] | None) -> dict[str, float]:
    by_name = values_to_set(settings)
    for name in (name for name, values in by_name.items() if len(values) > 1):
        raise InputError(
            f"--set: '{name}' is given several values. Give one; or use 'bayes-pf batch' for all."
        )
    return {name: value for name, (value,) in by_name.items()}


def values_to_set(settings: list[str] | None) -> dict[str, list[float]]:
    by_name: dict[str, list[float]] = {}
    for text in settings or ():
        name, _, number = text.rpartition("=")
        try:
            value = float(number if name else "")
        except ValueError:
            raise InputError(
                f"--set {text}: write a name and one number with a decimal point, as wall=4.5."
            ) from None
        by_name.setdefault(name.strip(), []).append(value)
    return by_name


def prepare_out(out: Path | None, file: Path) -> Path:
    # Each study or tree file has its own default folder, so none overwrites another's result.
    out = out or file.with_name("results" if file.name == "study.toml" else f"{file.stem}-results")
    storage.prepare(out, storage.RESULT_FILES)
    return out


def start_jax(device: Device, *, beside_solver: bool = False) -> None:
    from bayes_pf.numerics import compile_cache, runtime

    runtime.use_device(device, beside_solver=beside_solver)
    compile_cache.keep_compiled_code()


def deliver(result: "Result", out: Path, as_json: bool) -> None:
    from bayes_pf.summary.record import summary_of

    show_verdict(summary_of(result), as_json)
    deliver_the_rest(result, out, as_json)


def show_verdict(summary: "Summary", as_json: bool) -> None:
    from bayes_pf.report import text

    if summary.warnings:
        tell(text.warnings(summary) + "\n")
    if not as_json:
        _show(text.verdict(summary))


def deliver_the_rest(result: "Result", out: Path, as_json: bool) -> None:
    """Print what follows the verdict, and only then draw and save, which takes longer."""
    from bayes_pf.report import movement, text
    from bayes_pf.summary.plain_data import to_json
    from bayes_pf.summary.record import summary_of

    if as_json:
        _show(to_json(result.summary))
    elif rest := text.after_verdict(summary_of(result), with_warnings=False):
        _show(f"\n{rest}")
    earlier = _summary_in(out)
    result.save(out)
    if earlier:
        moved = movement.in_one_line(earlier, summary_of(result))
        tell(f"\nAgainst the result that this replaces, {moved}")
    tell(f"\nReport: {out / storage.REPORT}")


def _summary_in(folder: Path) -> "Summary | None":
    from bayes_pf.summary.plain_data import from_plain

    try:
        return from_plain(json.loads(storage.read_together(folder, storage.SUMMARY)))
    except (OSError, ValueError, AttributeError):  # there is none, or it is damaged
        return None


def _show(words: str) -> None:
    try:
        print(words.rstrip(), flush=True)
    except BrokenPipeError:  # a reader such as `head` has had enough, but the result must be saved
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_csv(header: Sequence[str], rows: Iterable[Sequence[object]], study: "Study") -> None:
    tell_of_tables(study)
    sys.stdout.write(storage.csv_text([header, *rows]))


def tell_of_tables(study: "Study") -> None:
    from bayes_pf.study.known_warnings import warnings_of

    for line in (*(warning.message for warning in warnings_of(study)), *study.notes):
        tell(line)


def tell(line: str) -> None:
    sys.stdout.flush()
    print(printable(line), file=sys.stderr)
