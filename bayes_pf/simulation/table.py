"""Write our rows in the user's table of runs. The user's own rows only gain empty cells."""

import csv
import io
import re
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayes_pf import limits
from bayes_pf.errors import InputError
from bayes_pf.files import storage
from bayes_pf.files.text import DOS_END_OF_FILE
from bayes_pf.solver.attempts import number_of
from bayes_pf.study.schema import RunsFile
from bayes_pf.study.simulated_rows import SimulatedRow, entries_in
from bayes_pf.tables import numbers
from bayes_pf.tables.grids import SPACES, Row
from bayes_pf.tables.meaning.own_rows import FOLDER, NOTE, OWN_COLUMNS, SETUP, own_rows
from bayes_pf.tables.read import read_table
from bayes_pf.tables.table import Table
from bayes_pf.tables.wanted import Wanted

CellsByName = Mapping[str, float | str]  # of one row, by the names of their columns


@dataclass(frozen=True)
class RunsTable:
    keys: RunsFile
    study_folder: Path
    names: Sequence[str]

    @property
    def path(self) -> Path:
        return self.keys.path_from(self.study_folder)

    def read(self) -> Table | None:
        """The table, or None if there is none yet. Raises InputError if we could not add to it."""
        if self._exists:
            return self._read(self.path)
        is_workbook = self.path.suffix.lower() in (".xlsx", ".xls", ".xlsm")
        self._require_text(not is_workbook and self.keys.delimiter != SPACES)
        return None

    def entries(self) -> dict[int, SimulatedRow]:
        """The rows that `simulate` wrote, by run number."""
        table = self.read()
        return entries_in(table, self.names, self.keys.output_names) if table else {}

    def require_no_unmarked(self, runs: Mapping[str, Mapping[str, float]]) -> None:
        """Refuse a row that has the inputs of one of our runs, but no folder or setup cell.

        `runs` has each run's inputs, by the name of its folder.
        """
        if not self._exists or not runs:
            return
        table = self._read(self.path)
        marks = own_rows(table)
        for row in (row for row in table.rows if row.number not in marks):
            point = [numbers.rough_value(row.cell(column)) for column in table.columns(self.names)]
            for folder, inputs in runs.items():
                run_point = [inputs.get(name, np.nan) for name in self.names]
                if np.allclose(np.array(point, float), run_point, rtol=1e-6, atol=0):
                    raise InputError(
                        f"{table.source}, row {row.number}: this is {folder}, but it has lost its "
                        f"{FOLDER} or {SETUP}, by which we know whether it is current. Delete all "
                        "such rows, and they will be filled in again from their folders."
                    )

    def require_editable(self) -> None:
        """Try an edit on a copy, so that no run is paid for which could not be entered."""
        if self._exists:
            with self._drafted({}, ()):
                pass
        else:
            self._names_alone()

    def update(self, rows: Mapping[int, CellsByName], removed: Collection[int] = ()) -> None:
        """Set these cells in the row of each run, which is added if it is not there."""
        if not self._exists:
            storage.replace_file(self.path, self._names_alone())
        with self._drafted(rows, removed) as draft:
            shutil.copymode(self.path, draft)
            draft.replace(self.path.resolve())

    def _names_alone(self) -> bytes:
        """A new table with no rows, in the layout that its keys give."""
        delimiter = self.keys.delimiter or ","
        names = [_quoted(name, delimiter) for name in (*self._wanted, *OWN_COLUMNS)]
        above = "\n" * ((self.keys.header_row or 1) - 1)
        return self._encoded(above + delimiter.join(names) + "\n", self.keys.encoding or "utf-8")

    def _encoded(self, text: str, encoding: str) -> bytes:
        try:
            return text.encode(encoding)
        except UnicodeEncodeError as error:
            raise InputError(
                f"{self.path}: its encoding, {encoding}, has no '{text[error.start]}', which a "
                "column's name needs. Keep the table in UTF-8."
            ) from None

    @contextmanager
    def _drafted(self, rows: Mapping[int, CellsByName], removed: Collection[int]) -> Iterator[Path]:
        """Yield a temporary edited copy of the table, checked to keep the user's rows intact."""
        before = self._read(self.path)
        draft = self.path.resolve().with_name(f".{self.path.name}.draft")
        try:
            storage.replace_file(draft, self._edited(before, rows, removed))
            try:
                after = self._users_rows(self._read(draft))
            except InputError:
                after = None
            self._require_text(after == self._users_rows(before))
            yield draft
        finally:
            draft.unlink(missing_ok=True)

    @property
    def _exists(self) -> bool:
        return self.path.exists() and self.path.stat().st_size > 0

    @property
    def _wanted(self) -> list[str]:
        return [*self.names, *self.keys.output_names]

    def _read(self, path: Path) -> Table:
        keys = self.keys.changed(file=path.name)
        wanted = Wanted([self._wanted])
        table = read_table(keys, path.parent, wanted, limits.RUNS)
        self._require_text(not table.in_sheet and not table.spaced)
        if len(own_rows(table)) < len(table.rows):
            # Raises if a column is missing, as the user's rows have no folders to fill it from.
            table.columns(self._wanted)
        return table

    def _require_text(self, is_plain: bool) -> None:
        if not is_plain:
            raise InputError(
                f"{self.path}: we cannot add runs to this table and be sure to keep all that it "
                "holds. Save it as CSV with a name over each column, and put that under [runs]."
            )

    def _users_rows(self, table: Table) -> list[list[object]]:
        marks = own_rows(table)
        rows = [row for row in table.rows if row.number not in marks]
        places = table.columns(self._wanted) if rows else []
        return [[row.cell(column) or "" for column in places] for row in rows]

    def _edited(
        self, table: Table, rows: Mapping[int, CellsByName], removed: Collection[int]
    ) -> bytes:
        columns = [*self._wanted, *OWN_COLUMNS]
        columns += [NOTE] if NOTE in table.header else _note_column(rows)
        places = {name: table.find(name, columns) for name in columns}
        added = [name for name in columns if places[name] is None]
        places |= {name: len(table.header) + offset for offset, name in enumerate(added)}
        encoding = str(table.encoding)
        delimiter = str(table.delimiter)
        text = _Text(self.path.read_bytes().decode(encoding), delimiter)
        if added:
            quoted = [_quoted(name, delimiter) for name in added]
            text.extend(table.header_row, len(table.header), quoted)
            for row in table.rows:
                text.extend(row.number, len(table.header), [""] * len(added))
        numeric = (row.cell(places[name] or 0) for row in table.rows for name in self._wanted)
        mark = table.decimal or numbers.decimal_mark(numeric)

        def line(old: Row, cells: CellsByName) -> list[object]:
            width = len(table.header) + len(added)
            new = {
                places[name]: _written(value, mark)
                for name, value in cells.items()
                if name in places
            }
            return [new.get(column, old.cell(column) or "") for column in range(width)]

        marks = own_rows(table)
        waiting = dict(rows)
        for row in (row for row in table.rows if row.number in marks):
            if (run := number_of(marks[row.number].folder)) in removed:
                text.replace(row.number, None)
            elif run in waiting:
                text.replace(row.number, line(row, waiting.pop(run)))
        last = table.rows[-1].number if table.rows else len(text.records)
        new_lines = [line(Row(0, []), cells) for cells in waiting.values()]
        return self._encoded(text.with_more(last, new_lines), encoding)


