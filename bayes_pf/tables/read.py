"""Find the one table in a file that has the wanted columns, and read it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from bayes_pf import limits
from bayes_pf.errors import InputError, listed
from bayes_pf.files.text import read_bytes, sha256_of
from bayes_pf.tables.grids import Grid, text_grids, width
from bayes_pf.tables.keys import TableFile
from bayes_pf.tables.layout import lines
from bayes_pf.tables.layout.body import Body
from bayes_pf.tables.layout.header import Header, best_reading, find_header
from bayes_pf.tables.layout.rivals import is_rival, label_counts
from bayes_pf.tables.table import Table
from bayes_pf.tables.wanted import Wanted

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_LAYOUT_KEYS = "If we have misread its layout, give header_row or delimiter beside the file's name."


def read_table(spec: TableFile, folder: Path, wanted: Wanted, most_rows: int) -> Table:
    """The table in the file `spec`, whose path is relative to `folder`.

    Raises InputError where the file has no such table, or could be read in two ways.
    """
    path = spec.path_from(folder)
    per_grid = [find_header(grid, wanted) for grid in grids_of(path, spec)]
    headers = [header for header, _ in per_grid]
    is_workbook = headers[0].grid.delimiter is None
    header = _best_sheet(headers, path) if is_workbook else best_reading(headers)
    _require_names(header)
    body = Body.read(header, most_rows)
    columns = max((width(row.cells) for row in body.rows), default=0)
    names = header.names + [""] * (columns - len(header.names))
    above = next(others for candidate, others in per_grid if candidate is header)
    rivals = [
        f"{header_above.grid.source}, row {header_above.number}"
        for header_above in above
        if is_rival(header_above, header)
    ]
    remarks: list[str] = []
    unread: list[str] = []
    if is_workbook:
        _refuse_merged_names(header, body)
        sheets = [sheet for sheet in headers if sheet is not header]
        rivals += [sheet.grid.source for sheet in sheets if _is_visible_rival(sheet, header)]
        others = (sheet.grid for sheet in sheets if sheet.block.rows and not sheet.grid.hidden)
        unread = [grid.source for grid in others if grid.source not in rivals]
        remarks = list(_on_hidden_parts(header, sheets if spec.sheet is None else None, body))
    return Table(
        header.grid.source,
        names,
        body.rows,
        spec.decimal,
        header_row=header.number,
        spaced=header.grid.spaced,
        in_sheet=is_workbook,
        skipped=body.skipped,
        rivals=rivals,
        unread=unread,
        remarks=remarks,
        delimiter=header.grid.delimiter,
        encoding=header.grid.encoding,
        sha256=sha256_of(path),
    )


def grids_of(path: Path, spec: TableFile) -> list[Grid]:
    content = read_bytes(path, limits.TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: this is an old or locked Excel file. Save it as xlsx or CSV.")
    if content.startswith(_ZIP):
        # This is slow to import, and most tables are text.
        from bayes_pf.tables.workbook import sheet_grids

        grids = sheet_grids(content, path, spec.sheet)
    else:
        grids = text_grids(content, path, spec)
    return [grid._replace(header_row=spec.header_row) for grid in grids]


def _best_sheet(sheets: Sequence[Header], path: Path) -> Header:
    """The sheet with the most wanted names.

    A hidden sheet may be out of date, so it is chosen only if no visible one is like it.
    """
    best = max(
        sheets, key=lambda sheet: (sheet.share, not sheet.grid.hidden, bool(sheet.block.rows))
    )
    visible = [sheet for sheet in sheets if not sheet.grid.hidden]
    if best.grid.hidden and (alike := [sheet for sheet in visible if is_rival(sheet, best)]):
        best = max(alike, key=lambda sheet: sheet.share)
    equals = [
        sheet
        for sheet in sheets
        if (sheet.share, sheet.grid.hidden) == (best.share, best.grid.hidden)
    ]
    if best.share and sum(bool(sheet.block.rows) for sheet in equals) > 1:
        raise InputError(
            f"{path}: more than one sheet has these columns. Choose one beside the file's name "
            'in the study: sheet = "…".'
        )
    return best


def _is_visible_rival(other: Header, chosen: Header) -> bool:
    if other.grid.hidden:
        return False
    return is_rival(other, chosen) or (chosen.grid.hidden and bool(other.block.rows))


def _require_names(header: Header) -> None:
    source = header.grid.source
    wanted = header.wanted
    if header.grid.header_row and header.row is None:
        raise InputError(
            f"{source}: header_row is {header.grid.header_row}, but that row is empty. Give the "
            "number of the row of names, counted from 1."
        )
    if not header.top:
        next(header.grid.rows(), None)  # raises if a quoting error made the file look empty
        raise InputError(f"{source}: the file is empty. It needs a row of names, then the values.")
    if not header.share and label_counts(header):
        raise InputError(f"{source}: {wanted.remedy}")
    if header.row is None or not any(header.names):
        raise InputError(
            f"{source}: it has no row of names above its numbers. Add one, which names "
            f"{listed(wanted.headers[-1])}. {_LAYOUT_KEYS}"
        )
    table = Table(source, header.names, [], encoding=header.grid.encoding)
    if header.fit.problem:
        for name in wanted.names:
            table.find(name, wanted.names)  # raises on a duplicate name, the likelier cause
        raise InputError(
            f"{source}, row {header.number}: {header.fit.problem}, so we cannot tell which column "
            "is which. Give each column one name, in quotes if it holds a space or the "
            f"delimiter; or save the table as CSV. {_LAYOUT_KEYS}"
        )
    if not header.share:
        table.columns(wanted.headers[-1])  # raises, naming a missing column


def _refuse_merged_names(header: Header, body: Body) -> None:
    for rows, columns in header.grid.merged:
        if header.number in rows and columns[0] in header.numeric_columns:
            cells = (
                cell for row in body.rows for cell in row.cells[columns[1:].start : columns.stop]
            )
            if any(map(lines.stands_for_value, cells)):
                raise InputError(
                    f"{header.grid.source}, row {header.number}: '{header.names[columns[0]]}' is "
                    f"merged over {len(columns)} columns of numbers. Put all its values in one "
                    "column, or give each column a name of its own."
                )


def _on_hidden_parts(header: Header, others: Sequence[Header] | None, body: Body) -> Iterator[str]:
    """Notes on hidden sheets, rows and columns.

    `others` are the sheets that were not read, or None if the user chose this one.
    """
    grid = header.grid
    hidden_rows = set(header.grid.hidden_rows)
    if grid.hidden and others is not None:
        yield f"{grid.source} is hidden, but was read, as no visible sheet has these columns."
    for other in others or ():
        if other.grid.hidden and is_rival(other, header):
            yield f"{other.grid.source} has such columns too, but is hidden, and was not read."
    if rows := [row.number for row in body.rows if row.number in hidden_rows]:
        yield f"{grid.source}: the hidden rows were read too (row {listed(rows)})."
    for column in header.numeric_columns:
        if any(column in columns for columns in grid.hidden_columns):
            yield f"{grid.source}: the column '{header.names[column]}' is hidden, but was read."
