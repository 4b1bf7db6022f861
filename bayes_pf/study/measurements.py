"""Lab measurements, read from a long table (input, value) or a wide one (a column an input)."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from bayes_pf.errors import Doubt, InputError, listed, suggest
from bayes_pf.study import limits
from bayes_pf.study.grids import Row
from bayes_pf.study.numbers import is_blank
from bayes_pf.study.tables import Table, cell_at, matches

LONG_HEADER = ("input", "value")

Cells = dict[str, list[tuple[Row, int]]]
Unused = dict[str, str]  # each name, and how a message shows it


def read_measurements(
    table: Table, wanted: Sequence[str], names: Sequence[str], positive: Sequence[str]
) -> tuple[dict[str, list[float]], list[Doubt]]:
    """The values of each `wanted` input. `names` are all inputs; `positive` ones must be over 0."""
    is_long = all(table.find(column) is not None for column in LONG_HEADER)
    cells, unused = _long(table, wanted, names) if is_long else _wide(table, wanted, names)
    flat = [cell for name in wanted for cell in cells[name]]
    if len(flat) > limits.MEASUREMENTS:
        raise InputError(
            f"{table.source}: it has more measurements than the limit of "
            f"{limits.MEASUREMENTS:,}. Give well-measured inputs as known."
        )
    ends = np.cumsum([len(cells[name]) for name in wanted])
    values = dict(zip(wanted, np.split(table.values(flat), ends), strict=False))
    for name in set(positive) & set(wanted):
        for ((number, _), _), value in zip(cells[name], values[name], strict=True):
            if value <= 0:
                raise InputError(
                    f"{table.source}, row {number}: '{name}' is {value:g}, but its family allows "
                    "only values over 0. Correct the value, or choose another family."
                )
    # A value under a name that is nearly an input's is probably missing from that input.
    misspelt = any(
        name not in names and get_close_matches(name, wanted, cutoff=0.7) for name in unused
    )
    doubt = Doubt(
        "unused-measurements",
        f"{table.source}: the measurements of {listed(unused.values())} were not used, since no "
        "input of that name is learned from this table. Correct the spelling, or take them out.",
        withholds=misspelt,
    )
    return {name: data.tolist() for name, data in values.items()}, [doubt] * bool(unused)


def _long(table: Table, wanted: Sequence[str], names: Sequence[str]) -> tuple[Cells, Unused]:
    label_column, value_column = table.columns(LONG_HEADER)
    table.refuse_short([row for row in table.rows if not is_blank(cell_at(row, value_column))])
    rows_by_label: dict[str, list[Row]] = {}
    for row in table.rows:
        label = cell_at(row, label_column)
        if is_blank(label):
            raise InputError(f"{table.source}, row {row[0]}: it names no input. Fill that in.")
        rows_by_label.setdefault(str(label).strip(), []).append(row)
    labels = list(rows_by_label)
    owned = {name: [labels[at] for at in matches(name, labels, names)] for name in wanted}
    unused = [label for label in labels if not any(label in own for own in owned.values())]
    cells: Cells = {}
    for name, own in owned.items():
        if not own:
            hint = suggest(name, unused) if unused else "Add some, or give its parameters."
            raise InputError(f"{table.source}: there are no measurements of '{name}'. {hint}")
        rows = sorted((row for label in own for row in rows_by_label[label]), key=lambda r: r[0])
        cells[name] = [(row, value_column) for row in rows]
    return cells, {label: f"'{label}' (row {rows_by_label[label][0][0]})" for label in unused}


def _wide(table: Table, wanted: Sequence[str], names: Sequence[str]) -> tuple[Cells, Unused]:
    if not table.ragged_is_safe:
        table.refuse_short(table.rows)
    cells = {
        name: [(row, column) for row in table.rows if not _is_padding(cell_at(row, column))]
        for name, column in zip(wanted, table.columns(wanted), strict=True)
    }
    others = [name for name in names if name not in wanted]
    return cells, {name: f"'{name}'" for name in others if table.find(name, names) is not None}


def _is_padding(cell: object) -> bool:
    """What fills a short column: nothing, or the NA of R and the NaN of NumPy."""
    return is_blank(cell) or str(cell).strip().casefold() in ("na", "nan")
