"""Bytes on disk to text, whichever program saved them."""

import codecs
from collections.abc import Sequence
from pathlib import Path

from bayes_pf.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac-roman"),
)


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and its folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read it ({reason}). Name a readable file.") from None
    if len(content) > most:
        raise InputError(f"{path}: the file is over the limit of {most >> 20} MB. Shorten it.")
    return content


def decode(content: bytes, source: object, expected: Sequence[str] = ()) -> str:
    """The text, with plain line ends. `expected` names pick between Windows code pages."""
    text = _decode(content, [name.casefold() for name in expected if not name.isascii()])
    if text is None or "\0" in text:
        raise InputError(f"{source}: this is not a text file, or is damaged. Save it as UTF-8.")
    # Joined files carry a BOM each, and DOS programs end theirs with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes, expected: list[str]) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return _attempt(content, encoding)
    start = content[:400]
    if start.count(0) > len(start) // 4:
        little_endian = start[1::2].count(0) > start[::2].count(0)
        return _attempt(content, "utf-16-le" if little_endian else "utf-16-be")
    if (text := _attempt(content, "utf-8")) is not None:
        return text
    readings = (text for page in _CODE_PAGES if (text := _attempt(content, page)) is not None)
    if not expected:
        return next(readings)
    return max(readings, key=lambda text: sum(map(text.casefold().__contains__, expected)))


def _attempt(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
