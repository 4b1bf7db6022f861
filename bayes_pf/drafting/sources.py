"""Sort the files that are given to `init` into runs, measurements and input decks."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bayes_pf import limits
from bayes_pf.drafting.columns import Sheet
from bayes_pf.errors import InputError, listed
from bayes_pf.files.text import read_bytes
from bayes_pf.limits import MEASUREMENTS
from bayes_pf.solver.templates import placeholder_names
from bayes_pf.tables.discover import discover_tables
from bayes_pf.tables.names import fold

_TABLES = (".csv", ".tsv", ".xlsx")
_SAYS_RUNS = re.compile(r"(?<![a-z])(?:runs?|sims?|simulat\w*|doe|design|fea|fem|cfd)(?![a-z])")
_SAYS_LAB = re.compile(r"(?<![a-z])(?:lab|tests?|coupons?|meas\w*|specimens?|materials?)(?![a-z])")


class Sources(NamedTuple):
    runs: Sheet | None
    lab: Sheet | None
    decks: dict[Path, list[str]]  # with the names of their placeholders


def read_sources(paths: Sequence[Path], runs: Path | None, lab: Path | None) -> Sources:
    """A folder among the `paths` stands for its tables."""
    decks = {}
    sheets = []
    for path in dict.fromkeys(file for source in paths for file in _files(source)):
        if names := placeholder_names(read_bytes(path, limits.TABLE_BYTES)):
            decks[path] = names
        elif path not in (runs, lab):
            sheets += _sheets(path)
    by_kind = {"runs": _named(runs, "runs"), "measurements": _named(lab, "measurements")}
    others = [*sheets, *by_kind["runs"], *by_kind["measurements"]]
    unknown: list[Sheet] = []
    for sheet in sheets:
        by_kind.get(_kind(sheet, others, bool(decks)), unknown).append(sheet)
    if len(unknown) == 1 and any(by_kind.values()) and not all(by_kind.values()):
        next(of_kind for of_kind in by_kind.values() if not of_kind).append(unknown.pop())
    if unknown:
        raise InputError(
            f"{unknown[0].table.source}: we cannot tell whether it holds simulator runs or lab "
            "measurements. Give it as --runs FILE, or as --measurements FILE."
        )
    for kind, of_kind in by_kind.items():
        if len(of_kind) > 1:
            raise InputError(
                f"{listed(sheet.table.source for sheet in of_kind)} each seem to hold {kind}, "
                "and a study reads one such table. Name only the one to use, or join them if they "
                "are of one kind. Tests of whole parts go under [model_error.OUTPUT] afterwards."
            )
    if not (decks or any(by_kind.values())):
        raise InputError(
            "there is no table here. Name your tables of runs and of measurements, and any input "
            "deck that has {{placeholders}}."
        )
    of_runs, of_lab = (of_kind[0] if of_kind else None for of_kind in by_kind.values())
    return Sources(_guarded(of_runs, of_lab), _guarded(of_lab, of_runs), decks)


def _guarded(sheet: Sheet | None, other: Sheet | None) -> Sheet | None:
    """Leave `sheet = …` out of the keys if the workbook has a table that the study does not use.

    Naming a sheet would stop the reader from warning about the others.
    """
    if sheet and sheet.keys.sheet:
        is_shared = other and other.keys.file == sheet.keys.file
        if len(_sheets(Path(sheet.keys.file))) > (2 if is_shared else 1):
            return Sheet(sheet.keys.changed(sheet=None), sheet.table)
    return sheet


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if file.suffix.lower() in _TABLES)
    return [file for file in files if file.is_file() and not file.name.startswith(("~$", "."))]


def _sheets(path: Path) -> list[Sheet]:
    return [Sheet(*keys_and_table) for keys_and_table in discover_tables(path, MEASUREMENTS)]


def _named(path: Path | None, kind: str) -> list[Sheet]:
    """The tables of a file that the user gave as `kind`, except any that seem of the other kind.

    A table with the same header as one that is kept is kept too. If none is left, all are kept.
    """
    sheets = _sheets(path) if path else []
    kept = [sheet for sheet in sheets if _kind(sheet, sheets, False) in (kind, "")] or sheets
    headers = [sheet.table.header for sheet in kept]
    return [sheet for sheet in sheets if sheet.table.header in headers]


def _kind(sheet: Sheet, others: Sequence[Sheet], has_decks: bool) -> str:
    """Whether the table seems to hold "runs" or "measurements"; "" if we cannot tell."""
    title = fold(sheet.keys.sheet or Path(sheet.keys.file).stem)
    says_runs, says_lab = (bool(words.search(title)) for words in (_SAYS_RUNS, _SAYS_LAB))
    if sheet.long_columns([]) or sheet.batch_columns or sheet.run_outs:
        return "" if says_runs and not says_lab else "measurements"
    if says_runs != says_lab:
        return "runs" if says_runs else "measurements"
    columns = {fold(quantity.name) for quantity in sheet.quantities()}
    if any({fold(quantity.name) for quantity in other.quantities()} > columns for other in others):
        return "measurements"
    return "measurements" if has_decks and len(others) == 1 else ""
