"""Synthetic tables with known numbers, laid out at random as programs and people lay them out."""

import random
from dataclasses import dataclass, field

import numpy as np

TITLES = [
    "Yield strength results",
    "Bend tests of ceramic bars",
    "Response = strength",
    "There are 5 bars in all, taken from 2 batches",
    "Observations = 12",
    "Operator: QA 7",
    "Exported 2024-03-05",
    "strength load margin study, rev 3",
    "Campaign strength overview",
    "strength",
]
REMARKS = [
    "finer mesh from here on",
    "Batch 2",
    "Lot 2 follows",
    "Continued from page 2",
    "New grips were fitted",
    "After lunch, new operator",
    "Second shift",
]
OTHER_NAMES = ["ultimate", "Peak load", "elongation", "Max force (kN)", "E", "Strain at break"]
LABEL_NAMES = ["specimen", "Specimen ID", "run", "id", "Design point", "No."]
LABELS = ["A{}", "{}", "DP {}", "bar-{:02}", "#{}", "Bar {}"]
SUMMARY_LABELS = ["Mean", "Mean value", "Mittelwert", "Keskiarvo", "x-bar", "", "Ø", "Mean (MPa)"]
STATISTICS = [np.mean, lambda x: np.std(x, ddof=1), np.min, np.max]


@dataclass
class Layout:
    text: str
    values: dict[str, list[float]]  # of the wanted columns
    # What makes the table wrong or ambiguous. With none of these, it must be read.
    traps: list[str] = field(default_factory=list)


def make(rng: random.Random, wanted: list[str]) -> Layout:
    count, traps = rng.randint(4, 12), []
    names = wanted + rng.sample(OTHER_NAMES, rng.choice([0, 1, 1, 2]))
    rng.shuffle(names)
    digits = rng.choice([0, 1, 1, 2])
    columns = {name: _column(rng, count, digits) for name in names}
    header = [f"{n} (MPa)" if n in wanted and rng.random() < 0.15 else n for n in names]
    rows = [[f"{columns[name][at]:.{digits}f}" for name in names] for at in range(count)]
    values = {name: [float(row[names.index(name)]) for row in rows] for name in wanted}
    labelled = rng.random() < 0.65
    if labelled:
        label = rng.choice(LABELS)
        header.insert(0, rng.choice(LABEL_NAMES))
        rows = [[label.format(at + 1), *row] for at, row in enumerate(rows)]
    if rng.random() < 0.12:
        traps.append("summary")
        label = [rng.choice(SUMMARY_LABELS)] if labelled else []
        numbers = np.array([row[labelled:] for row in rows], dtype=float)
        for statistic in STATISTICS[: rng.choice([1, 2, 4] if labelled else [2, 4])]:
            rows.append([*label, *(f"{statistic(x):.{digits + 1}f}" for x in numbers.T)])
    style = rng.choice([",", ",", ";", "\t", "|", " ", " ", "left", "right"])
    spaced = style in (" ", "left", "right")
    if spaced and any(" " in cell for cell in (*header, *rows[0])):
        traps.append("spaces in a table of white space")
    row_names = not labelled and not traps and rng.random() < 0.3
    if row_names:
        picked = sorted(rng.sample(range(count + 3), count))
        quote = rng.choice(['"{}"', "{}"]) if len(header) > 1 or style != "," else '"{}"'
        rows = [[quote.format(name), *row] for name, row in zip(picked, rows, strict=True)]
    head, *lines = _written(header, rows, style, row_names)
    if style in (";", "\t") and rng.random() < 0.3:
        lines = [line.replace(".", ",") for line in lines]
    if not row_names and rng.random() < 0.15:
        head = rng.choice(["# ", "#", "%"]) + head
    return Layout(_dressed(rng, head, lines, header, style, traps), values, traps)


def _column(rng, count, digits):
    centre = rng.choice([60, 210, 500, 640, 3000])
    return [round(rng.gauss(centre, centre / 12), digits) for _ in range(count)]


def _written(header, rows, style, row_names):
    if style not in ("left", "right"):
        return [style.join(cells) for cells in (header, *rows)]
    table = [[""] * row_names + header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    pad = str.ljust if style == "left" else str.rjust
    return ["  ".join(map(pad, cells, widths)) for cells in table]


def _dressed(rng, head, lines, header, style, traps):
    """With what stands above the header, under it, and between the rows."""
    above = rng.sample(TITLES, rng.choice([0, 0, 1, 2, 3]))
    above += rng.choice([[], [], [""], ["# made by solver 4.2"], ["=" * 30]])
    under = rng.choice([[], [], [], ["-" * 30], [""], ["# strength in MPa"]])
    for _ in range(rng.choice([0, 0, 1, 2])):
        kind = rng.choice(["rule", "comment", "header", "blank", "prose", "other header"])
        if kind == "other header" and len(header) > 1:
            traps.append(kind)
            mark = style if len(style) == 1 else "  "
            turned = [mark.join(header[::-1]), mark.join(lines[-1].split(mark)[::-1])]
            lines += turned
            break
        remark = rng.choice(REMARKS)
        if kind == "prose" and (len(style) > 1 or style == " " or style in remark):
            traps.append("prose that splits into cells")
        line = {"rule": "- " * 12, "comment": f"# {remark}", "header": head, "prose": remark}
        lines.insert(rng.randint(1, len(lines)), line.get(kind, ""))
    return "\n".join([*above, head, *under, *lines]) + "\n"
