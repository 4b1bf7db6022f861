"""Sort the lines around a header into data and what is skipped. None in doubt is skipped."""

import re
from dataclasses import dataclass, field

from bayes_pf.errors import InputError
from bayes_pf.files import limits, lines, numbers, units
from bayes_pf.files.block import Block
from bayes_pf.files.fitting import fit_names, splittings
from bayes_pf.files.grids import SPACES, Row, width
from bayes_pf.files.header import Header
from bayes_pf.files.names import bare, fold, unit
from bayes_pf.files.table import Kind, Skipped, refuse_over

_SEPARATORS = re.compile(r"[\s;|]+|,(?!\d+(?:[\s;|]|$))")
_CLOSING = re.compile(r"end|eof|notes?|done|.*:", re.I)
_CUT_SHORT = re.compile(r"^\.{2,3}(?: \.{3})+$|\d more rows|omitted \d+ (?:rows|entries)")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+\b|\d+:\d\d")
_CHANGE_OF_UNIT = 3  # values that lie this factor apart
_IF_A_REMARK = "If it is only a remark, start it with #."


@dataclass
class Body:
    header: Header
    rows: list[Row] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    _preamble: set[str] = field(default_factory=set)  # the lines above the header
    _pending: list[Skipped] = field(default_factory=list)  # since the last row of data
    _breaks: list[tuple[int, Row]] = field(default_factory=list)  # text, and the rows before it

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
        body._refuse_change_of_size()
        return body

    @property
    def block(self) -> Block:
        return self.header.block

    def _take_above(self, row: Row) -> None:
        if lines.is_comment(row) and not lines.HASHED_LABEL.fullmatch(str(row.cells[0])):
            kind = Kind.COMMENT
        elif self._is_data_out_of_place(row):
            # Sorting a sheet can move its header down among the rows.
            raise self._error(
                row,
                f"this looks like data, but lies above the names in row {self.header.number}. "
                f"Move it below them. {_IF_A_REMARK}",
            )
        else:
            kind = Kind.RULE if lines.is_rule(row) else Kind.PREAMBLE
            self._preamble.add(row.text)
        self.skipped.append(Skipped(row, kind))

    def _is_data_out_of_place(self, row: Row) -> bool:
        columns = self.header.numeric_columns
        filled = [at for at in columns if not numbers.is_blank(row.cell(at))]
        values = self.header.values(row)
        if not values or len(values) < len(filled):
            return False
        if self.header.grid.spaced and len(row.cells) != self.block.width:
            return False
        starts_like = self.block.starts_like(row.cell(self.block.first_column))
        sized = all(map(self.block.could_hold, values, filled)) and not re.search("[:=]", row.text)
        if self.block.is_numbered and len(columns) == 1 and not re.search(r"\d", str(row.cells[0])):
            sized &= numbers.is_blank(row.cells[0])  # as opposed to "Gauge length, 250"
        return (starts_like or sized) if len(filled) == len(columns) else (starts_like and sized)

    def _take_below(self, row: Row) -> None:
        if self.header.grid.delimiter == SPACES and row.cell(self.block.width) in ("#", "!", "//"):
            row = row._replace(cells=row.cells[: self.block.width or None])
        if kind := self._kind(row):
            if _CUT_SHORT.search(row.text):
                raise self._error(row, "it shows that the table was cut short. Save all its rows.")
            self.skipped.append(Skipped(row, kind))
            self._pending.append(self.skipped[-1])
            return
        if self._pending:
            self._refuse_other_header()
            self._pending.clear()
        self._refuse_too_long(row)
        self.rows.append(row)

    def _kind(self, row: Row) -> Kind | None:
        """None for a row of data."""
        first = row.cell(self.block.first_column)
        is_comment = lines.is_comment(row) and not self._is_numbered_with_hash(row)
        has_value = any(numbers.is_number(row.cell(at)) for at in self.header.numeric_columns)
        if has_value and not is_comment and self.block.starts_like(first):
            return None
        if self._repeats_header(row):
            return Kind.HEADER
        if is_comment:
            return Kind.COMMENT
        if lines.is_rule(row):
            return Kind.RULE
        if self._is_units(row):
            return Kind.UNITS
        if row.text in self._preamble:
            return Kind.PREAMBLE
        return None if self._may_be_data(row) else Kind.TEXT

    def _is_numbered_with_hash(self, row: Row) -> bool:
        """Whether its mark is part of a label, as in "#3", and does not comment the row out."""
        first = str(row.cells[0]).strip()
        if 0 in self.header.columns or not self.header.values(row):
            return False
        if self.block.starts_like(first):
            return True
        return bool(re.match(r"#\d+\b", first)) and not self.block.starts_like(first[1:].split()[0])

    def _repeats_header(self, row: Row) -> bool:
        assert self.header.row
        grid, wanted = self.header.grid, self.header.wanted
        own, first = (splittings(one, grid, wanted)[0] for one in (row, self.header.row))
        return [*map(fold, own[: width(own)])] == [*map(fold, first[: width(first)])]

    def _is_units(self, row: Row) -> bool:
        if lines.has_number(row) or any(map(self.header.wanted.is_label, row.filled)):
            return False
        cells = [row.cell(at) for at in self.header.numeric_columns]
        words = [cell for cell in cells if not numbers.is_blank(cell)]
        earlier = [line.row.text for line in self.skipped if line.kind == Kind.UNITS]
        if self.rows:
            return row.text in earlier
        if any(lines.stands_for_value(word) and not units.is_unit(word) for word in words):
            return False
        if self.header.grid.spaced:
            return lines.is_units(row) and not self.block.starts_like(row.cells[0])
        # Between delimiters, a second line of words directly under the names describes them.
        describes = row.number == self.header.number + 1 + len(self._pending)
        describes &= (
            len(row.filled) <= sum(map(bool, self.header.names)) + self.header.fit.row_names
        )
        is_alone = len(row.filled) == 1 and self.block.width > 1 and row.cells[0] == row.filled[0]
        return bool(words) and (all(map(units.is_unit, words)) or (describes and not is_alone))

    def _may_be_data(self, row: Row) -> bool:
        block, columns = self.block, self.header.numeric_columns
        first = row.cell(block.first_column)
        if not block.rows or block.starts_like(first) or self.header.wanted.is_label(first):
            return not self._names_columns(row)
        if self.header.grid.spaced and len(row.cells) != block.width:
            return self._holds_values(row)
        is_heading = lines.is_heading(first) or (self.header.grid.spaced and block.is_numbered)
        if is_heading and len(row.filled) <= 3 and self._only_counts(row):
            return not self.header.grid.spaced and bool(self.header.values(row))
        cells = [row.cell(at) for at in columns if not numbers.is_blank(row.cell(at))]
        if len(row.filled) == 2 and _DATE.match(str(row.filled[1])) and block.is_numbered:
            return False
        if self.header.grid.spaced:
            numeric = [row.cell(at) for at in range(block.width) if block.is_numeric(at)]
            if all(map(lines.stands_for_value, numeric)):
                return True
        elif any(map(lines.stands_for_value, cells)) or lines.has_number(row):
            return True
        if self._names_columns(row):
            return False
        # One word in a number's place, such as "broken", tells of a specimen or a run.
        words = [str(cell).strip() for cell in cells]
        in_place = any(" " not in word and not _CLOSING.fullmatch(word) for word in words)
        unlabelled = len(row.filled) == 1 or numbers.is_blank(first) or not block.is_numbered
        return (in_place and unlabelled) or self._holds_values(row)

    def _only_counts(self, row: Row) -> bool:
        """Whether its numbers are such as a heading has: Batch 2, Coil 4."""
        return not self._holds_values(row) and not any(
            lines.stands_for_value(cell) and not str(cell).isdecimal() for cell in row.filled
        )

    def _holds_values(self, row: Row) -> bool:
        """Whether a line that does not fit the columns has numbers that may belong in them."""
        columns = self.header.numeric_columns
        words = [word.strip("\"'(),") for word in _SEPARATORS.split(row.text)]
        values = numbers.rough_values(words) or numbers.rough_values(row.text.split(","))
        sized = [x for x in values if any(self.block.could_hold(x, at) for at in columns[:8])]
        is_short = len(words) - len(values) <= self.block.width - len(columns) + 2
        ends_in_number = numbers.is_number(words[-1])
        has_decimals = any(not value.is_integer() for value in sized)
        if 2 * len(sized) >= len(columns) and (is_short or ends_in_number or has_decimals):
            return True
        # A page, a day or a year is no outlier.
        counts = [x for x in values if x.is_integer() and (0 <= x < 32 or 1900 < x < 2100)]
        return is_short and ends_in_number and 2 * (len(values) - len(counts)) >= len(columns)

    def _names_columns(self, row: Row) -> bool:
        names = {bare(self.header.names[at]) for at in self.header.numeric_columns}
        return not lines.has_number(row) and any(bare(cell) in names for cell in row.filled)

    def _refuse_other_header(self) -> None:
        """Rows under other names, or under other units, are not this table's."""
        for row, kind in reversed(self._pending):
            if kind == Kind.HEADER:
                return
            if kind not in (Kind.RULE, Kind.UNITS) and self._heads_columns(row, kind):
                raise self._error(
                    row,
                    f"it heads the rows below, but differs from the names in row "
                    f"{self.header.number}, so their columns may differ too. Keep one table "
                    "under one row of names. Delete this row if it is only a remark.",
                )
            is_remark = kind == Kind.COMMENT and not (
                self.header.is_comment and self.header.wanted.labels
            )
            if kind in (Kind.TEXT, Kind.COMMENT) and self.rows and not is_remark:
                self._breaks.append((len(self.rows), row))

    def _heads_columns(self, row: Row, kind: Kind) -> bool:
        header, wanted = self.header, self.header.wanted
        fit = fit_names(row, self.block, header.grid, wanted)
        if kind == Kind.COMMENT:
            pairs = zip(fit.names, header.names, strict=False)
            alike = sum(bare(one) == bare(other) for one, other in pairs if other)
            if header.is_comment and not fit.problem and 2 * alike > sum(map(bool, header.names)):
                return self._units(fit.names) != self._units(header.names)
            is_remark = fit.by_words and not header.grid.spaced and len(header.numeric_columns) < 2
            if is_remark or fit.problem or wanted.share(fit.names) < header.share:
                return False
            return wanted.columns(fit.names) != wanted.columns(header.names)
        if lines.is_units(row):
            return True
        if not header.grid.spaced:
            spans = len(row.filled) >= max(self.block.width - self.block.first_column - 1, 2)
            is_sentence = ", " in row.line and ", " not in (header.row or row).line
            return self._names_columns(row) or (spans and not is_sentence)
        if fold(row.cells[0]) == fold(header.names[0]) and len(row.cells) == len(header.names):
            return True
        if len({*map(fold, row.cells)} & {*map(fold, header.names)}) > len(header.columns):
            return True
        if lines.reads_as_prose(row.text.split()) and fit.by_words:
            return False
        if len(row.cells) < self.block.width - 1:
            return False
        if self._names_columns(row) or fold(row.cells[0]) == fold(header.names[0]):
            return True
        is_single = len(header.names) == 1
        return not (self.rows or lines.has_number(row) or header.is_sure or is_single)

    def _units(self, names: list[str]) -> list[tuple[int, str]]:
        return [(at, unit(names[at])) for at in self.header.wanted.columns(names)]

    def _refuse_too_long(self, row: Row) -> None:
        count = width(row.cells)
        if self.header.grid.delimiter is None:
            return
        if count > len(self.header.names) or (self.header.grid.spaced and count > self.block.width):
            raise self._error(
                row,
                f"it has {count} cells under a header of {len(self.header.names)}. Name every "
                f"column, and quote any cell that holds the delimiter. {_IF_A_REMARK}",
            )
        if (
            count == 1
            and self.block.width > 1
            and self._holds_values(row)
            and self._is_unsplit(row)
        ):
            raise self._error(
                row,
                "its numbers are not set apart as those of the other rows are. Use one delimiter "
                f"throughout. {_IF_A_REMARK}",
            )

    def _is_unsplit(self, row: Row) -> bool:
        return not numbers.is_number(row.cells[0]) and bool(re.search(r"[\s;|,]", row.text))

    def _refuse_change_of_size(self) -> None:
        """A line of text may say that what follows is another quantity, or in another unit."""
        if self.header.columns != self.header.numeric_columns:
            return  # a long table's values are of every size
        for count, row in self._breaks[:50]:
            # Runs may move on to another region, and a new batch may be a little weaker.
            is_strict = bool(self.header.wanted.labels) and not lines.is_heading(
                row.text.lstrip("#% ")
            )
            for at in self.header.numeric_columns:
                sides = self.rows[max(count - 20, 0) : count], self.rows[count : count + 20]
                before, after = (numbers.rough_values(r.cell(at) for r in side) for side in sides)
                if len(before) > 1 and after and _lie_apart(before, after, is_strict):
                    raise self._error(
                        row,
                        f"below this line, '{self.header.names[at]}' is of another size, so it "
                        "may be another quantity or unit. Keep one table. Delete this row if it is "
                        "only a remark.",
                    )

    def _error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.header.grid.source}, row {row.number}: {message}")


def _lie_apart(one: list[float], other: list[float], is_strict: bool) -> bool:
    low, high = sorted((one, other), key=min)
    widest = max(max(low) - min(low), max(high) - min(high))
    if is_strict and min(len(low), len(high)) > 3 and min(high) - max(low) > widest:
        return True
    return min(low) > 0 and min(high) > _CHANGE_OF_UNIT * max(low)
