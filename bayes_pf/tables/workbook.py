"""A workbook's sheets as grids, with their hidden parts, merged cells and uncomputed formulas."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from bayes_pf import limits
from bayes_pf.errors import InputError, suggest
from bayes_pf.tables.grids import Grid, Row
from bayes_pf.tables.numbers import Formula

_RECALCULATES = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_TRUE = ("1", "true")


@dataclass
class _Markup:
    """What openpyxl leaves out when it streams a sheet's values."""

    formulas: dict[int, dict[int, Formula]] = field(default_factory=lambda: defaultdict(dict))
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[range, range]] = field(default_factory=list)


def sheet_grids(content: bytes, path: Path, chosen: str | None) -> list[Grid]:
    """A grid for each sheet, or for the `chosen` one alone."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
                raise ValueError(f"it unpacks to over the limit of {limits.TABLE_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
            reader.read()
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        never_computed = _RECALCULATES.search(reader.archive.read(reader.parser.workbook_part_name))
        grids = [
            _grid(sheet, reader.archive.open(parts[sheet.title]), path, bool(never_computed))
            for sheet in reader.wb.worksheets
            if chosen in (None, sheet.title)
        ]
    except Exception as error:  # openpyxl lets its XML and zip libraries' errors through
        raise _damaged(path, error) from None
    if not grids:
        raise InputError(f"{path}: there is no sheet '{chosen}'. {suggest(chosen, parts)}")
    return grids


def sheet_source(path: Path, name: str) -> str:
    return f"{path}, sheet '{name}'"


def _grid(sheet: Any, xml: IO[bytes], path: Path, never_computed: bool) -> Grid:
    markup = _read_markup(xml, never_computed)
    return Grid(
        sheet_source(path, sheet.title),
        partial(_rows, sheet, markup, path),
        hidden=sheet.sheet_state != "visible",
        hidden_rows=markup.hidden_rows,
        hidden_columns=markup.hidden_columns,
        merged=markup.merged,
        sheet=sheet.title,
    )


def _rows(sheet: Any, markup: _Markup, path: Path) -> Iterator[Row]:
    try:
        sheet.reset_dimensions()  # a wrong stored size would hide rows
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            formulas = markup.formulas.get(number, {})
            yield Row(number, [formulas.get(column, value) for column, value in enumerate(values)])
    except Exception as error:
        raise _damaged(path, error) from None


def _read_markup(xml: IO[bytes], never_computed: bool) -> _Markup:
    markup = _Markup()
    number = 0
    for _, element in iterparse(xml):
        tag = element.tag.rpartition("}")[2]
        hidden = element.get("hidden") in _TRUE
        if tag == "row":
            number = int(float(element.get("r", number + 1)))
            column = 0
            for cell in element:
                place = cell.get("r")
                column = coordinate_to_tuple(place)[1] if place else column + 1
                if (formula := _without_value(cell, never_computed)) is not None:
                    markup.formulas[number][column - 1] = formula
            if hidden:
                markup.hidden_rows.append(number)
            element.clear()
        elif tag == "col" and hidden:
            first = int(element.attrib["min"])
            last = int(element.attrib["max"])
            markup.hidden_columns.append(range(first - 1, last))
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            if left and top:
                markup.merged.append((range(top, bottom + 1), range(left - 1, right)))
    return markup


def _without_value(cell: Element, never_computed: bool) -> Formula | None:
    """The cell's formula, if the workbook stores no computed value for it."""
    parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
    # In the sheet's XML, <f> is a formula, <v> its stored value, and <is> inline text.
    if "f" not in parts or "is" in parts:
        return None
    # A formula may rightly give empty text. A program that computes nothing may store a 0.
    gives_empty_text = cell.get("t") == "str" and "v" in parts
    if (not parts.get("v") and not gives_empty_text) or (never_computed and parts.get("v") == "0"):
        return Formula(f"={parts['f'] or '…'}")
    return None


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: cannot read this workbook ({error}). Save it as xlsx or CSV.")
