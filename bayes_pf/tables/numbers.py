"""Cells to numbers. Whatever could be read in two ways is refused, never guessed."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real

_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TIDY |= str.maketrans(dict(zip("０１２３４５６７８９．－＋", "0123456789.-+", strict=True)))
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
# _PLAIN and _GROUPED are keyed by the decimal mark. _GROUPED allows thousands, as in 1,234.5.
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:\d+[{mark}]?\d*|[{mark}]\d+){_EXPONENT}", re.ASCII) for mark in ".,"
}
_SIMPLEST = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
# Fortran drops the letter to fit a three-digit exponent: 0.1234-100.
_BARE_EXPONENT = re.compile(r"([+-]?\d\.\d+)([+-]\d{3})")
_OPEN_OR_RANGE = (
    re.compile(r"(?:>=?|≥)(?P<lower>.+)"),
    re.compile(r"(?P<lower>.*\d)\s*\+"),
    re.compile(r"(?:<=?|≤)(?P<upper>.+)"),
    re.compile(r"(?P<lower>.*\d)\s*\.\.(?!\.)(?P<upper>.+)"),
)
_LONGEST_NUMBER = 400  # characters
_MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "—", "?"}
)


class Formula(str):
    """A workbook's formula whose value was never stored."""


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or cell != cell


def is_padding(cell: object) -> bool:
    """Whether the cell only pads a short column: blank, "n/a", R's NA or NumPy's NaN."""
    return is_blank(cell) or str(cell).strip().casefold() in ("n/a", "na", "nan")


def is_missing(cell: object) -> bool:
    """Blank, or one of the words that programs write for "no value"."""
    return is_blank(cell) or str(cell).strip().casefold() in _MISSING


def rough_values_by_name(cells: Mapping[str, object]) -> dict[str, float]:
    """The `rough_value` of each cell, leaving out the cells that are not numbers."""
    values = {name: rough_value(cell) for name, cell in cells.items()}
    return {name: value for name, value in values.items() if value is not None}


def is_number(cell: object) -> bool:
    return rough_value(cell) is not None


def stands_for_number(cell: object) -> bool:
    return isinstance(cell, Formula) or is_number(cell)


def rough_value(cell: object) -> float | None:
    """The cell's number under either decimal mark; for ">700" or "79..80", the first number.

    It is good enough to judge a layout by. Data is read with `to_number`.
    """
    text = str(cell)
    if _SIMPLEST.fullmatch(text):
        return float(text)
    if len(text) > _LONGEST_NUMBER or text[:1].isalpha():
        return None
    text = next(filter(None, _ends(text)), text)
    point = _read(text, ".")
    comma = _read(text, ",") if "," in text else None
    return point if comma is None else comma


def is_inexact(cell: object) -> bool:
    """Whether it is censored, as ">700", "700+" and "<3" are, or is a range such as "79..80"."""
    return any(_ends(cell))


def rough_values(cells: Iterable[object]) -> list[float]:
    return [value for value in map(rough_value, cells) if value is not None]


def last_place(cell: object) -> float:
    """What a 1 in the number's last written digit is worth: 0.01 for "3.25"."""
    digits, _, exponent = str(cell).strip().lower().replace("d", "e").partition("e")
    decimals = re.search(r"[.,](\d*)$", digits)
    power = int(exponent) if re.fullmatch(r"[+-]?\d{1,3}", exponent) else 0
    return 10.0 ** min(power - (len(decimals[1]) if decimals else 0), 300)


def decimal_mark(cells: Iterable[object]) -> str:
    """The mark that the first unambiguous cell uses; a point if no cell tells."""
    for cell in cells:
        if isinstance(cell, str):
            for text in list(filter(None, _ends(cell))) or [cell]:
                point = _read(text, ".")
                comma = _read(text, ",")
                if (point is None) != (comma is None):
                    return "." if comma is None else ","
    return "."


def to_number(cell: object, mark: str, *, settled: bool) -> float:
    """The cell's value, or a ValueError with the cause and the remedy.

    `settled` says that the user stated the decimal mark, so the other one groups thousands.
    """
    if is_blank(cell):
        raise ValueError("the cell is empty. Fill it in.")
    if isinstance(cell, Formula):
        raise ValueError(
            f"the formula '{cell[:40]}' has no stored value. Open the workbook in a spreadsheet "
            "program and save it, which computes its formulas."
        )
    if not isinstance(cell, str) and isinstance(cell, Real) and not isinstance(cell, bool):
        value: float | None = float(cell)
    else:
        cell = str(cell).strip()
        value = _read(cell, mark)
        other = "," if mark == "." else "."
        if other in cell and (otherwise := _read(cell, other)) is not None:
            if value is None:
                raise ValueError(
                    f"'{cell}' has the decimal mark '{other}', but the table's is '{mark}'. "
                    "Use one mark throughout."
                )
            if not settled:
                raise ValueError(
                    f"'{cell}' could mean {otherwise:g} or {value:g}. Give the decimal mark "
                    'beside this file\'s name in the study: decimal = "," or decimal = ".".'
                )
        if is_inexact(cell):
            raise ValueError(
                f"'{cell}' is a censored value, which only a lab measurement may be. Give the "
                "number itself; leaving it out would bias the answer."
            )
    if value is None or not math.isfinite(value):
        raise ValueError(f"'{str(cell)[:40]}' is not a finite number. Put the number alone there.")
    if abs(value) > 1e150:
        raise ValueError(f"{value:g} is too large to compute with. Correct it, or change units.")
    return value


def to_range(cell: object, mark: str, *, settled: bool) -> tuple[float, float]:
    """The lowest and the highest that a measurement may be, or a ValueError as from `to_number`."""
    ends = _ends(cell)
    if not any(ends):
        value = to_number(cell, mark, settled=settled)
        return value, value
    lower, upper = (
        to_number(text, mark, settled=settled) if text else open_end
        for text, open_end in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if lower > upper:
        raise ValueError(f"the range '{cell}' runs backward. Put its lower end first.")
    return lower, upper


def _ends(cell: object) -> tuple[str, str]:
    """The lower and upper ends of an inexact value, as written.

    An open end is "", and so are both ends of any other cell.
    """
    if isinstance(cell, str) and len(cell) <= _LONGEST_NUMBER and not _SIMPLEST.fullmatch(cell):
        for pattern in _OPEN_OR_RANGE:
            if match := pattern.fullmatch(cell.strip()):
                lower, upper = (
                    match.groupdict().get(end, "").strip() for end in ("lower", "upper")
                )
                texts = filter(None, (lower, upper))
                if all(any(_read(text, mark) is not None for mark in ".,") for text in texts):
                    return lower, upper
    return "", ""


def _read(cell: str, mark: str) -> float | None:
    if mark == "." and _SIMPLEST.fullmatch(cell):
        return float(cell)
    text = cell.strip().translate(_TIDY)
    if bare := _BARE_EXPONENT.fullmatch(text):
        text = "e".join(bare.groups())
    if not _PLAIN[mark].fullmatch(text):
        grouped = _GROUPED[mark].fullmatch(text)
        if grouped is None:
            return None
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".").lower().replace("d", "e"))
