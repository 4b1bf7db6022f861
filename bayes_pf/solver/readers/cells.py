"""One line of a solver's table, as its cells: delimited, spaced, or in fields of a fixed width."""

import csv
import re
from typing import NamedTuple

from bayes_pf.solver.readers.printed import FAULT, NUMBER, split_touching
from bayes_pf.tables import numbers

_PLAIN_ROW = re.compile(r" *(?:[-+]?\d++\.?+\d*+(?:[eE][-+]?\d++)?(?: +|\Z))++")
_SCALED = r"[-+]?\d*\.\d*(?:[fpnumkKMGT%]|[mM]eg)"
_VALUE = re.compile(rf"{NUMBER}|{FAULT}|{_SCALED}")
_WORD = re.compile(r"[^\s()\[\]]+(?:(?<=nan)\(\w*\))?")  # OpenFOAM puts vectors in brackets
_LIKE_NUMBERS = re.compile(r"[-+.\d*][-+.\dEeDd*]*")
_DATE = re.compile(r"\d{1,4}([-.])\d\d?\1\d{1,4}")
_BEFORE_NOT_FINITE = re.compile(r"(?<=\d)(?=-(?:inf|nan))", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?")
_SEVERAL_VALUES = re.compile(rf"(?:{NUMBER}|{FAULT})(?:\s+(?:{NUMBER}|{FAULT}))+")


class Cells(NamedTuple):
    texts: list[str]
    delimiter: str = ""  # empty for white space
    tangled: str = ""  # any numbers that could not be split, which leave the later columns unknown

    @property
    def values(self) -> list[str]:
        return [text for text in self.texts if is_value(text)]

    @property
    def words(self) -> list[str]:
        return [text for text in self.texts if _is_word(text)]

    @property
    def width(self) -> int:
        """The number of cells, without the remarks that may end some rows of a spaced table."""
        width = len(self.texts)
        while width > 1 and not self.delimiter and _is_remark(self.texts[width - 1]):
            width -= 1
        return width

    @property
    def is_labelled(self) -> bool:
        return _is_word(self.texts[0])

    @property
    def shape(self) -> tuple[int, bool]:
        """What the rows of one table have in common."""
        return self.width, self.is_labelled


def is_value(text: str) -> bool:
    """Whether it is a number, even one like 4.7k that we do not read, or a NaN or an overflow."""
    return bool(_VALUE.fullmatch(text))


def is_plain_row(line: str) -> bool:
    return bool(_PLAIN_ROW.fullmatch(line))


def cells_of(line: str) -> Cells:
    if is_plain_row(line):
        return Cells(line.split())
    for delimiter in ";|,\t":
        if delimiter not in line.strip():
            continue
        texts = split_at(line, delimiter)
        if delimiter == ";":
            texts = [
                text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text for text in texts
            ]
        tangled = next(filter(_SEVERAL_VALUES.fullmatch, texts), "")
        if delimiter != "\t" or not (tangled or "(" in line):
            return Cells(texts, delimiter, tangled)
    return spaced(line)


def split_at(line: str, delimiter: str) -> list[str]:
    """A bar or a tab at either end of the line starts no cell."""
    inside = line.strip().strip("|")
    try:
        (texts,) = csv.reader([inside], delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        return [inside]
    return [text.strip() for text in texts]


def spans_of(line: str, cells: Cells) -> list[range]:
    """Where each cell stands on its line."""
    spans = []
    end = 0
    for text in cells.texts:
        start = line.find(text, end)
        end = start + len(text)
        spans.append(range(start, end))
    return spans


def _is_word(text: str) -> bool:
    return bool(text) and not (
        is_value(text) or _is_numeric(text) or _SEVERAL_VALUES.fullmatch(text)
    )


def _is_remark(text: str) -> bool:
    return not text[0].isdigit() and _is_word(text) and not numbers.is_missing(text)


def _is_numeric(word: str) -> bool:
    """Whether it is made of numbers and overflows, which may touch."""
    has_digit = any(map(str.isdigit, word))
    return has_digit and bool(_LIKE_NUMBERS.fullmatch(word)) and not _DATE.fullmatch(word)


def spaced(line: str) -> Cells:
    texts: list[str] = []
    tangled = ""
    end = 0
    for word in _WORD.finditer(line):
        room = word.end() - end
        end = word.end()
        for text in _BEFORE_NOT_FINITE.split(word[0]):
            parts = split_touching(text, room) if _is_numeric(text) else [text]
            texts += parts or [text]
            tangled = tangled or ("" if parts else text)
    return Cells(texts, tangled=tangled)
