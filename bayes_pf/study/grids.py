"""Every way to see a file as a grid of cells: each sheet of a workbook, each delimiter of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bayes_pf.errors import InputError, suggest
from bayes_pf.study import limits
from bayes_pf.study.text import decode, read_bytes

Row = tuple[int, list[Any]]  # the number that an editor shows, and the cells

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Grid(NamedTuple):
    source: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None  # None for a sheet; " " for any run of white space


def read_grids(path: Path, expected: Sequence[str], sheet: str | None) -> list[Grid]:
    content = read_bytes(path, limits.TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: this is an old or locked Excel file. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, path, sheet)
    text = decode(content, path, expected)
    return [Grid(str(path), partial(_split, text, mark, path), mark) for mark in "\t;,| "]


def _split(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(io.StringIO(text), start=1):
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
        return
    lines = io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}. Mend that row.") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like whole rows of the table."""
    inner_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in inner_lines)


def _sheets(content: bytes, path: Path, wanted: str | None) -> list[Grid]:
    import openpyxl  # slow to import, and most studies are text

    def damaged(error: Exception) -> InputError:
        return InputError(f"{path}: cannot read this workbook ({error}). Save it as xlsx or CSV.")

    def rows(name: str) -> Iterator[Row]:
        try:
            book[name].reset_dimensions()  # a wrong stored size would hide rows
            for number, cells in enumerate(book[name].iter_rows(values_only=True), start=1):
                yield number, list(cells)
        except Exception as error:  # openpyxl lets its XML and zip libraries' errors through
            raise damaged(error) from None

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
                raise ValueError(f"it unpacks to over the limit of {limits.TABLE_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:
        raise damaged(error) from None
    names = [sheet.title for sheet in book.worksheets]
    if wanted is not None and wanted not in names:
        raise InputError(f"{path}: there is no sheet '{wanted}'. {suggest(wanted, names)}")
    chosen = names if wanted is None else [wanted]
    return [Grid(f"{path}, sheet '{name}'", partial(rows, name)) for name in chosen]
