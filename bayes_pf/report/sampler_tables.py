"""A comparison of samplers, in tables and words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayes_pf.report.terminal import TextTable
from bayes_pf.report.wording import MISSING, formatted, number, probability
from bayes_pf.samplers.diagnostics import WORST_RHAT

PlainRow = Mapping[str, Any]  # a `SamplerRow`


def tables(rows: Sequence[PlainRow]) -> Iterator[TextTable]:
    for posterior in dict.fromkeys(row["posterior"] for row in rows):
        of_posterior = [_cells(row) for row in rows if row["posterior"] == posterior]
        yield TextTable(
            posterior, list(of_posterior[0]), [list(cells.values()) for cells in of_posterior]
        )
    bounds = {row["sampler"]: row for row in rows if not math.isnan(row["bound"])}
    unsure = {row["sampler"] for row in rows if not row["rhat"] <= WORST_RHAT}
    yield TextTable(
        "The bound on Pf that each sampler leads to",
        ["Sampler", "Bound", "95% interval", "Chains"],
        [
            [name, probability(row["bound"]), _ends(row), _convergence(name in unsure)]
            for name, row in bounds.items()
        ],
    )


def notes(rows: Sequence[PlainRow]) -> list[str]:
    references = {row["posterior"]: row for row in rows}
    return [
        f"Each figure is the worst parameter's, over {rows[0]['repeats']} repeats. After ×/ comes "
        "the factor by which it is uncertain, at 95%.",
        "Most evaluations of nuts, hmc and mala are of the gradient too.",
        "The error is the largest in a 5%, 50% or 95% point, in the posterior's standard "
        "deviations, against a long reference run.",
        *map(_reference, references.values()),
        "The gap is the largest between this sampler's means and another's, in standard errors. Up "
        "to 4 is chance.",
    ]


def _reference(row: PlainRow) -> str:
    doubt = "" if row["reference_rhat"] <= WORST_RHAT else " It did not converge: trust no error."
    name = row["reference"]
    ess = formatted(row["reference_ess"], ",.0f")
    return f"The reference for {row['posterior']} is by {name}, with an ESS of {ess}.{doubt}"


def _convergence(is_unsure: bool) -> str:
    return "did not always converge" if is_unsure else "converged"


def _ends(row: PlainRow) -> str:
    lower = row["bound_lower"]
    upper = row["bound_upper"]
    return MISSING if math.isnan(upper) else f"{probability(lower)} to {probability(upper)}"


def _cells(row: PlainRow) -> dict[str, str]:
    def within(key: str, shown: str) -> str:
        """Append the factor by which the figure is uncertain, if that is known."""
        factor = row[f"{key}_upper"] / (row[key] or math.nan)
        return shown if math.isnan(factor) else f"{shown} ×/{factor:.2f}"

    return {
        "Sampler": row["sampler"],
        "ESS": formatted(row["ess"], ",.0f"),
        "ESS/s": within("ess_per_second", formatted(row["ess_per_second"], ",.0f")),
        "ESS/1000 evals": within("ess_per_evaluation", number(1000 * row["ess_per_evaluation"], 3)),
        "Error": within("error", number(row["error"], 2)),
        "R-hat": formatted(row["rhat"], ".3f"),
        "|Geweke|": number(row["geweke"], 2),
        "Accepted": number(row["acceptance"], 2),
        "Compile s": f"{row['compile_seconds']:.1f}",
        "Run s": f"{row['run_seconds']:.2f}",
        "Gap/MCSE": number(row["disagreement"], 2),
    }
