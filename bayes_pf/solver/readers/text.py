"""A solver's files, a part at a time, so that one of any size needs little memory."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple, TextIO

from bayes_pf.solver import supervisor
from bayes_pf.solver.readers.printed import Unreadable

_WINDOW = 2**22  # the characters of a file that are held at once
_LOOK_AHEAD = 2**18  # further characters, so that a match can cross into the next window
_NUMBER_IN_NAME = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)")
_OURS = "bayes-pf"


class Window(NamedTuple):
    """Whole lines of a file, with enough around them for a match that starts among them."""

    text: str
    start: int  # where the window's own lines start in `text`
    end: int
    line: int  # the number of its first own line in the file

    @property
    def body(self) -> str:
        return self.text[self.start : self.end]


class Line(NamedTuple):
    number: int
    text: str
    is_ended: bool  # false for a last line with no line end, in a file whose others have one


def windows(path: Path, *, whole: bool = False) -> Iterator[Window]:
    """The file as successive windows; or with `whole`, as a single one."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            before = ""
            line = 1
            current = file.read() if whole else _read_lines(file)
            while current:
                following = _read_lines(file)
                ahead = following[: following.find("\n", _LOOK_AHEAD) + 1 or None]
                yield Window(before + current + ahead, len(before), len(before + current), line)
                line += current.count("\n")
                before = current[-1]
                current = following
    except OSError as error:
        raise Unreadable(f"{path.name} cannot be read ({error.strerror})") from None


def lines(path: Path) -> Iterator[Line]:
    for window in windows(path):
        *ended, rest = window.body.split("\n")
        for number, text in enumerate(ended, window.line):
            yield Line(number, text, is_ended=True)
        if rest:
            number = window.line + len(ended)
            yield Line(number, rest, is_ended=number == 1)


def window_of(line: Line) -> Window:
    text = f"{line.text}\n" if line.is_ended else line.text
    return Window(text, 0, len(text), line.number)


def last_lines(path: Path, count: int) -> list[str]:
    """The file's last `count` lines that are not blank; none if it cannot be read."""
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _LOOK_AHEAD, 0))
            tail = file.read().decode("utf-8-sig", "replace")
    except OSError:
        return []
    return [line.strip() for line in tail.splitlines() if line.strip()][-count:]


def has_wildcard(name: str) -> bool:
    return any(mark in name for mark in "*?[")


def is_named(file: str, name: str) -> bool:
    """Whether `files_named` would give this file for that name."""
    if "**/" in name:
        return fnmatchcase(file, name.replace("**/", "*"))
    return file == name or (file.count("/") == name.count("/") and fnmatchcase(file, name))


def files_named(folder: Path, name: str) -> list[str]:
    """The files that match `name`, in natural order. A wildcard never matches our own files."""
    if (folder / name).is_file():
        return [name]
    paths = (path for path in folder.glob(name) if path.is_file())
    names = [path.relative_to(folder).as_posix() for path in paths]
    return sorted((name for name in names if not name.startswith(_OURS)), key=_natural_order)


def title_of(file: str) -> str:
    return "its log" if file == supervisor.LOG else file


def _natural_order(name: str) -> list[float | str]:
    """So that step_9 comes before step_10, and the folder 0.25 before 0.5."""
    parts = _NUMBER_IN_NAME.split(name)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


def _read_lines(file: TextIO) -> str:
    return file.read(_WINDOW) + file.readline(_WINDOW)
