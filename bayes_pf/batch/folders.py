"""Give each study of a batch a name for its folders, which no other study will take later."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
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


def folder_names(sources: Sequence[Source], out: Path) -> list[str]:
    """A study keeps its name while its file exists. Where names clash, parent folders are added."""
    try:
        owners: dict[str, str] = dict(json.loads((out / _OWNERS).read_bytes()))
    except (OSError, ValueError, TypeError):
        owners = {}
    owners = {name: file for name, file in owners.items() if (out / file).exists()}
    sharing = Counter(safe_name(source.name).casefold() for source in set(sources) if source.file)
    names, taken = [], {TABLE}
    for source in sources:
        file = _relative(source.file, out) if source.file else None
        held = [name for name in owners if owners[name] == file]
        others = {name.casefold() for name in owners if file and name not in held}
        fresh = _candidates(source, sharing[safe_name(source.name).casefold()] > 1)
        name = next(
            one for group in (held, fresh) for one in group if one.casefold() not in taken | others
        )
        names.append(name)
        taken.add(name.casefold())
        owners.pop(name, None)
        if file:
            owners[name] = file
    storage.replace_file(out / _OWNERS, json.dumps(owners, indent=1).encode())
    return names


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
    """So that the studies and their results can move together."""
    try:
        return Path(os.path.relpath(file, out.resolve())).as_posix()
    except ValueError:  # another drive
        return str(file)
