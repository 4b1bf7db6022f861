"""The summary's lists as tables of text. A table with no rows is not shown."""

from typing import Any, NamedTuple

from bayes_pf.report import wording
from bayes_pf.report.wording import Summary, number, percent, probability, stated


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def headline(summary: Summary) -> Table:
    pf = summary["pf"]
    rows = [
        ["Median", stated(pf, "median")],
        ["95% interval", " to ".join(dict.fromkeys([stated(pf, "lower"), stated(pf, "upper")]))],
        [f"{wording.credibility(summary)} bound", _with_error(pf, "bound")],
        ["Mean", _with_error(pf, "mean")],
    ]
    return Table("Failure probability, Pf (± is Monte Carlo error)", [], rows)


def outcomes(summary: Summary, title: str, key: str, rows: list[dict[str, Any]]) -> Table:
    """Pf and the verdict under each of several choices, which are named by `key`."""
    header = [
        key.capitalize(),
        "Median",
        "Mean",
        f"{wording.credibility(summary)} bound",
        "Verdict",
    ]
    cells = [
        [
            row[key],
            *(stated(row["pf"], name) for name in ("median", "mean", "bound")),
            row["verdict"] + ", tail not sampled" * ("unsampled-tail" in row["warning_codes"]),
        ]
        for row in rows
    ]
    return Table(title, header, cells)


def comparisons(summary: Summary) -> list[Table]:
    found = summary["comparisons"]
    return [
        outcomes(summary, "Pf by method", "method", found.get("methods", [])),
        outcomes(summary, "Pf by prior", "prior", found.get("priors", [])),
    ]


def cross_validation(summary: Summary) -> list[Table]:
    tables = []
    for key, found in summary["cross_validation"].items():
        title = (
            f"Leave-one-out score by {key.replace('_', ' ')}. At the best, the correlation is "
            f"{number(found['correlation'], 3)} and signal to noise "
            f"{number(found['signal_to_noise'], 3)}"
        )
        rows = [
            [
                *(number(row[name], 3) for name in (*found["chosen"], "score", "se", "mcse")),
                "best" * (found["chosen"].items() <= row.items()),
            ]
            for row in found["scores"]
        ]
        tables.append(Table(title, [*found["chosen"], "Score", "SE", "MC error", ""], rows))
    return tables


def learned_inputs(rows: list[dict[str, Any]], title: str = "Learned from measurements") -> Table:
    header = ["Input", "Family (n)", "Parameter", "Median", "95% interval", "MLE", "95% CI"]
    cells = [
        [
            *(row["input"], f"{row['family']} ({row['measurements']})", row["parameter"]),
            *(number(row["median"]), _span(row, ""), number(row.get("mle")), _span(row, "mle_")),
        ]
        for row in rows
    ]
    return Table(title, header, cells)


def known_inputs(summary: Summary) -> Table:
    shown = ("mean", "sd", "shape", "scale", "low", "high")
    rows = [
        [name, keys["family"], ", ".join(f"{key} {keys[key]:.10g}" for key in shown if key in keys)]
        for name, keys in summary["study"]["inputs"].items()
        if "data" not in keys
    ]
    return Table("Taken as known", ["Input", "Family", "Parameters"], rows)


def convergence(summary: Summary) -> Table:
    rows = [
        [
            *(
                row["parameter"],
                "–" if row["rhat"] is None else f"{row['rhat']:.3f}",
                _whole(row["ess"]),
                _whole(row["ess_tail"]),
            ),
            "too short" if row["geweke"] is None else f"{row['geweke']:+.1f}",
            "yes" if row["converged"] else "NO",
        ]
        for row in summary["convergence"]
    ]
    return Table("", ["Parameter", "R-hat", "ESS", "Tail ESS", "Geweke z", "Converged"], rows)


def plan(summary: Summary) -> list[Table]:
    found = summary["advice"]
    point = [
        [row["input"], number(row["value"]), f"{row['score']:+.1f}", f"{row['importance']:.0%}"]
        for row in found["failure_point"]
    ]
    tests = [[r["input"], str(r["more"]), f"{r['narrowing']:.1%}"] for r in found["lab_tests"]]
    return [
        Table("The likeliest failure", ["Input", "Value", "Normal score", "Importance"], point),
        Table("The value of a lab test", ["Input", "More measurements", "Narrowing"], tests),
    ]


def tree(summary: Summary) -> list[Table]:
    endings = [
        [
            row["ending"],
            *(probability(row[name]) for name in ("reached", "first", "later", "mean")),
            percent(row["share"]),
        ]
        for row in summary["endings"]
    ]
    days = [[r["day"], r["case"], stated(r["pf"], "bound"), r["verdict"]] for r in summary["days"]]
    sizing = [
        [row["ending"], f"{row['events']:,}", _whole(row["trials"]), _whole(row["brute_force"])]
        for row in summary["sizing"]
    ]
    return [
        Table(
            "Endings, as means", ["Ending", "Reached", "First", "Later", "Adds", "Share"], endings
        ),
        *comparisons(summary),
        Table("Each day, by its worst case", ["Day", "Case", "Bound", "Verdict"], days),
        Table(
            "Runs that would meet the target",
            ["Ending", "Events", "Runs, cheapest split", "Runs, alone (Wilson)"],
            sizing,
        ),
    ]


def batch(rows: list[dict[str, Any]]) -> Table:
    cells = [
        [row["name"], stated(row, "bound"), row["verdict"], row["warning_codes"]] for row in rows
    ]
    return Table("Results", ["Study", "Bound", "Verdict", "Warnings"], cells)


def provenance(summary: Summary) -> Table:
    facts = {key: summary[key] for key in ("seed", "data_hash", "device")} | summary["versions"]
    return Table("", [], [[key, str(value)] for key, value in facts.items()])


def samplers(rows: list[dict[str, Any]]) -> list[Table]:
    columns = {
        "Sampler": lambda row: row["sampler"],
        "ESS": lambda row: _whole(row["ess"]),
        "ESS/s": lambda row: _whole(row["ess_per_second"]),
        "ESS/1000 evals": lambda row: number(1000 * row["ess_per_evaluation"], 3),
        "R-hat": lambda row: f"{row['rhat']:.3f}",
        "|Geweke|": lambda row: number(row["geweke"], 2),
        "Accepted": lambda row: number(row["acceptance"], 2),
        "Compile s": lambda row: f"{row['compile_seconds']:.1f}",
        "Run s": lambda row: f"{row['run_seconds']:.2f}",
        "Gap/MCSE": lambda row: number(row["disagreement"], 2),
    }
    return [
        Table(
            name,
            list(columns),
            [[cell(r) for cell in columns.values()] for r in rows if r["posterior"] == name],
        )
        for name in dict.fromkeys(row["posterior"] for row in rows)
    ]


def _with_error(pf: dict[str, Any], name: str) -> str:
    return stated(pf, name) + f" ± {probability(pf[name + '_se'], 1)}" * (name not in pf["below"])


def _span(row: dict[str, Any], prefix: str) -> str:
    if prefix + "lower" not in row:
        return "–"
    return f"{number(row[prefix + 'lower'])} to {number(row[prefix + 'upper'])}"


def _whole(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}"
