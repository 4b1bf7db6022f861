"""Read one output of a run, as its keys under [simulator.outputs] say."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from bayes_pf.solver import supervisor
from bayes_pf.solver.keys import SimulatorOutput
from bayes_pf.solver.readers import patterns, text
from bayes_pf.solver.readers.blocks import blocks_in
from bayes_pf.solver.readers.columns import by_column, no_row_matches
from bayes_pf.solver.readers.found import Found
from bayes_pf.solver.readers.matching import by_pattern
from bayes_pf.solver.readers.printed import Unreadable
from bayes_pf.solver.readers.series import NotFinite, Series, take_from


def read_output(name: str, keys: SimulatorOutput, folder: Path, allow: Sequence[str]) -> Series:
    """Raises Unreadable if there is no value that can be trusted."""
    wanted = keys.file or supervisor.LOG
    files = text.files_named(folder, wanted)
    if not files:
        raise Unreadable(f"it wrote no {wanted}")
    values = ((file, found) for file in files for found in _at_least_one(keys, folder, file))
    try:
        series = take_from(values, keys.take or "last", allow)
    except NotFinite as value:
        raise Unreadable(f"'{name}' is {value}") from None
    except Unreadable as fault:
        raise Unreadable(f"for '{name}', {fault}") from None
    if not series:
        raise Unreadable(f"for '{name}', the pattern matches no number")
    return series


def _at_least_one(keys: SimulatorOutput, folder: Path, file: str) -> Iterator[Found]:
    """The file's values; or a fault if it has none, lest an earlier file's pass for the last."""
    is_empty = True
    for found in _values(keys, folder / file):
        is_empty = False
        yield found
    if is_empty:
        yield Found.missing(0, "", f"{_nothing_found(keys)} in {text.title_of(file)}")


def _nothing_found(keys: SimulatorOutput) -> str:
    if keys.after:
        return f"no table with this output stands after '{keys.after}'"
    return "the pattern matches nothing" if keys.pattern else "no table has this column"


def _values(keys: SimulatorOutput, path: Path) -> Iterator[Found]:
    if keys.column is not None:
        return by_column(keys.column, text.lines(path), keys.after, keys.pattern)
    assert keys.pattern is not None
    if keys.after:
        return _by_pattern_after(keys.pattern, keys.after, path)
    whole = patterns.needs_whole_file(keys.pattern)
    return by_pattern(keys.pattern, text.windows(path, whole=whole))


def _by_pattern_after(pattern: str, after: str, path: Path) -> Iterator[Found]:
    for block, rows in blocks_in(text.lines(path), after):
        if isinstance(block, Found):
            yield block
            continue
        is_empty = True
        for found in by_pattern(pattern, (text.window_of(row.line) for row in rows)):
            is_empty = False
            yield found._replace(heading=block.heading, time=found.time or block.time)
        if is_empty:
            yield no_row_matches(block)
