"""What the cells beside a row's values say of it: one of a series, or something else."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from bayes_pf.files import lines, numbers
from bayes_pf.files.grids import Row
from bayes_pf.files.names import fold, without_unit

_ALWAYS = """
    mean average avg total sum median std stdev stddev sd s.d variance deviation mittelwert
    standardabweichung durchschnitt summe moyenne écart-type promedio media média desviación
    gemiddelde medelvärde среднее 平均 平均值 平均値 標準偏差 标准差 평균 x̄
""".split()
_PERHAPS = "min max minimum maximum cv cov c.v range count n s σ μ dev variation basis".split()
_FILLERS = re.compile(r"\s+(?:values?|result|of .*)$|[\s:.=]+$")
_WORD = re.compile(r"[^\s:=()\[\],;%]+")


@dataclass
class Labels:
    """Sets of row numbers."""

    summary: set[int] = field(default_factory=set)  # labelled as a mean is
    hinted: set[int] = field(default_factory=set)  # with a word that a summary might have
    odd: set[int] = field(default_factory=set)  # not labelled as the other rows are
    serial: set[int] = field(default_factory=set)  # labelled as the next of a series: A5
    counted: set[int] = field(default_factory=set)  # numbered as the next row
    number_columns: list[int] = field(default_factory=list)  # those that are no labels

    @classmethod
    def of(cls, rows: Sequence[Row], columns: Sequence[int]) -> "Labels":
        """From these `columns`, which are those that hold no wanted values."""
        labels = cls()
        for column in columns:
            cells = {row.number: _text(row.cell(column)) for row in rows}
            first = list(cells.values())[:3]
            if all(map(numbers.is_number, first)):
                labels._read_numbers(cells, column)
            elif any(cells.values()):
                labels._read_words(cells, is_first=column == 0)
        labels.summary -= labels.serial
        return labels

    def _read_numbers(self, cells: dict[int, str], column: int) -> None:
        first = list(cells.values())[:3]
        counts = all(map(str.isdecimal, first)) and _steps_by_one(first)
        for number, cell in cells.items():
            if counts and cell.isdecimal():
                self.counted.add(number)
            elif (counts and not cell[:1].isdecimal()) or (
                cell and not lines.stands_for_value(cell)
            ):
                self.odd.add(number)
                self._read_word(number, cell, stands_out=True)
        if not counts:
            self.number_columns.append(column)

    def _read_words(self, cells: dict[int, str], is_first: bool) -> None:
        repeats = Counter(cells.values())
        shapes = {cell: lines.shape(cell) for cell in repeats}
        first = list(cells.values())[:3]
        usual = Counter(shapes[cell] for cell in first).most_common(1)[0][0]
        is_series = lines.is_serial(usual) and len(set(first)) == len(first)
        of_shape = Counter(shapes[cell] for cell in cells.values())
        for number, cell in cells.items():
            found = shapes[cell]
            in_series = is_series and (found == usual or ("9" in usual and found.startswith(usual)))
            if in_series and repeats[cell] == 1:
                self.serial.add(number)
            starts_series = "9" in found and of_shape[found] > 1
            odd = is_series and not in_series and not starts_series
            if odd or (is_first and not cell and 2 * repeats[cell] < len(cells)):
                self.odd.add(number)
            if cell and 2 * repeats[cell] <= len(cells) + 1:
                self._read_word(number, cell, stands_out=odd or is_first or repeats[cell] == 1)

    def _read_word(self, number: int, cell: str, stands_out: bool) -> None:
        words = [word.strip(".") for word in _WORD.findall(fold(cell[:80]))]
        if any(word in _ALWAYS or word in _PERHAPS for word in words):
            self.hinted.add(number)
            whole = _FILLERS.sub("", fold(without_unit(cell.rstrip(": "))))
            if stands_out and whole.rpartition(" ")[2] in _ALWAYS:
                self.summary.add(number)


def _text(cell: object) -> str:
    return "" if numbers.is_blank(cell) else str(cell).strip()


def _steps_by_one(cells: list[str]) -> bool:
    short = [int(cell) for cell in cells if len(cell) < 12]
    return len(short) == len(cells) and short == list(range(short[0], short[0] + len(short)))
