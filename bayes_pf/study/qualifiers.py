"""Columns and remarks that change what a row means: a run's status, a run-out, a condition."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from bayes_pf.errors import listed, shortened
from bayes_pf.files import numbers
from bayes_pf.files.grids import Row
from bayes_pf.files.names import fold
from bayes_pf.files.table import Kind, Table

Flags = dict[int, str]  # by row number, what the table says of that row


def _words(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d])(?:{'|'.join(patterns)})(?![^\W\d])")


_CRASHED = _words(
    r"fail(?:ed|s|ure)?|crash\w*|err|errors?|errored|abort\w*|diverg\w*|killed|cancell?ed|fatal",
    r"time[d -]*out|incomplete|unconverged|non-?converged|unsuccessful|invalid|segfault|nok",
    r"(?:not|no|never) (?:\w+ )?(?:converge\w*|finish\w*|complete\w*|run|ok|solved|valid)",
    r"pending|queued|running|out.of.date|fehler\w*|abgebrochen|fehlgeschlagen|échec|erreur",
)
_RAN = _words(r"ok|succe\w+|done|complete\w*|finished|converged|normal|pass\w*|valid|up.to.date")
_NEGATED = re.compile(r"\b(?:no|0|none|without|zero) (?:runs? )?\w+|\w+\s*[:=]\s*(?:0|none)\b")
_NOT_A_VALUE = _words(
    r"(?:right.|left.)?censor\w*|run.?outs?|suspen\w+|surviv\w+|unbroken|intact|durchläufer",
    r"(?:not|no|never|didn't) (?:fail\w*|br[eo]ak\w*|broken|fractur\w*|ruptur\w*)|dnf",
    r"invalid|not valid|reject\w*|discard\w*|exclude\w*|void|aborted",
)
_RUN_IS_BAD = _words(r"fail\w*|crash\w*|errors?|abort\w*|diverged|exit\w*|return.?code|rc|ierr")
_RUN_IS_GOOD = _words(r"ok|success\w*|succeeded|converged|convergence|valid|complete\w*|finished")
_STATUS = _words(r"status|state|outcome|flag|termination")
_VALUE_IS_BAD = _words(r"cens\w*|run.?outs?|suspen\w+|surviv\w+|invalid|reject\w*|exclude\w*")
_VALUE_IS_GOOD = _words(r"event|fail(?:ed|ure)?|broken?|observed|uncensored|valid|status|delta")
_GROUPING = _words(r"batch|lot|heat|condition|environment|temp\w*|direction|orientation")
_YES, _NO = {"1", "1.0", "true", "yes", "y", "t", "x"}, {"0", "0.0", "false", "no", "n", "f"}
_COMPARES = {"<", ">", "<=", ">=", "≤", "≥", "+"}


def crashed_runs(table: Table, used: Sequence[int], beyond_limit: set[int]) -> Flags:
    """Runs that the table marks as not sound. In those `beyond_limit`, the design fails."""
    flags: Flags = {}
    for name, cells in _other_columns(table, table.rows, used):
        kinds, title = set(cells.values()), fold(name)
        bad = {cell for cell in kinds if _says_crashed(cell)}
        if _RUN_IS_GOOD.search(title) and not _CRASHED.search(title):
            bad |= kinds & _NO
        elif _RUN_IS_BAD.search(title):
            bad |= {cell for cell in kinds if cell in _YES or (_is_code(cell) and int(cell))}
        elif _STATUS.search(title) and kinds <= _YES | _NO | set(filter(_is_code, kinds)):
            # Some programs write 0 for success and some 1, so the rarer value is the suspect.
            bad |= kinds - {Counter(cells.values()).most_common(1)[0][0]}
        if _STATUS.search(title) and any(map(_RAN.search, kinds - bad)):
            bad |= {cell for cell in kinds if not _RAN.search(cell)}
        marked = {number for number, cell in cells.items() if cell in bad}
        # "Pass" and "fail" may be the user's own verdict on each run.
        is_verdict = marked == beyond_limit and all(map(_says_fails, bad))
        if not (is_verdict and (not _STATUS.search(title) or "pass" in " ".join(kinds))):
            flags |= _flags(name, cells, marked)
    remarks = (row for row, kind in table.skipped if kind in (Kind.TEXT, Kind.UNITS))
    return flags | {row.number: _quoted(row) for row in remarks if _says_crashed(fold(row.text))}


def inexact_measurements(table: Table, rows: Sequence[Row], used: Sequence[int]) -> Flags:
    """Specimens that the table marks as censored or invalid."""
    flags: Flags = {}
    for name, cells in _other_columns(table, rows, used):
        kinds, title = set(cells.values()), fold(name)
        bad = {cell for cell in kinds if _NOT_A_VALUE.search(cell) or cell in _COMPARES}
        if _VALUE_IS_BAD.search(title):
            bad |= kinds & (_YES | {"right", "left", "-1", "c", "s", "r"})
        elif _VALUE_IS_GOOD.search(title) and kinds <= _YES | _NO and kinds & _YES:
            bad |= kinds & _NO
        elif _VALUE_IS_GOOD.search(title) and kinds in ({"f", "s"}, {"f", "c"}):
            bad |= kinds - {"f"}
        flags |= _flags(name, cells, {number for number, cell in cells.items() if cell in bad})
    remarks = (row for row, kind in table.skipped if kind in (Kind.TEXT, Kind.UNITS))
    return flags | {r.number: _quoted(r) for r in remarks if _NOT_A_VALUE.search(fold(r.text))}


def described(flags: Flags) -> str:
    rows_by_words: dict[str, list[int]] = {}
    for number, words in sorted(flags.items()):
        rows_by_words.setdefault(words, []).append(number)
    return listed((f"row {listed(rows)} has {words}" for words, rows in rows_by_words.items()), 3)


def grouping_note(
    table: Table, pools: Sequence[Sequence[Row]], used: Sequence[int], *, numbers_too: bool
) -> list[str]:
    """A note on the other columns that split a pool of rows into groups."""
    found: dict[str, list[str]] = {}
    for rows in pools:
        for name, cells in _other_columns(table, rows, used):
            kinds = list(dict.fromkeys(cells.values()))
            groups = len(kinds) + (len(cells) < len(rows))
            if all(map(numbers.is_number, kinds)):
                most = len(rows) - 1 if _GROUPING.search(fold(name)) else len(cells) // 2
                splits = numbers_too and 1 < len(kinds) <= most
            else:
                splits = 1 < groups < len(rows) or (
                    groups > 1 and bool(_GROUPING.search(fold(name)))
                )
            if splits:
                found.setdefault(name, kinds)
    if not found:
        return []
    columns = (
        f"'{name}' ({listed((shortened(kind, 20) for kind in kinds), 3)})"
        for name, kinds in found.items()
    )
    return [
        f"{table.source}: the rows differ in {listed(columns, 8)}, which we ignored. All were "
        "taken to be alike, so delete any that are not."
    ]


def _other_columns(
    table: Table, rows: Sequence[Row], used: Sequence[int]
) -> Iterator[tuple[str, dict[int, str]]]:
    """Each one's name, and its filled cells by row number."""
    for at in sorted(set(range(len(table.header))) - set(used)):
        cells = {r.number: _plain(r.cell(at)) for r in rows if not numbers.is_blank(r.cell(at))}
        if cells:
            yield table.header[at] or f"column {at + 1}", cells


def _plain(cell: object) -> str:
    return fold(str(cell)[:200]).removesuffix(".0")


def _says_crashed(text: str) -> bool:
    found = _CRASHED.search(text)
    return bool(found and (" " in found[0] or _CRASHED.search(_NEGATED.sub("", text))))


def _says_fails(cell: str) -> bool:
    return cell.startswith("fail") or cell in _YES | _NO


def _is_code(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,10}", cell))


def _flags(name: str, cells: dict[int, str], marked: set[int]) -> Flags:
    return {number: f"'{shortened(cells[number], 30)}' under '{name}'" for number in marked}


def _quoted(row: Row) -> str:
    return f"the remark '{shortened(row.text, 40)}'"
