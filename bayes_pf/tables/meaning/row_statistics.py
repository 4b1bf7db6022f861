"""Whether a row of numbers equals a statistic of other rows, to the digits that it shows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Row

MEAN = "mean"
SPREADS = {"standard deviation", "coefficient of variation", "standard error", "variance"}
_ROWS_SAMPLED = 20  # how many rows are looked at to see how many digits a column is written to


class StatisticMatch(NamedTuple):
    statistic: str
    chance: float  # the probability that a real value would lie this near the mean
    columns: int  # the number of columns in which the row equals the statistic
    has_more_digits: bool  # the row has more digits than the others, as a computed value does


class RowValues:
    """The numbers of some rows in some columns. Rows are given by index, not by row number."""

    def __init__(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        self._rows = rows
        self._columns = columns
        cells = [[numbers.rough_value(row.cell(column)) for column in columns] for row in rows]
        self.array = np.array(cells, dtype=float).clip(-1e150, 1e150)

    def match(
        self, index: int, others: np.ndarray, *, is_labelled: bool = False
    ) -> StatisticMatch | None:
        """The first statistic of the `others` that the row equals in every column that varies.

        If the row `is_labelled` unlike the data, it is compared only to its own last digit.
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
            last_place, *other_places = (
                self._last_place(row, column) for row in (index, *others[-_ROWS_SAMPLED:])
            )
            place = (
                last_place
                if is_labelled or last_place > max(other_places)
                else min(last_place, *other_places)
            )
            reach = max(place / 2, 1e-9 * abs(value)) * (1 + 1e-6)
            equal = [name for name, exact in _statistics(data) if abs(value - exact) <= reach]
            names = equal if names is None else [name for name in names if name in equal]
            if not names:
                return None
            # A normal value is within `reach` of its mean with a chance of about reach / (1.25 sd).
            chance *= min(reach / (1.25 * data.std(ddof=1)), 1)
            columns += 1
            has_more_digits |= last_place < min(other_places) / 50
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
