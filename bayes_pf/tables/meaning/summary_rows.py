"""Find the rows that sum the others up, such as their mean, by their labels and by their values."""

from collections.abc import Container, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayes_pf.errors import InputError, listed, shortened
from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Row
from bayes_pf.tables.meaning.row_labels import RowLabels
from bayes_pf.tables.meaning.row_statistics import MEAN, SPREADS, RowValues, StatisticMatch
from bayes_pf.tables.table import Table

_MOST_TRAILING = 12  # the most rows at the end of a series that can be its summary
_MOST_TESTED = 100  # a cap on the oddly labelled rows, and the parts of a series, to test
_LIKELY_BY_CHANCE = 0.1  # a match that is at least this probable may be a coincidence
_MORE_COLUMNS = 8  # the most unused numeric columns in which a match must hold too
_FAR = 3  # a row this factor beyond the range of the data is unlike it in size


class FullRows(NamedTuple):
    """Rows that all have a number in each of these columns."""

    rows: list[Row]
    columns: list[int]


def by_columns(table: Table, columns: Sequence[int]) -> list[FullRows]:
    """The columns, grouped by the rows in which they have numbers."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for column in columns:
        filled = (
            index for index, row in enumerate(table.rows) if numbers.is_number(row.cell(column))
        )
        groups.setdefault(tuple(filled), []).append(column)
    return [
        FullRows([table.rows[index] for index in rows], columns) for rows, columns in groups.items()
    ]


def refuse_summaries(
    table: Table,
    series: Sequence[FullRows],
    used: Sequence[int],
    *,
    measured: bool,
    data: Container[int] = (),
) -> dict[int, str]:
    """Raise InputError on rows that are surely not data, and return those that may not be.

    The result gives the reason for each, by row number. `used` are the columns that we read, and
    the rows in `data` are known to be data. `measured` says that the rows are specimens: a run may
    be labelled "nominal", but a specimen may not.
    """
    others = [column for column in range(len(table.header)) if column not in used]
    filled = sorted({row.number for row in table.rows} | table.passed_over)
    gaps = {second for first, second in pairwise(filled) if second > first + 1}
    sure: dict[int, str] = {}
    possible: dict[int, str] = {}
    for full in (candidate for candidate in series if candidate.rows):
        labels = RowLabels.of(full.rows, others)
        if not table.header_row:  # a list in Python has no labels to give its values
            labels.counted = {row.number for row in full.rows}
        search = _Search(full, labels, gaps if 2 * len(gaps) < len(filled) else set())
        search.by_label(measured)
        search.by_value()
        sure |= {row: why for row, why in search.sure.items() if row not in data}
        possible |= {row: why for row, why in search.possible.items() if row not in data}
    _refuse(table, sure, others)
    return possible


def refuse_labelled_summaries(table: Table, used: Sequence[int]) -> None:
    """Refuse summary rows by label alone, where real rows may equal the others' mean or maximum."""
    others = [column for column in range(len(table.header)) if column not in used]
    if table.rows:
        _refuse(table, dict.fromkeys(RowLabels.of(table.rows, others).statistic, ""), others)


def _refuse(table: Table, evidence: dict[int, str], label_columns: Sequence[int]) -> None:
    if not evidence:
        return
    named = []
    for row in (row for row in table.rows if row.number in evidence):
        words = [cell for column in label_columns if isinstance(cell := row.cell(column), str)]
        label = next((word for word in words if word.strip() and not numbers.is_number(word)), "")
        facts = [f"'{shortened(label.strip(), 30)}'"] if label else []
        facts += [evidence[row.number]] if evidence[row.number] else []
        named.append(f"row {row.number} ({', '.join(facts)})")
    raise InputError(
        f"{table.source}, {listed(named, 20)}: this looks like a summary of the other rows, and "
        "not like data. Delete it. If such a row is real data, label it as the others are "
        "labelled, or move it to the top if they have no labels."
    )


