"""Whether a row of numbers equals a statistic of other rows, to the digits that it shows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Row

MEAN = "mean"
SPREADS = {"standard deviation", "coefficient of variation", "standard error", "variance"}
_SHOWN = 20  # the rows that show how many digits a column has


class StatisticMatch(NamedTuple):
    statistic: str
    chance: float  # that a real value would lie so near the mean
    columns: int  # in how many it holds
    has_more_digits: bool  # than the other rows, as a computed value has


class RowValues:
    """The numbers of some rows in some columns. Rows are named by their places."""

    def __init__(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        self._rows = rows
        self._columns = columns
        cells = [[numbers.rough_value(row.cell(column)) for column in columns] for row in rows]
        self.array = np.array(cells, dtype=float).clip(-1e150, 1e150)

    def match(
        self, index: int, others: np.ndarray, *, is_labelled: bool = False
    ) -> StatisticMatch | None:
        """The first statistic of the `others` that the row equals in every column that varies.

        A row that `is_labelled` as no specimen may be rounded more coarsely than they are.
        """
        if len(others) < 2:
            return None
        names: list[str] | None = None
        chance = 1.0
        columns = 0
        has_more_digits = False
        for column, value in enumerate(self.array[index]):
            data = self.array[others, column]
            if not np.isfinite(value + data.sum()) or not np.ptp(data):
                continue
            last_place, *theirs = (
                self._last_place(row, column) for row in (index, *others[-_SHOWN:])
            )
            place = (
                last_place if is_labelled or last_place > max(theirs) else min(last_place, *theirs)
            )
            reach = max(place / 2, 1e-9 * abs(value)) * (1 + 1e-6)
            equal = [name for name, exact in _statistics(data) if abs(value - exact) <= reach]
            names = equal if names is None else [name for name in names if name in equal]
            if not names:
                return None
            chance *= min(reach / (1.25 * data.std(ddof=1)), 1)
            columns += 1
            has_more_digits |= last_place < min(theirs) / 50
        return StatisticMatch(names[0], chance, columns, has_more_digits) if names else None

    def _last_place(self, row: int, column: int) -> float:
        return numbers.last_place(self._rows[row].cell(self._columns[column]))


def _statistics(data: np.ndarray) -> Iterator[tuple[str, float]]:
    mean = data.mean()
    sample_sd = data.std(ddof=1)
    yield MEAN, mean
    for sd in (sample_sd, data.std()):
        yield "standard deviation", sd
        for scale in (1, 100) if mean else ():
            yield "coefficient of variation", scale * sd / abs(mean)
    yield "minimum", data.min()
    yield "maximum", data.max()
    yield "median", float(np.median(data))
    yield "sum", data.sum()
    yield "count", len(data)
    yield "range", np.ptp(data)
    yield "variance", sample_sd**2
    yield "standard error", sample_sd / len(data) ** 0.5
