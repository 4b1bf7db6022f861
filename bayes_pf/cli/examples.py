"""The command that hands out the examples."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from bayes_pf.errors import InputError, suggest


def example(
    name: Annotated[str | None, typer.Argument(help="Leave out to list them.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="By default, ./NAME.")
    ] = None,
) -> None:
    """List the examples, or copy one to edit."""
    examples = _examples()
    if name is None:
        for key, source in examples.items():
            title = (source / "README.md").read_text(encoding="utf-8").splitlines()[0]
            print(f"{key:<13}{title.lstrip('# ')}")
        return
    if name not in examples:
        raise InputError(f"there is no example '{name}'. {suggest(name, examples)}")
    folder = folder or Path(name)
    files = [path for path in examples[name].iterdir() if path.is_file()]
    for taken in (folder / path.name for path in files):
        if taken.exists() or taken.is_symlink():
            raise InputError(f"{taken}: this file is already there. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another."
        ) from None
    command = "run" if (folder / "study.toml").exists() else "tree"
    words = f"{command} {folder}"
    if command == "run" and not (folder / "runs.csv").exists():
        words = f"simulate {folder} --budget 80"
    print(f"Copied to {folder}. Try: bayes-pf {words}")


def _examples() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel has the examples inside the package, and a checkout has them beside it.
    home = package / "examples" if (package / "examples").is_dir() else package.parent / "models"
    return {readme.parent.name: readme.parent for readme in sorted(home.glob("*/README.md"))}
