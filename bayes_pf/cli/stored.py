"""The commands that work on stored results alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_pf.cli import shared
from bayes_pf.cli.shared import Device, OnDevice
from bayes_pf.report.terminal import TextTable, bullets, lay_out, paragraph, printable

if TYPE_CHECKING:
    from bayes_pf.reanalysis.verify import Verification

_DISAGREE = 1
_MOST_DIFFERENCES = 12


def verify(
    folder: Annotated[Path, typer.Argument(metavar="RESULT", help="A result's folder.")],
    device: OnDevice = Device.auto,
) -> None:
    """Make a result again from what it stores. The exit status is 0 if the two agree, or else 1."""
    shared.start_jax(device)
    from bayes_pf.numerics.progress import showing
    from bayes_pf.reanalysis import verify as verifying

    with showing(True):
        found = verifying.verify(folder)
    blocks = [
        paragraph(_outcome(found)),
        lay_out(_side_by_side(found)),
        bullets("Differences", found.differences[:_MOST_DIFFERENCES]),
        bullets("Notes", found.remarks),
    ]
    print(printable("\n\n".join(filter(None, blocks))))
    if found.differences:
        raise typer.Exit(_DISAGREE)


def diff(
    old: Annotated[Path, typer.Argument(help="The earlier result's folder.")],
    new: Annotated[Path, typer.Argument(help="The later result's folder.")],
    device: OnDevice = Device.auto,
) -> None:
    """Say what changed between two results, and how far each change moved the bound."""
    shared.start_jax(device)
    from bayes_pf.reanalysis import diff as diffing

    for number, block in enumerate(filter(None, diffing.diff(old, new))):
        print("\n" * bool(number) + printable(block), flush=True)


def _outcome(found: "Verification") -> str:
    if found.differences:
        return "The result was made again, and the two DO NOT AGREE."
    verdict = f"The verdict is '{found.stored.verdict}'."
    if found.is_exact:
        return f"The result was made again, and every figure agrees. {verdict}"
    return (
        f"The result was made again, and agrees within Monte Carlo error. {verdict} The draws "
        "differ, as they do with another release, library or processor, so only the data, the "
        "verdicts and the bounds were compared."
    )


def _side_by_side(found: "Verification") -> TextTable:
    from bayes_pf.report import movement

    remade = movement.by_requirement(found.remade)
    rows = [
        [name or "", *(f"{movement.judged(own)}, {own.verdict}" for own in (old, remade[name]))]
        for name, old in movement.by_requirement(found.stored).items()
        if name in remade
    ]
    header = ["Requirement", "Stored", "Made again"]
    return TextTable("What is held against the target", header, rows).without_empty_columns()