def _note_column(rows: Mapping[int, CellsByName]) -> list[str]:
    return [NOTE] if any(cells.get(NOTE) for cells in rows.values()) else []


class _Text:
    """A delimited file as its records, so that one can be changed and the rest left as they are."""

    def __init__(self, text: str, delimiter: str):
        self._delimiter = delimiter
        self.records = io.StringIO(text.rstrip(DOS_END_OF_FILE), newline="").readlines()
        self._end = self.records[0][len(self.records[0].rstrip("\r\n")) :] or "\n"
        self.records[-1] = self.records[-1].rstrip("\r\n") + self._end

    def extend(self, number: int, width: int, cells: list[str]) -> None:
        record = self._take(number).rstrip("\r\n" + self._delimiter)
        gaps = width - len(next(self._reader([record.lstrip("\ufeff")])))
        self.records[number - 1] = self._delimiter.join([record, *[""] * gaps, *cells]) + self._end

    def replace(self, number: int, cells: list[object] | None) -> None:
        self._take(number)
        self.records[number - 1] = self._joined([cells] if cells else [])

    def with_more(self, after: int, rows: list[list[object]]) -> str:
        self.records[after - 1] = self._take(after) + self._joined(rows)
        return "".join(self.records)

    def _take(self, number: int) -> str:
        """The record that starts on this line. A quoted cell may carry it over several."""
        reader = self._reader(self.records[number - 1 :])
        next(reader, None)
        lines = slice(number - 1, number - 1 + reader.line_num)
        record = "".join(self.records[lines])
        self.records[lines] = [""] * reader.line_num
        return record

    def _reader(self, lines: list[str]) -> "csv._reader":  # type: ignore[name-defined]
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)

    def _joined(self, rows: list[list[object]]) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter=self._delimiter, lineterminator=self._end).writerows(rows)
        return text.getvalue()


def _written(value: float | str, mark: str) -> object:
    return value if isinstance(value, str) else repr(float(value)).replace(".", mark)


def _quoted(name: str, delimiter: str) -> str:
    name = str(storage.csv_cell(name))
    if delimiter in name or re.search(r'[",;|\t]', name):
        return '"{}"'.format(name.replace('"', '""'))
    return name
