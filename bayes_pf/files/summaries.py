"""Find the rows that sum the others up, such as their mean, by their labels and by their values."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.errors import InputError, listed, shortened
from bayes_pf.files import numbers
from bayes_pf.files.grids import Row
from bayes_pf.files.labels import Labels
from bayes_pf.files.table import Table

_MOST_TRAILING = 12
_MOST_TESTED = 300
_LIKELY_BY_CHANCE = 0.1
_FAR = 3  # a factor
_SPREADS = {"standard deviation", "coefficient of variation"}
_TELLING = {"mean", "sum", *_SPREADS}  # a real value often ties with the others


class Series(NamedTuple):
    """Rows that all have a number in each of these columns."""

    rows: list[Row]
    columns: list[int]


def by_columns(table: Table, columns: Sequence[int]) -> list[Series]:
    """The columns, grouped by the rows in which they have numbers."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for column in columns:
        filled = (at for at, row in enumerate(table.rows) if numbers.is_number(row.cell(column)))
        groups.setdefault(tuple(filled), []).append(column)
    return [Series([table.rows[at] for at in rows], own) for rows, own in groups.items()]


def refuse_summaries(table: Table, series: Sequence[Series], used: Sequence[int]) -> dict[int, str]:
    """Raise InputError on rows that surely are no data. `used` are the columns that we read.

    Returns, by row number, what each other row equals that may be a summary or a coincidence.
    """
    others = [at for at in range(len(table.header)) if at not in used]
    sure: dict[int, str] = {}
    possible: dict[int, str] = {}
    for one in series:
        if one.rows:
            search = _Search(one, Labels.of(one.rows, others))
            sure |= search.labelled()
            trailing, is_sure = search.trailing(sure)
            (sure if is_sure else possible).update(trailing)
    _refuse(table, sure, others)
    return possible


def refuse_labelled_summaries(table: Table, used: Sequence[int]) -> None:
    """The same, for a table in which any row may rightly equal the others' mean or maximum."""
    others = [at for at in range(len(table.header)) if at not in used]
    if table.rows:
        _refuse(table, dict.fromkeys(Labels.of(table.rows, others).summary, ""), others)


def _refuse(table: Table, found: dict[int, str], label_columns: Sequence[int]) -> None:
    if not found:
        return
    named = []
    for row in (row for row in table.rows if row.number in found):
        words = [cell for at in label_columns if isinstance(cell := row.cell(at), str)]
        label = next((word for word in words if word.strip() and not numbers.is_number(word)), "")
        facts = [f"'{shortened(label.strip(), 30)}'"] if label else []
        facts += [found[row.number]] if found[row.number] else []
        named.append(f"row {row.number} ({', '.join(facts)})")
    raise InputError(
        f"{table.source}, {listed(named, 20)}: this looks like a summary of the other rows, and "
        "not like data. Delete it. If such a row is real data, label it as the others are "
        "labelled, or move it to the top if they have no labels."
    )


