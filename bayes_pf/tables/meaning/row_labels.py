"""Sort rows by their labels: one of a series, such as A5, or a summary, such as "Mean"."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from bayes_pf.tables import numbers
from bayes_pf.tables.grids import Row
from bayes_pf.tables.names import bare, fold

_STATISTICS = """
    mean average avg total sum median std stdev stddev sd s.d variance deviation mittelwert
    standardabweichung durchschnitt summe moyenne écart promedio media média desviación
    gemiddelde medelvärde среднее 平均 平均值 平均値 標準偏差 标准差 평균 x̄
""".split()
_NOT_MEASURED = """
    min max minimum maximum cv cov c.v range count dev variation basis sigma
    nominal spec specified specification lsl usl limit target required requirement allowable
    characteristic fractile percentile quantile bound tolerance
""".split()
_ANOTHER_TEST = re.compile(r"\b(?:re-?test|repeat|re-?run|redo|spare|extra|reserve|control)", re.I)
_FILLERS = re.compile(r"\s+(?:values?|result|of (?:all|the|\d).*)$|[\s:.=]+$")
_WORD = re.compile(r"[^\s:=()\[\],;%/-]+")
_SERIAL = re.compile(r"(?:[^\W\d]|#)\D{0,20}\d.*|\d[^\s%]*")
_FIRST = 5  # how many of the first rows decide what kind a column is


@dataclass
class RowLabels:
    """The numbers of the rows that have each kind of label."""

    statistic: set[int] = field(default_factory=set)  # labelled as a statistic, such as "Mean"
    hinted: set[int] = field(default_factory=set)  # with a word such as "minimum" or "nominal"
    serial: set[int] = field(default_factory=set)  # labelled as one of a series: A5
    counted: set[int] = field(default_factory=set)  # labelled with a plain whole number
    worded: set[int] = field(default_factory=set)  # with words where the others have a serial label
    blank: set[int] = field(default_factory=set)  # with nothing where the others have a label
    number_columns: list[int] = field(default_factory=list)  # columns of numbers, not labels

    @classmethod
    def of(cls, rows: Sequence[Row], columns: Sequence[int]) -> "RowLabels":
        """Read the labels from `columns`, which are those that hold no wanted values."""
        labels = cls()
        for column in columns:
            first = [_text(row.cell(column)) for row in rows[:_FIRST]]
            identifies = _identifies(first, column)
            if not identifies and all(map(numbers.is_number, first[:3])):
                labels.number_columns.append(column)
                continue
            cells = {row.number: _text(row.cell(column)) for row in rows}
            if identifies:
                labels._read_identifiers(cells)
            elif column > 0 and column + 1 in columns:
                # A word just left of a number may label that number, and not the whole row.
                beside = (row for row in rows if numbers.is_number(row.cell(column + 1)))
                cells |= dict.fromkeys((row.number for row in beside), "")
            labels._read_words(cells, leads=identifies or column == 0)
        for others in (labels.statistic, labels.hinted, labels.worded, labels.blank):
            others -= labels.serial
        return labels

    def _read_identifiers(self, cells: dict[int, str]) -> None:
        previous = ""
        seen = set()  # a series or a lot may have several rows
        for number, cell in cells.items():
            if not cell:
                self.blank.add(number)
            elif cell.isdecimal():
                self.counted.add(number)
            elif cell in seen or _is_serial(cell, previous) or _ANOTHER_TEST.search(cell):
                self.serial.add(number)
                seen.add(cell)
            else:
                self.worded.add(number)
            previous = cell

    def _read_words(self, cells: dict[int, str], leads: bool) -> None:
        repeats = Counter(cells.values())
        rare = (cell for cell, count in repeats.items() if cell and 2 * count <= len(cells) + 1)
        words = {
            cell: cell_words
            for cell in rare
            if not cell[-1].isdigit() and (cell_words := _words(cell))
        }
        hints = {
            cell
            for cell, cell_words in words.items()
            if _hints(cell_words) and (leads or len(cell_words) < 3)
        }
        for number, cell in cells.items() if hints else ():
            if cell in hints:
                self.hinted.add(number)
                last = _FILLERS.sub("", bare(cell.rstrip(": "))).rpartition(" ")[2]
                is_alone = repeats[cell] + repeats[""] + len(hints) > len(cells)
                if last in _STATISTICS and (leads or is_alone or len(hints) > 1):
                    self.statistic.add(number)


def _identifies(first: list[str], column: int) -> bool:
    """Whether a column, judged by its `first` cells, holds serial labels or row numbers."""
    filled = [cell for cell in first if cell]
    if len(filled) > 1 and all(cell.isdecimal() and len(cell) < 12 for cell in filled[:3]):
        counts = [int(cell) for cell in filled[:3]]
        steps = {after - before for before, after in pairwise(counts)}
        return steps == {1} or (column == 0 and min(steps) > 0 and max(steps) < 4)
    if all(map(numbers.is_number, first[:3])):
        return False
    serial = {cell for before, cell in pairwise(["", *first]) if _is_serial(cell, before)}
    return len(serial) >= min(max(len(first) - 2, 1), 3)


def _is_serial(cell: str, previous: str) -> bool:
    if len(cell) == 1 and cell.isalpha():
        return cell in "Aa" or (len(previous) == 1 and 0 < ord(cell) - ord(previous) < 3)
    return bool(_SERIAL.fullmatch(cell)) and (cell[-1].isdigit() or not _hints(_words(cell)))


def _words(cell: str) -> list[str]:
    return [word.strip(".") for word in _WORD.findall(fold(cell[:80]))]


def _hints(words: list[str]) -> bool:
    return any(word in _STATISTICS or word in _NOT_MEASURED for word in words)


def _text(cell: object) -> str:
    return "" if numbers.is_blank(cell) else str(cell).strip()
