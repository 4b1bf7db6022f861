"""The command line: arguments and printing only. JAX is imported once the input has been read."""

import gc
import sys

import typer

from bayes_pf.cli import (
    batch,
    check,
    examples,
    init,
    planning,
    samplers,
    simulate,
    stored,
    study,
    tree,
)
from bayes_pf.errors import InputError
from bayes_pf.report.terminal import printable

app = typer.Typer(
    help="The posterior of a failure probability, from a few lab measurements and simulator runs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    init.init,
    check.check,
    study.run,
    examples.example,
    study.predict,
    planning.design,
):
    app.command()(_command)
app.command("next")(planning.next_)
for _other in (planning.plan, simulate.simulate, samplers.samplers, batch.batch, tree.tree):
    app.command()(_other)
app.command()(stored.verify)
app.command()(stored.diff)


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version:
        from importlib import metadata

        print(metadata.version("bayes-pf"))
        raise typer.Exit


def main() -> None:
    # Our libraries make millions of objects, and searching those for garbage takes seconds.
    gc.set_threshold(100_000, 20)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="bayes-pf")
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or the collector would search them all again as Python exits
