"""The columns that a reader is looking for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bayes_pf.tables.names import bare, fold, matches, without_unit


@dataclass(frozen=True)
class Wanted:
    headers: Sequence[Sequence[str]]  # alternative lists of column names; a table needs one list
    text_columns: Sequence[str] = ()  # the wanted columns that hold text, not numbers
    labels: Sequence[str] = ()  # what those text columns may hold: a long table's input names
    remedy: str = ""  # the error's text if a table has those labels, but no wanted name
    rival_share: float = 0.5  # another table with over this share of the names may hold more data

    @cached_property
    def names(self) -> list[str]:
        return [name for header in self.headers for name in header]

    @cached_property
    def folded_labels(self) -> set[str]:
        return {fold(label) for label in self.labels}

    @property
    def needs_every_column(self) -> bool:
        return not self.text_columns and not self.labels

    def mentioned_in(self, text: str) -> bool:
        return bool(self._any_name.search(fold(text)))

    def share(self, cells: Sequence[str]) -> float:
        """The largest share of one header's names that the cells hold."""
        return self._best(cells)[0]

    def columns(self, cells: Sequence[str], *, numeric: bool = False) -> list[int]:
        """The indices of the best-matching header's names; with `numeric`, not its text columns."""
        header = self._best(cells)[1]
        names = [name for name in header if not (numeric and name in self.text_columns)]
        return [column for name in names for column in matches(name, cells, header)]

    def is_label(self, cell: object) -> bool:
        return bare(cell) in self.folded_labels

    @cached_property
    def _any_name(self) -> re.Pattern[str]:
        return re.compile("|".join(re.escape(fold(name)) for name in self.names))

    def _best(self, cells: Sequence[str]) -> tuple[float, Sequence[str]]:
        seen = {fold(form) for cell in cells for form in (cell, without_unit(cell))}
        shares = [sum(fold(name) in seen for name in names) / len(names) for names in self.headers]
        return max(shares), self.headers[shares.index(max(shares))]