class _Search:
    def __init__(self, series: Series, labels: Labels) -> None:
        self.rows, self.labels, self.own = series.rows, labels, len(series.columns)
        self.columns = [*series.columns, *labels.number_columns[:20]]
        cells = [[numbers.rough_value(row.cell(at)) for at in self.columns] for row in self.rows]
        self.values = np.array(cells, dtype=float).clip(-1e150, 1e150)

    def labelled(self) -> dict[int, str]:
        """Rows, anywhere, whose label stands out and whose values bear that out."""
        labels, found = self.labels, {}
        marked = np.isin([row.number for row in self.rows], list(labels.odd | labels.hinted))
        is_data = np.ones(len(self.rows), bool)
        for at in np.flatnonzero(marked)[-_MOST_TESTED:]:
            number, above = self.rows[at].number, np.flatnonzero(is_data[:at])
            # A lot's own mean follows that lot's rows alone.
            lot = above[above > max(np.flatnonzero(~is_data[: above.max(initial=0)]), default=-1)]
            groups = (above, lot, np.flatnonzero(~marked))
            equals = [name for rows in groups for name in self._equalled(at, rows, loosely=True)]
            follows_summary = at > 0 and not is_data[at - 1] and number in labels.odd
            if equals:
                found[number] = f"the {equals[0]}"
            elif number in labels.summary or (follows_summary and marked[at:].all()):
                found[number] = ""
            elif number in labels.odd and number not in labels.serial and self._is_far(at, ~marked):
                found[number] = "unlike the others in label and in size"
            is_data[at] = number not in found
        return dict.fromkeys(labels.summary, "") | found

    def trailing(self, known: dict[int, str]) -> tuple[dict[int, str], bool]:
        """The last rows, if each equals a statistic of those above; and whether that is sure."""
        kept = [at for at, row in enumerate(self.rows) if row.number not in known]
        for first in range(max(len(kept) - _MOST_TRAILING, 2), len(kept)):
            equals = [self._equalled(at, np.array(kept[:first])) for at in kept[first:]]
            names = [found[0] for found in equals if found]
            if len(set(names)) < len(equals) or not (_TELLING & set(names) or len(names) > 1):
                continue
            tail = [self.rows[at].number for at in kept[first:]]
            is_sure = bool(_SPREADS & set(names)) and len(names) > 1
            if not is_sure and any(map(self._is_next_in_series, tail)):
                continue
            is_sure |= "mean" in names and len(names) > 1
            return {
                number: f"the {name}" for number, name in zip(tail, names, strict=True)
            }, is_sure
        return {}, False

    def _is_next_in_series(self, number: int) -> bool:
        # pandas numbers an added row of means like any other, so a count proves less.
        counted = number in self.labels.counted and len(self.columns) == 1
        return counted or number in self.labels.serial

    def _equalled(self, at: int, others: np.ndarray, loosely: bool = False) -> list[str]:
        """The statistics of the `others` that the row equals, to the digits that it shows."""
        if len(others) < 2 or not np.ptp(self.values[others, : self.own], axis=0).any():
            return []
        count = self.own if loosely else len(self.columns)
        columns = [c for c in range(count) if np.isfinite(self.values[[at, *others], c]).all()]
        names: list[str] | None = None
        chance = 1.0
        for column in columns:
            value, data = self.values[at, column], self.values[others, column]
            shown = [at] if loosely else [at, *others[-20:]]
            place = min(numbers.last_place(self.rows[r].cell(self.columns[column])) for r in shown)
            reach = max(place * (1 if loosely else 0.5), 1e-9 * abs(value)) * (1 + 1e-6)
            equal = [
                name for name, exact in _statistics(data, loosely) if abs(value - exact) <= reach
            ]
            names = equal if names is None else [name for name in names if name in equal]
            if not names:
                return []
            chance *= min(reach / max(1.25 * data.std(ddof=1), 1e-300), 1)
        # Among coarse values, such as 5, 7 and 6, the mean is no surprise.
        is_surprise = loosely or chance < _LIKELY_BY_CHANCE
        return [name for name in names or [] if is_surprise]

    def _is_far(self, at: int, others: np.ndarray) -> bool:
        own, data = self.values[at, : self.own], self.values[others, : self.own]
        if len(data) < 3 or (data <= 0).any():
            return False
        return bool(((own < data.min(axis=0) / _FAR) | (own > data.max(axis=0) * _FAR)).all())


def _statistics(data: np.ndarray, rarer_too: bool) -> Iterator[tuple[str, float]]:
    mean = data.mean()
    yield "mean", mean
    for sd in (data.std(ddof=1), data.std()):
        yield "standard deviation", sd
        for scale in (1, 100) if mean else ():
            yield "coefficient of variation", scale * sd / abs(mean)
    yield from {"minimum": data.min(), "maximum": data.max(), "sum": data.sum()}.items()
    yield "median", float(np.median(data))
    if rarer_too:
        sd = data.std(ddof=1)
        yield from {"variance": sd**2, "range": np.ptp(data), "count": len(data)}.items()
        yield "standard error", sd / len(data) ** 0.5