class _Search:
    """Look for summary rows in one series.

    Methods take indices into the series. `sure` and `possible` map row numbers to reasons.
    """

    def __init__(self, series: FullRows, labels: RowLabels, after_gaps: set[int]) -> None:
        self.sure: dict[int, str] = {}
        self.possible: dict[int, str] = {}
        self._series = series
        self._labels = labels
        self._after_gaps = after_gaps
        self._numbers = np.array([row.number for row in series.rows])
        self._values = RowValues(series.rows, series.columns)

    def by_label(self, measured: bool) -> None:
        """Test the rows whose label stands out, wherever they are in the series."""
        labels = self._labels
        stands_out = np.isin(self._numbers, list(labels.worded | labels.blank | labels.hinted))
        for index in np.flatnonzero(stands_out)[-_MOST_TESTED:]:
            number = int(self._numbers[index])
            is_trailing = bool(stands_out[index:].all())
            match = self._match_labelled(index, np.flatnonzero(~stands_out))
            is_unlike = number in labels.worded
            follows_summary = is_trailing and index > 0 and self._numbers[index - 1] in self.sure
            if match and (
                is_trailing or number in labels.hinted or (is_unlike and _is_computed(match))
            ):
                self.sure[number] = f"the {match.statistic}"
            elif follows_summary or (measured and is_unlike and number in labels.hinted):
                self.sure[number] = ""
            elif is_unlike and self._is_far(index, ~stands_out):
                self.sure[number] = "unlike the others in label and in size"
            elif match and match.statistic == MEAN and match.chance < _LIKELY_BY_CHANCE:
                self.possible[number] = "equals the mean of the rows above"
            elif measured and is_unlike and is_trailing:
                self.possible[number] = "is not labelled as the rows above are"
        self.sure = dict.fromkeys(labels.statistic, "") | self.sure

    def by_value(self) -> None:
        """Test the last rows of the series, and of each part of it that ends in a blank line."""
        data = np.flatnonzero(~np.isin(self._numbers, list(self.sure)))
        starts = np.flatnonzero(np.isin(self._numbers[data], list(self._after_gaps)))
        parts = np.split(data, starts) if len(starts) < _MOST_TESTED else []
        for rows in (data, *parts) if len(parts) > 1 else (data,):
            self._search_end(rows)

    def _search_end(self, rows: np.ndarray) -> None:
        for first in range(max(len(rows) - _MOST_TRAILING, 2), len(rows)):
            above = rows[:first]
            end = rows[first:]
            if not self._values.match(end[0], above):
                continue
            matches = [self._match_all_columns(index, above) for index in end]
            statistics = {match.statistic for match in matches if match}
            numbered = self._numbers[end].tolist()
            is_summary = MEAN in statistics and matches[0] and 2 * len(statistics) > len(end)
            if is_summary and statistics & SPREADS:
                self.sure |= {
                    number: f"the {match.statistic}" if match else ""
                    for number, match in zip(numbered, matches, strict=True)
                }
                return
            if all(matches) and len(statistics) == len(end) and self._is_suspect(numbered, matches):
                self.possible |= {
                    number: f"equals the {match.statistic} of the rows above"
                    for number, match in zip(numbered, matches, strict=True)
                    if match
                }
                return

    def _is_suspect(self, numbered: list[int], matches: list[StatisticMatch | None]) -> bool:
        """Whether statistics in the last rows are more than a coincidence would give."""
        known = [match for match in matches if match]
        if any(match.has_more_digits or match.statistic in SPREADS for match in known):
            return not self._labels.serial & {*numbered} or known[0].has_more_digits
        if (self._labels.serial | self._labels.counted) & {*numbered}:
            return False
        # Among coarse values, such as 5, 7 and 6, a real one often equals the mean or another.
        stands_apart = numbered[0] in self._after_gaps
        is_surprise = all(match.chance < _LIKELY_BY_CHANCE for match in known)
        is_no_tie = len(known) > 1 or known[0].columns > 2 or _is_computed(known[0])
        return stands_apart or (is_surprise and is_no_tie)

    def _match_labelled(self, index: int, plain: np.ndarray) -> StatisticMatch | None:
        is_data = ~np.isin(self._numbers[:index], list(self.sure))
        above = np.flatnonzero(is_data)
        # The mean of one lot covers only the rows since the summary before it.
        lot = above[above > max(np.flatnonzero(~is_data[: above.max(initial=0)]), default=-1)]
        matches = (
            self._values.match(index, rows, is_labelled=True) for rows in (above, lot, plain)
        )
        return next(filter(None, matches), None)

    def _match_all_columns(self, index: int, above: np.ndarray) -> StatisticMatch | None:
        match = self._values.match(index, above)
        if match is None or not self._labels.number_columns:
            return match
        rows = [self._series.rows[row] for row in (*above, index)]
        columns = [*self._series.columns[:1], *self._labels.number_columns[:_MORE_COLUMNS]]
        return match if RowValues(rows, columns).match(len(above), np.arange(len(above))) else None

    def _is_far(self, index: int, others: np.ndarray) -> bool:
        row_values = self._values.array[index]
        data = self._values.array[others]
        if len(data) < 3 or (data <= 0).any():
            return False
        return bool(
            ((row_values < data.min(axis=0) / _FAR) | (row_values > data.max(axis=0) * _FAR)).all()
        )


def _is_computed(match: StatisticMatch) -> bool:
    """Whether it is a mean, a sum or a spread. Real values often tie with a minimum or median."""
    return match.statistic in {MEAN, "sum", *SPREADS}
