"""The command for event trees."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_pf.cli import shared
from bayes_pf.cli.shared import AsJson, Out, Seed
from bayes_pf.errors import InputError


def tree(
    path: Annotated[Path, typer.Argument(metavar="TREE", help="A tree file, or its folder.")],
    out: Out = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    size: Annotated[
        bool, typer.Option("--size", help="Also find the fewest runs that would meet the target.")
    ] = False,
) -> None:
    """Roll probabilities up a mission's event tree."""
    from bayes_pf.trees.load import load_tree

    loaded = load_tree(path)
    out = shared.prepare_out(out, Path(loaded.source))
    if out.resolve() in loaded.results:
        raise InputError(f"{out}: the tree reads this result. Choose another --out.")
    from bayes_pf.trees.analyse import analyse_tree

    shared.deliver(analyse_tree(loaded, seed=seed, size=size), out, as_json)
