"""Lab measurements, read from a long table (input, value) or a wide one (a column an input)."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_pf.errors import Doubt, InputError, listed, suggest
from bayes_pf.study import limits
from bayes_pf.study.grids import Row
from bayes_pf.study.names import matches, resembles, unit
from bayes_pf.study.numbers import is_blank, is_number
from bayes_pf.study.tables import Table, cell_at

LONG_HEADER = ("input", "value")

Cells = dict[str, list[tuple[Row, int]]]
Unused = dict[str, str]  # each name, and how a message shows it


def read_measurements(
    table: Table, wanted: Sequence[str], names: Sequence[str], positive: Sequence[str]
) -> tuple[dict[str, list[float]], list[Doubt]]:
    """The values of each `wanted` input. `names` are all inputs; `positive` ones must be over 0."""
    cells, unused = (_long if _is_long(table) else _wide)(table, wanted, names)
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
    doubts = list(_left_out(table, unused, wanted, names))
    return {name: data.tolist() for name, data in values.items()}, doubts


def mixed_units(runs: Table | None, lab: Table | None, names: Sequence[str]) -> Iterator[Doubt]:
    """A doubt for each input that is labelled with more than one unit."""
    labels = [*(runs.header if runs else ()), *(lab.header if lab else ())]
    if lab and _is_long(lab):
        column = lab.columns(LONG_HEADER)[0]
        labels += dict.fromkeys(str(cell_at(row, column)).strip() for row in lab.rows)
    labels = [label for label in labels if unit(label) and label not in names]
    for name in names:
        units = sorted({unit(labels[at]) for at in matches(name, labels)})
        if len(units) > 1:
            yield Doubt(
                "mixed-units",
                f"The tables label '{name}' with {listed(units)}, and we convert no units. Give "
                "it in one unit, under one label.",
                withholds=True,
            )


def _is_long(table: Table) -> bool:
    return all(table.find(column) is not None for column in LONG_HEADER)


def _left_out(
    table: Table, unused: Unused, wanted: Sequence[str], names: Sequence[str]
) -> Iterator[Doubt]:
    if unused:
        yield Doubt(
            "unused-measurements",
            f"{table.source}: the measurements of {listed(unused.values())} were not used, since "
            "no input of that name is learned from this table. To use them, put them under an "
            "input's name, and give it no parameters or data in the study. Or take them out.",
            # A value under a name that is nearly an input's is probably missing from that input.
            withholds=any(name not in names and resembles(name, wanted) for name in unused),
        )
    if table.rivals:
        yield Doubt(
            "unused-measurements",
            f"{listed(table.rivals)} names some inputs too, but only one sheet is read. Put all "
            'measurements on one, or choose it with sheet = "…".',
            withholds=True,
        )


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
    columns = table.columns(wanted)
    cells = {
        name: [(row, column) for row in table.rows if not _is_padding(cell_at(row, column))]
        for name, column in zip(wanted, columns, strict=True)
    }
    others = {table.find(name, names): name for name in names if name not in wanted}
    unused = [
        others.get(at, label)
        for at, label in enumerate(table.header)
        if at not in columns
        and (at in others or resembles(label, wanted))
        and any(is_number(cell_at(row, at)) for row in table.rows)
    ]
    return cells, {name: f"'{name}'" for name in unused}


def _is_padding(cell: object) -> bool:
    """What fills a short column: nothing, "n/a", or the NA of R and the NaN of NumPy."""
    return is_blank(cell) or str(cell).strip().casefold() in ("n/a", "na", "nan")
