"""The block of data in a grid: the lines that hold numbers, at a steady width."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Grid, Row, width
from bayes_pf.tables.layout import lines

_SAMPLE = 100  # the most rows that a block keeps
_ALIKE = 3  # a value within this factor of a column's range could belong to that column


@dataclass(frozen=True)
class DataBlock:
    """A sample of the data's first rows, from which its width and its columns are judged."""

    rows: list[Row]
    width: int  # the commonest number of cells in a row, without trailing empty ones
    reach: int  # the most cells in a row, counting empty ones

    @classmethod
    def among(cls, rows: Sequence[Row], grid: Grid) -> "DataBlock":
        numeric = list(islice(filter(lines.has_number, rows), _SAMPLE))
        # Rows that start "#1", "#2" are labelled data, not comments. But if other rows are labelled
        # 3 and 4, the # does comment them out.
        plain = [row for row in numeric if not lines.is_comment(row)]
        hashed = [row for row in numeric if lines.HASHED_LABEL.fullmatch(str(row.cells[0]))]
        uncommented = {lines.shape(str(row.cells[0]).lstrip("# ")) for row in hashed}
        if len(hashed) > bool(plain) and not any(
            lines.shape(row.cells[0]) in uncommented for row in plain
        ):
            plain = hashed
        plain = [row for row in plain if not lines.is_heading(row.cells[0])] or plain
        if not plain:
            return cls([], 0, 0)
        counts = Counter(width(row.cells) for row in plain)
        # Take the commonest width. In a tie, take that of the row with the larger share of numbers.
        steady = width(max(plain, key=lambda row: _rank(row, counts)).cells)
        if grid.spaced:
            return cls([row for row in plain if width(row.cells) == steady], steady, steady)
        return cls(plain, steady, max(len(row.cells) for row in plain))

    def column(self, index: int) -> list[Any]:
        return [row.cell(index) for row in self.rows]

    def is_numeric(self, index: int) -> bool:
        cells = [cell for cell in self.column(index) if not numbers.is_missing(cell)]
        return 2 * sum(map(numbers.is_number, cells)) > len(cells)

    def could_hold(self, value: float, index: int) -> bool:
        """Whether `value` is similar in size to the values in column `index`."""
        values = numbers.rough_values(self.column(index))
        if not values or (value.is_integer() and abs(value) < 32 and min(map(abs, values)) < 32):
            # Prose is full of small whole numbers, so accept one only in a column of integers.
            return bool(values) and all(value.is_integer() for value in values)
        low = min(values)
        high = max(values)
        return min(low / _ALIKE, low * _ALIKE) <= value <= max(high / _ALIKE, high * _ALIKE)

    @cached_property
    def first_column(self) -> int:
        filled = (
            index
            for index in range(self.reach)
            if not all(map(numbers.is_blank, self.column(index)))
        )
        return next(filled, 0)

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the rows start with numbers or with serial labels, and not with free words."""
        return lines.is_serial(self._first_shape)

    def starts_like(self, cell: object) -> bool:
        """Whether a row of the block could start with this cell."""
        if numbers.is_blank(cell):
            return False
        if not self.is_numbered:
            return cell in self.column(self.first_column)
        if self._first_shape == "9" and numbers.is_number(cell):
            return True
        if lines.is_heading(cell) != lines.is_heading(self.rows[0].cell(self.first_column)):
            return False
        cell_shape = lines.shape(cell)
        usual = self._first_shape
        return cell_shape == usual or ("9" in usual and cell_shape.startswith(usual))

    @cached_property
    def _first_shape(self) -> str:
        cells = [cell for cell in self.column(self.first_column) if not numbers.is_blank(cell)]
        return Counter(map(lines.shape, cells)).most_common(1)[0][0] if cells else ""


def _rank(row: Row, counts: Counter[int]) -> tuple[int, float]:
    cells = row.cells[:20]
    return counts[width(row.cells)], sum(map(numbers.is_number, cells)) / len(cells)
