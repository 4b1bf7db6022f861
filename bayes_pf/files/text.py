"""Bytes on disk to text, whichever program saved them."""

import hashlib
import re
from pathlib import Path

import chardet

from bayes_pf.errors import InputError

# Only these are detected. A table has too few letters to tell more encodings apart: "°C" would be
# read as Thai.
_DETECTED = "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 cp850".split()
_NOT_IN_TEXT = re.compile("\0|^[\1-\6]")  # a NUL anywhere, or a control character at the start
DOS_END_OF_FILE = "\x1a"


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


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def encoding_of(content: bytes) -> str:
    """Guess the encoding of a file. Plain ASCII counts as UTF-8."""
    name = chardet.detect(
        content.rstrip(DOS_END_OF_FILE.encode()),
        max_bytes=len(content) + 1,
        include_encodings=_DETECTED,
        prefer_superset=False,
    )["encoding"]
    return "utf-8" if name is None or name == "ascii" else name


def decode(content: bytes, encoding: str, source: object) -> str:
    """The text, with plain line ends."""
    fault = InputError(
        f"{source}: this is not a text file in {encoding}, or is damaged. Save it as UTF-8."
    )
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise fault from None
    if _NOT_IN_TEXT.search(text):
        raise fault
    text = text.replace("\ufeff", "")  # files that were joined have a byte order mark each
    return text.rstrip(DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, most_bytes: int) -> str:
    content = read_bytes(path, most_bytes)
    return decode(content, encoding_of(content), path)
