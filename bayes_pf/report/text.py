"""A result as plain text, for the terminal."""

from bayes_pf.report import (
    advice,
    design_text,
    design_value_text,
    opening,
    parameter_text,
    tables,
    wording,
)
from bayes_pf.report.terminal import bullets, lay_out, paragraph, printable
from bayes_pf.summary.plain_data import Summary


def describe(summary: Summary) -> str:
    return f"{verdict(summary)}\n\n{after_verdict(summary, with_warnings=True)}".rstrip()


def verdict(summary: Summary) -> str:
    """The opening, to which the details add nothing."""
    return _joined(
        "\n".join(filter(None, [summary.title, wording.about(summary)])),
        paragraph(design_text.lead(summary)),
        paragraph(wording.verdict(summary)),
        lay_out(parameter_text.requirements(summary)),
        lay_out(tables.headline(summary)),
        paragraph(wording.proof_test(summary)),
        bullets("What it rests on", list(map(str, opening.assumptions(summary)))),
    )


def after_verdict(summary: Summary, *, with_warnings: bool) -> str:
    if summary.kind == "tree":
        more = tables.tree(summary)
    else:
        more = [
            design_text.prices(summary),
            *design_value_text.design_values(summary),
            tables.crashes(summary),
            tables.modes(summary),
            *tables.comparisons(summary),
            *tables.cross_validation(summary),
        ]
    return _joined(
        *map(lay_out, more),
        bullets("What each assumption would cost", design_text.assumptions(summary)),
        warnings(summary) if with_warnings else "",
        bullets("Sweeps", parameter_text.sweeps(summary)),
        bullets("The runs", wording.runs(summary)),
        bullets("Notes", summary.notes),
        bullets("What next", advice.in_full(summary)),
    )


def warnings(summary: Summary) -> str:
    return printable(bullets("Warnings", summary.messages))


def _joined(*blocks: str) -> str:
    return printable("\n\n".join(filter(None, blocks)))
