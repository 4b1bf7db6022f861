"""The files and folders that the key `copy` puts in a run's folder."""

import glob
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from bayes_pf.errors import InputError
from bayes_pf.solver.readers.text import has_wildcard


def items_named(names: Sequence[str], source: Path) -> dict[str, Path]:
    """Each file or folder that the study at `source` names, by its place in the run's folder."""
    items: dict[str, Path] = {}
    for name in names:
        matching = [name]
        if has_wildcard(name) and not (source.parent / name).exists():
            matching = sorted(glob.glob(name, root_dir=source.parent))  # noqa: PTH207
        if not matching:
            raise InputError(f"{source}: simulator.copy: no file matches '{name}'. Correct it.")
        for source_path in matching:
            other = items.setdefault(place_of(source_path), source.parent / source_path)
            if other.resolve() != (source.parent / source_path).resolve():
                raise InputError(
                    f"{source}: simulator.copy: '{source_path}' and {other} would both be "
                    f"'{place_of(source_path)}' in the run's folder. Rename one, or copy their "
                    "folders."
                )
    return items


def contents(
    place: str, path: Path, source: Path, within: tuple[Path, ...] = ()
) -> Iterator[tuple[str, Path]]:
    """The place and path of an item and of everything in it. Symbolic links are followed.

    `within` holds the folders that enclose it, so that a loop of links can be refused.
    """
    where = f"{source}: simulator.copy: '{place}'"
    if path.is_symlink() and not path.exists():
        raise InputError(f"{where} is a link to {path.readlink()}, which is not there. Mend it.")
    if not path.is_dir():
        if path.is_file() or not within:  # pipes and sockets inside a folder are skipped
            yield place, path
        return
    real = path.resolve()
    if source.resolve().parent.is_relative_to(real):
        raise InputError(f"{where} holds the study and its runs. Name the files that a run needs.")
    if any(outer.is_relative_to(real) for outer in within):
        raise InputError(f"{where} is a link to a folder that holds it. Take that link out.")
    yield place, path
    try:
        inside = sorted(path.iterdir())
    except OSError as error:
        raise InputError(f"{where} cannot be read ({error.strerror}). Mend that.") from None
    for inner_path in inside:
        if inner_path.name != "__pycache__":
            yield from contents(f"{place}/{inner_path.name}", inner_path, source, (*within, real))


def place_of(name: str) -> str:
    """Where a file goes in the run's folder: under its own path, if that stays inside."""
    path = PurePosixPath(name)
    return path.name if path.is_absolute() or ".." in path.parts else str(path)
