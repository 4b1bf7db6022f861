"""A result as plain text, for the terminal."""

import re
import textwrap
from collections.abc import Sequence

from bayes_pf.report import tables, wording
from bayes_pf.report.wording import Summary

_WIDTH = 88
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def describe(summary: Summary, *, with_warnings: bool) -> str:
    if summary["kind"] == "tree":
        more = tables.tree(summary)
    else:
        more = [*tables.comparisons(summary), *tables.cross_validation(summary)]
    blocks = [
        "\n".join(filter(None, [summary["title"], wording.about(summary)])),
        textwrap.fill(wording.verdict(summary), _WIDTH, break_on_hyphens=False),
        *map(lay_out, [tables.headline(summary), *more]),
        warnings(summary) * with_warnings,
        bullets("Notes", summary["notes"]),
        bullets("What next", wording.advice(summary)),
    ]
    return printable("\n\n".join(filter(None, blocks)))


def warnings(summary: Summary) -> str:
    return printable(bullets("Warnings", summary["warnings"]))


def lay_out(table: tables.Table) -> str:
    if not table.rows:
        return ""
    rows = [table.header, *table.rows] if table.header else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join([textwrap.fill(table.title, _WIDTH), *lines])


def printable(text: str) -> str:
    """Users' text cannot steer the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def bullets(title: str, lines: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, "  - ", "    ", break_on_hyphens=False)
    return "\n".join([title, *map(wrapper.fill, lines)]) if lines else ""
