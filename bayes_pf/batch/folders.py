"""Give each study of a batch a name for its folders, which no other study will take later."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, count, takewhile
from pathlib import Path
from typing import NamedTuple

from bayes_pf.batch.overview import TABLE
from bayes_pf.files import storage

_OWNERS = ".bayes-pf-folders.json"


class Source(NamedTuple):
    name: str
    file: Path | None  # None where the caller chose the name, or the study has no file

    @classmethod
    def of_path(cls, given: Path) -> "Source":
        file = (
            given if given.is_file() or given.suffix == ".toml" else given / "study.toml"
        ).resolve()
        return cls(_place(file).name.removesuffix(".toml"), file)


def folder_names(sources: Sequence[Source], out: Path) -> tuple[list[str], set[str]]:
    """A folder name for each study, which it keeps in later batches.

    Where names clash, those of parent folders are added. Also returns the names that these studies
    may have had before, whose folders hold outdated results.
    """
    try:
        owners: dict[str, str] = dict(json.loads((out / _OWNERS).read_bytes()))
    except (OSError, ValueError, TypeError):
        owners = {}
    sharing = Counter(safe_name(source.name).casefold() for source in set(sources) if source.file)
    names = []
    taken = {TABLE}
    abandoned = set()
    for source in sources:
        file = _relative(source.file, out) if source.file else None
        short = safe_name(source.name)
        held = [name for name in owners if owners[name] == file]
        former = _former_names(short, owners, set(sharing), out) if file and not held else set()
        others = {name.casefold() for name in owners if file and name not in held}
        fresh = _candidates(source, is_shared=bool(former) or sharing[short.casefold()] > 1)
        name = next(
            candidate
            for candidate in chain(held, fresh)
            if candidate.casefold() not in taken | others
        )
        names.append(name)
        taken.add(name.casefold())
        abandoned |= former
        owners.pop(name, None)
        if file:
            owners[name] = file
    storage.replace_file(out / _OWNERS, json.dumps(owners, indent=1).encode())
    return names, abandoned - set(names)


def result_folders(name: str, out: Path) -> list[Path]:
    """The result folders of the study with this name, from any sweep."""
    pattern = re.compile(rf"{re.escape(name)}(?:_(?:limit|prior|seed|set)=.*)?")
    return [folder for folder in out.iterdir() if pattern.fullmatch(folder.name)]


def _former_names(name: str, owners: dict[str, str], wanted: set[str], out: Path) -> set[str]:
    if name in owners:
        # If the owner's file is gone, this may be the same study, moved.
        return set() if (out / owners[name]).exists() else {name}
    # Release 0.1.0 numbered studies of one name in their order, and did not record which is which.
    numbered = takewhile(
        lambda candidate: (out / candidate).is_dir() and candidate not in owners,
        (f"{name}_{number}" for number in count(2)),
    )
    others = set(numbered) - wanted
    return others | {name} if others and (out / name).is_dir() else set()


def safe_name(text: str) -> str:
    return re.sub(r"[^\w=.+-]", "_", text).strip(".")[:150] or "study"


def _candidates(source: Source, is_shared: bool) -> Iterator[str]:
    if not (is_shared and source.file):
        yield safe_name(source.name)
    name = source.name
    for parent in list(_place(source.file).parents)[:3] if source.file else ():
        name = f"{parent.name}_{name}"
        yield safe_name(name[-150:])
    yield from (f"{safe_name(source.name)}_{number}" for number in count(2))


def _place(file: Path) -> Path:
    return file.parent if file.name == "study.toml" else file


def _relative(file: Path, out: Path) -> str:
    """The file's path relative to `out`, so that studies and their results can move together."""
    try:
        return Path(os.path.relpath(file, out.resolve())).as_posix()
    except ValueError:  # another drive
        return str(file)
