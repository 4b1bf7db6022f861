"""batch.csv: a row for each result, and whatever the user has added beside it."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bayes_pf.files import limits, storage
from bayes_pf.files.text import decode, read_bytes

TABLE = "batch.csv"
FIGURES = ("mean", "mean_se", "median", "lower", "upper", "bound", "bound_se")
COLUMNS = (
    *("name", "status", "verdict", *FIGURES, "below"),
    *("probability_target_met", "target", "credibility"),
    *("limit", "prior", "seed", "warning_codes", "withheld_by", "message"),
)
_MARK = {"name", "status", "verdict", "mean", "mean_se"}  # how we know a table for ours


def write_table(out: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """Read afresh each time, as the user may write in the table while the batch runs."""
    header, added = _users_cells(out / TABLE)
    lines: list[list[Any]] = [[*COLUMNS, *header]]
    for row in rows:
        ours = [storage.csv_cell(row[column]) for column in COLUMNS]
        own = added.get(row["name"])
        lines.append([*ours, *(own.pop(0) if own else [""] * len(header))])
    # Such a study's figures would be stale, but what the user wrote on it is kept.
    blank = [""] * (len(COLUMNS) - 2)
    lines += [
        [storage.csv_cell(name), "not in this batch", *blank, *cells]
        for name, left in added.items()
        for cells in left
        if any(cells)
    ]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    storage.replace_file(out / TABLE, text.getvalue().encode())


def _users_cells(path: Path) -> tuple[list[str], dict[str, list[list[str]]]]:
    """The names of her columns, and her cells by the name of their row."""
    if not path.exists() and not path.is_symlink():
        return [], {}
    text = "" if path.is_symlink() else decode(read_bytes(path, limits.TABLE_BYTES), path)
    for delimiter in ",;\t":  # a spreadsheet saves it with its own
        try:
            header, *rows = list(csv.reader(io.StringIO(text), delimiter=delimiter)) or [[]]
        except csv.Error:
            continue
        if set(header) >= _MARK:
            break
    else:
        raise storage.not_ours(path)
    width = max(map(len, [header, *rows]))
    header, *rows = (row + [""] * (width - len(row)) for row in (header, *rows))
    ours = {header.index(name) for name in COLUMNS if name in header}
    hers = [at for at in range(width) if at not in ours]
    added: dict[str, list[list[str]]] = {}
    for row in rows:
        name = row[header.index("name")].removeprefix("'")
        added.setdefault(name, []).append([row[at] for at in hers])
    return [header[at] for at in hers], added
