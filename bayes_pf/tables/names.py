"""Match the names in a study with those in its tables, whose case, spacing and unit may vary."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache

_UNIT_SUFFIX = re.compile(r"(?:\(((?:[^()]|\([^()]{0,40}\)){0,80})\)|\[([^\[\]]{0,80})\])$")
_LONGEST_SYMBOL = 2  # characters; a name this short is taken as a symbol, such as T or Rm


def fold(name: object) -> str:
    """A name without its letter case, underscores, stray spaces and invisible marks."""
    return _fold(str(name))


@lru_cache(maxsize=2**16)
def _fold(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).replace("\u200b", "")
    # We write an apostrophe before a name that a spreadsheet would take for a formula.
    return " ".join(text.casefold().replace("_", " ").split()).removeprefix("'")


def matches(name: str, cells: Sequence[str], among: Sequence[str] = ()) -> list[int]:
    """The indices of the cells that match `name`, ignoring case and, if need be, a unit.

    A cell that is exactly one of the other names in `among` never matches.
    """
    free = [(index, cell) for index, cell in enumerate(cells) if cell == name or cell not in among]
    if name in map(without_unit, cells):
        free = [(index, cell) for index, cell in free if not is_other_symbol(cell, name)]
    folded = fold(name)
    for same in (fold, lambda cell: fold(without_unit(cell))):
        if places := [index for index, cell in free if same(cell) == folded]:
            return places
    return []


def is_other_symbol(cell: str, name: str) -> bool:
    """Whether `cell` is the symbol `name` in another case: T is a temperature, t a thickness."""
    symbol = without_unit(cell)
    return len(name) <= _LONGEST_SYMBOL and symbol != name and fold(symbol) == fold(name)


def without_unit(name: str) -> str:
    return _UNIT_SUFFIX.sub("", name).rstrip() if name.endswith((")", "]")) else name


def bare(name: object) -> str:
    """The name as `fold` gives it, without its unit."""
    return fold(without_unit(str(name).strip()))


def unit(name: str) -> str:
    """What stands in brackets at the end of a name, if anything."""
    suffix = _UNIT_SUFFIX.search(name)
    return (suffix[1] or suffix[2] or "").strip() if suffix else ""


def resembles(name: str, others: Sequence[str]) -> bool:
    """Whether `name` is nearly one of `others`, or is one with more words."""
    name = fold(name[:200])
    folded = [fold(other) for other in others]
    within = (re.search(rf"(?<!\w){re.escape(other)}(?![^\W\d])", name) for other in folded)
    return any(within) or bool(get_close_matches(name, folded, cutoff=0.7))
