"""batch.csv: a row for each result, and whatever the user has added beside it."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypedDict, cast

from bayes_pf import limits
from bayes_pf.files import storage
from bayes_pf.files.text import read_text
from bayes_pf.summary.plain_data import Summary

TABLE = "batch.csv"
_MARK = {"name", "status", "verdict", "mean", "mean_se"}  # the columns that mark a table as ours


class BatchRow(TypedDict):
    """One result of a batch. Its figures are None until the study has been analysed."""

    name: str
    status: str
    verdict: str | None
    mean: float | None
    mean_se: float | None
    median: float | None
    lower: float | None
    upper: float | None
    bound: float | None
    bound_se: float | None
    below: str | None
    probability_target_met: float | None
    target: float | None
    credibility: float | None
    limit: float | None
    prior: str | None
    seed: int | None
    warning_codes: str | None
    withheld_by: str | None
    message: str | None
    judge_by: str | None
    setting: str | None  # each parameter's value
    design_cost: float | None
    reused: bool  # whether an earlier result was kept; this is not a column of batch.csv


COLUMNS = [name for name in BatchRow.__annotations__ if name != "reused"]


def waiting_row(name: str) -> BatchRow:
    return cast(
        BatchRow, dict.fromkeys(COLUMNS) | {"name": name, "status": "waiting", "reused": False}
    )


def fill_in(row: BatchRow, outcome: Summary | Exception) -> None:
    if isinstance(outcome, Exception):
        row["status"] = "error"
        row["message"] = str(outcome) or type(outcome).__name__
        return
    pf = outcome.pf
    row["status"] = "ok"
    row["verdict"] = outcome.verdict
    row["below"] = " ".join(pf.upper_limits)
    row["mean"] = pf.mean
    row["mean_se"] = pf.mean_se
    row["median"] = pf.median
    row["lower"] = pf.lower
    row["upper"] = pf.upper
    row["bound"] = pf.bound
    row["bound_se"] = pf.bound_se
    row["judge_by"] = outcome.judge_by
    row["target"] = outcome.target
    row["credibility"] = outcome.credibility
    row["probability_target_met"] = outcome.probability_target_met
    row["warning_codes"] = " ".join(outcome.warning_codes)
    row["withheld_by"] = " ".join(outcome.withheld_by)
    if outcome.kind == "study" and outcome.design:
        values = {name: keys.value for name, keys in outcome.study.parameters.items()}
        row["setting"] = as_setting(values)
        row["design_cost"] = outcome.design.cost
        if outcome.design.is_safest:
            row["message"] = "No design passes, and this is the safest."


def as_setting(values: Mapping[str, float]) -> str | None:
    return " ".join(f"{name}={value:.10g}" for name, value in values.items()) or None


def write_table(out: Path, rows: Iterable[BatchRow]) -> None:
    """Write batch.csv. It is read first each time, as the user may edit it while the batch runs."""
    header, added = _users_cells(out / TABLE)
    lines: list[list[Any]] = [[*COLUMNS, *header]]
    for row in rows:
        ours = [storage.csv_cell(row.get(column)) for column in COLUMNS]
        users_rows = added.get(row["name"])
        lines.append([*ours, *(users_rows.pop(0) if users_rows else [""] * len(header))])
    # A study that is not in this batch loses its stale figures, but keeps the user's cells.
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
    """The names of the user's own columns, and their cells by the name of each row."""
    if not path.exists() and not path.is_symlink():
        return [], {}
    text = "" if path.is_symlink() else read_text(path, limits.TABLE_BYTES)
    for delimiter in ",;\t":  # a spreadsheet may have saved it with another delimiter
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
    users_columns = [column for column in range(width) if column not in ours]
    added: dict[str, list[list[str]]] = {}
    for row in rows:
        name = row[header.index("name")].removeprefix("'")
        added.setdefault(name, []).append([row[column] for column in users_columns])
    return [header[column] for column in users_columns], added
