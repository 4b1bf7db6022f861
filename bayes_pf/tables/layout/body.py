"""Sort the lines around a header into data and skipped lines.

A line that may hold a value is read or refused, never skipped.
"""

import re
from dataclasses import dataclass, field

from bayes_pf import limits
from bayes_pf.tables import numbers
from bayes_pf.tables.grids import SPACES, Row, width
from bayes_pf.tables.layout import line_kinds, lines, second_table
from bayes_pf.tables.layout.header import Header
from bayes_pf.tables.table import Kind, Skipped, refuse_over

# What pandas, R and the like print in place of the rows that they leave out.
_CUT_SHORT = re.compile(r"^\.{2,3}(?: \.{3})+$|\d more rows|omitted \d+ (?:rows|entries)")
_IF_A_REMARK = "If it is only a remark, start it with #."


@dataclass
class Body:
    header: Header
    rows: list[Row] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    _repeatable: dict[str, Kind] = field(default_factory=dict)  # lines that a new page may repeat
    _since_data: list[Skipped] = field(default_factory=list)
    _breaks: list[second_table.Break] = field(default_factory=list)

    @classmethod
    def read(cls, header: Header, most_rows: int) -> "Body":
        body = cls(header)
        for row in header.grid.rows():
            if row.number < header.number:
                body._take_above(row)
            elif row.number > header.number:
                body._take_below(row)
            refuse_over(len(body.rows), most_rows, header.grid.source)
            refuse_over(len(body.skipped), limits.SKIPPED_LINES, header.grid.source)
        second_table.refuse_change_of_size(header, body.rows, body._breaks)
        return body

    def _take_above(self, row: Row) -> None:
        if lines.is_comment(row) and not lines.HASHED_LABEL.fullmatch(str(row.cells[0])):
            kind = Kind.COMMENT
        elif self.header.grid.header_row:
            kind = Kind.ABOVE_HEADER_ROW
        elif line_kinds.is_data_out_of_place(row, self.header):
            raise self.header.grid.fault(
                row,
                f"this looks like data, but lies above the names in row {self.header.number}. "
                f"Move it below them. {_IF_A_REMARK} To skip all that is above the names, give "
                f"header_row = {self.header.number} beside the file's name.",
            )
        else:
            kind = self._repeatable[row.text] = Kind.RULE if lines.is_rule(row) else Kind.PREAMBLE
        self.skipped.append(Skipped(row, kind))

    def _take_below(self, row: Row) -> None:
        header = self.header
        cells = self.header.block.width
        if header.grid.delimiter == SPACES and cells and row.cell(cells) in ("#", "!", "//"):
            row = row._replace(cells=row.cells[:cells])  # a comment at the end of a row
        if kind := self._kind(row):
            self._skip(row, kind)
            return
        if self._since_data:
            self._breaks += second_table.check_gap(header, self._since_data, len(self.rows))
            self._since_data.clear()
        self._refuse_other_width(row)
        self.rows.append(row)

    def _kind(self, row: Row) -> Kind | None:
        """Why this line below the header is to be skipped, or None if it is a row of data."""
        header = self.header
        is_comment = lines.is_comment(row) and not line_kinds.is_labelled_with_hash(row, header)
        if not is_comment and line_kinds.is_plainly_data(row, header):
            return None
        if line_kinds.repeats_header(row, header):
            return Kind.HEADER
        if is_comment:
            return Kind.COMMENT
        if lines.is_rule(row):
            return Kind.RULE
        is_adjacent = row.number == header.number + 1 + len(self._since_data)
        if not self.rows and line_kinds.gives_units(row, header, is_adjacent):
            return Kind.UNITS
        if row.text in self._repeatable:
            return self._repeatable[row.text]
        return None if line_kinds.may_be_data(row, header) else Kind.TEXT

    def _skip(self, row: Row, kind: Kind) -> None:
        if _CUT_SHORT.search(row.text):
            raise self.header.grid.fault(
                row, "it shows that the table was cut short. Save it whole."
            )
        if kind == Kind.UNITS:
            self._repeatable[row.text] = kind
        self.skipped.append(Skipped(row, kind))
        self._since_data.append(self.skipped[-1])

    def _refuse_other_width(self, row: Row) -> None:
        header = self.header
        grid = self.header.grid
        count = width(row.cells)
        if grid.delimiter is None:
            return
        if count > len(header.names) or (grid.spaced and count > header.block.width):
            raise grid.fault(
                row,
                f"it has {count} cells under a header of {len(header.names)}. Name every column, "
                f"and quote any cell that holds the delimiter. {_IF_A_REMARK}",
            )
        if count == 1 and header.block.width > 1 and not numbers.is_number(row.cells[0]):
            is_unsplit = re.search(r"[\s;|,]", row.text) and line_kinds.holds_values(row, header)
            if is_unsplit:
                raise grid.fault(
                    row,
                    "its numbers are not set apart as those of the other rows are. Use one "
                    f"delimiter throughout. {_IF_A_REMARK}",
                )
