"""Our rows in the user's table of runs. Her own lines only gain some empty cells."""

import codecs
import csv
import io
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bayes_pf.errors import InputError
from bayes_pf.files import numbers, storage
from bayes_pf.files.grids import MARKS, Row
from bayes_pf.files.read import read_table
from bayes_pf.files.table import Table
from bayes_pf.files.wanted import Wanted
from bayes_pf.simulation.attempts import number_of
from bayes_pf.study import limits
from bayes_pf.study.own_rows import CRASH, FOLDER, OWN_COLUMNS, SETUP, own_rows
from bayes_pf.study.schema import RunsFile

Cells = Mapping[str, float | str]  # of one row, by the names of their columns

_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Entry(NamedTuple):
    """One of our rows."""

    folder: str
    setup: str
    outputs: list[object]  # their cells

    @property
    def is_sound(self) -> bool:
        return not all(map(numbers.is_missing, self.outputs))


@dataclass(frozen=True)
class RunsTable:
    keys: RunsFile
    study_folder: Path
    names: Sequence[str]

    @property
    def path(self) -> Path:
        return self.study_folder / self.keys.file.replace("\\", "/")

    def entries(self) -> dict[int, Entry]:
        """By the number of each run. Raises InputError if we could not add to the table."""
        if not self._exists:
            self._require_text(self.path.suffix.lower() not in (".xlsx", ".xls", ".xlsm"))
            return {}
        table = self._read(self.path)
        places = [table.find(name, self._wanted) for name in self.keys.output_names]
        own = own_rows(table)
        entries = (
            Entry(*own[row.number], [row.cell(at) for at in places if at is not None])
            for row in table.rows
            if row.number in own
        )
        return {number_of(entry.folder): entry for entry in entries}

    def update(self, rows: Mapping[int, Cells], removed: Collection[int] = ()) -> None:
        """Set these cells in the row of each run, which is added if it is not there."""
        if not self._exists:
            header = [*self._wanted, *OWN_COLUMNS]
            lines = ([cells.get(name, "") for name in header] for cells in rows.values())
            text = ",".join(map(_quoted, header)) + "\n" + storage.csv_text(lines)
            storage.replace_file(self.path, text.encode())
            return
        target, before = self.path.resolve(), self._read(self.path)
        draft = target.with_name(f".{target.name}.draft")
        try:
            storage.replace_file(draft, self._edited(before, rows, removed))
            self._require_text(self._users_rows(self._read(draft)) == self._users_rows(before))
            shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)

    @property
    def _exists(self) -> bool:
        return self.path.exists() and self.path.stat().st_size > 0

    @property
    def _wanted(self) -> list[str]:
        return [*self.names, *self.keys.output_names]

    def _read(self, path: Path) -> Table:
        keys, wanted = self.keys.changed(file=path.name), Wanted([self._wanted])
        table = read_table(keys, path.parent, wanted, limits.RUNS)
        self._require_text(table.delimiter in MARKS)
        if len(own_rows(table)) < len(table.rows):
            table.columns(self._wanted)  # a new output can be read again only from our own runs
        return table

    def _require_text(self, is_plain: bool) -> None:
        if not is_plain:
            raise InputError(
                f"{self.path}: we cannot add runs to this table and be sure to keep all that it "
                "holds. Save it as CSV with a name over each column, and put that under [runs]."
            )

    def _users_rows(self, table: Table) -> list[list[object]]:
        own = own_rows(table)
        rows = [row for row in table.rows if row.number not in own]
        places = table.columns(self._wanted) if rows else []
        return [[row.cell(at) or "" for at in places] for row in rows]

    def _edited(self, table: Table, rows: Mapping[int, Cells], removed: Collection[int]) -> bytes:
        every = [*self._wanted, *OWN_COLUMNS]
        places = {name: table.find(name, every) for name in every}
        added = [name for name in every if places[name] is None]
        places |= {name: len(table.header) + at for at, name in enumerate(added)}
        text = _Text(self.path.read_bytes(), str(table.delimiter))
        if added:
            text.extend(table.header_row, len(table.header), list(map(_quoted, added)))
            for row in table.rows:
                text.extend(row.number, len(table.header), [""] * len(added))
        inputs = table.columns(self.names)
        numeric = (row.cell(at) for row in table.rows for at in inputs)
        mark = table.decimal or numbers.decimal_mark(numeric)

        def line(old: Row, cells: Cells) -> list[object]:
            width = len(table.header) + len(added)
            new = {places[name]: _written(value, mark) for name, value in cells.items()}
            return [new.get(at, old.cell(at) or "") for at in range(width)]

        own, waiting = own_rows(table), dict(rows)
        for row in (row for row in table.rows if row.number in own):
            if (run := number_of(own[row.number].folder)) in removed:
                text.replace(row.number, None)
            elif run in waiting:
                text.replace(row.number, line(row, waiting.pop(run)))
        last = table.rows[-1].number if table.rows else len(text.records)
        return text.with_more(last, [line(Row(0, []), cells) for cells in waiting.values()])


def cells_of(folder: str, setup: str, crash: str, values: Mapping[str, float | str]) -> Cells:
    # Its text has a solver's words, which may be any at all.
    reason = re.sub(r"[^ -~]|[\"#|;]", " ", f"crashed: {crash}") if crash else ""
    return {**values, FOLDER: folder, SETUP: setup, CRASH: reason}


class _Text:
    """A delimited file as its records, so that one can be changed and the rest left as they are."""

    def __init__(self, content: bytes, delimiter: str):
        # Any other encoding has ASCII's bytes for what we add, and the rest pass through unread.
        self._encoding, self._delimiter = _WIDE_ENCODINGS.get(content[:2], "utf-8"), delimiter
        text = content.decode(self._encoding, "surrogateescape").rstrip("\x1a")
        self.records = io.StringIO(text, newline="").readlines()
        self._end = self.records[0][len(self.records[0].rstrip("\r\n")) :] or "\n"
        self.records[-1] = self.records[-1].rstrip("\r\n") + self._end

    def extend(self, number: int, width: int, cells: list[str]) -> None:
        record = self._take(number).rstrip("\r\n" + self._delimiter)
        gaps = width - len(next(self._reader([record.lstrip("\ufeff")])))
        self.records[number - 1] = self._delimiter.join([record, *[""] * gaps, *cells]) + self._end

    def replace(self, number: int, cells: list[object] | None) -> None:
        self._take(number)
        self.records[number - 1] = self._joined([cells] if cells else [])

    def with_more(self, after: int, rows: list[list[object]]) -> bytes:
        self.records[after - 1] = self._take(after) + self._joined(rows)
        return "".join(self.records).encode(self._encoding, "surrogateescape")

    def _take(self, number: int) -> str:
        """The record that starts on this line. A quoted cell may carry it over several."""
        reader = self._reader(self.records[number - 1 :])
        next(reader, None)
        lines = slice(number - 1, number - 1 + reader.line_num)
        record, self.records[lines] = "".join(self.records[lines]), [""] * reader.line_num
        return record

    def _reader(self, lines: list[str]) -> "csv._reader":  # type: ignore[name-defined]
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)

    def _joined(self, rows: list[list[object]]) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter=self._delimiter, lineterminator=self._end).writerows(rows)
        return text.getvalue()


def _written(value: float | str, mark: str) -> object:
    return value if isinstance(value, str) else repr(float(value)).replace(".", mark)


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""')) if re.search(r'[",;|\t]', name) else name
