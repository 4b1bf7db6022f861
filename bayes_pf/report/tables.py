"""The summary's lists as tables of text."""

import math
from collections.abc import Iterator, Mapping

from bayes_pf.advice.next_steps import is_always_shown
from bayes_pf.catalogue import Warn
from bayes_pf.errors import shortened
from bayes_pf.report import wording
from bayes_pf.report.terminal import TextTable
from bayes_pf.report.wording import formatted, number, percent, probability, stated
from bayes_pf.study.model_error_keys import error_name
from bayes_pf.summary.judgement import Outcome, Pf, Statistic
from bayes_pf.summary.part import Interval
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.study import StudySummary
from bayes_pf.summary.surrogate import ScoredChoice
from bayes_pf.summary.tree import TreeSummary

_WHOLE = ",.0f"


def headline(summary: Summary) -> TextTable:
    pf = summary.pf
    rows = [
        ["Median", stated(pf, "median")],
        ["95% interval", " to ".join(dict.fromkeys([stated(pf, "lower"), stated(pf, "upper")]))],
        [f"{wording.credibility(summary)} bound", _with_error(pf, "bound", pf.bound_se)],
        ["Mean", _with_error(pf, "mean", pf.mean_se)],
    ]
    if summary.kind == "study":
        median, bound = (wording.reliability_index(pf, name) for name in ("median", "bound"))
        rows.append(["Reliability index", f"{median}, and {bound} at the bound"])
    return TextTable("Failure probability, Pf (± is Monte Carlo error)", [], rows)


def crashes(summary: StudySummary) -> TextTable:
    both = summary.crashes
    ways = {"It fails": both.pf_if_failing, "It does not": both.pf_if_not} if both else {}
    rows = [[words, stated(pf, "median"), stated(pf, "bound")] for words, pf in ways.items()]
    header = ["The design there", "Median", f"{wording.credibility(summary)} bound"]
    return TextTable("Pf both ways, for the region in which runs crash", header, rows)


def comparisons(summary: Summary) -> list[TextTable]:
    methods = summary.comparisons.methods if summary.kind == "study" else None
    return [
        _outcomes(summary, "method", {row.method: row for row in methods or ()}),
        _outcomes(summary, "prior", {row.prior: row for row in summary.comparisons.priors or ()}),
    ]


def assumptions(summary: StudySummary) -> TextTable:
    rows = [
        [
            wording.at_most(row.bound, row.is_upper_limit),
            row.changed + (" (the data call for this)" if row.contradicted else ""),
        ]
        for row in summary.assumptions
    ]
    return TextTable(f"The {wording.judged(summary)} under other assumptions", [], rows)


def modes(summary: Summary) -> TextTable:
    several = summary.modes if summary.kind == "study" and len(summary.modes) > 1 else []
    rows = [
        [
            shortened(mode.text, 40),
            stated(mode.pf, "median"),
            stated(mode.pf, "bound"),
            wording.reliability_index(mode.pf),
            percent(None if math.isnan(mode.share) else mode.share),
        ]
        for mode in several
    ]
    header = ["Mode", "Median", f"{wording.credibility(summary)} bound", "β", "Share"]
    return TextTable(
        "Each mode's own Pf, its median β, and its share of the system's Pf", header, rows
    )


def cross_validation(summary: StudySummary, output: str | None = None) -> Iterator[TextTable]:
    """Tables of leave-one-out scores for `output`, or for every output if it is None."""
    for fitted in summary.by_output:
        choices = fitted.cross_validation
        for_output = f", for {fitted.output}" if summary.surrogates else ""
        for name, choice in (("penalty", choices.penalty), ("range prior", choices.range_prior)):
            if choice is not None and output in (None, fitted.output):
                yield _scores(name + for_output, choice)


def learned_inputs(summary: StudySummary) -> TextTable:
    header = ["Input", "Family (n)", "Parameter", "Median", "95% interval", "MLE", "95% CI"]
    cells = [
        [
            summary.documentation.labelled(row.input),
            f"{row.family} ({row.measurements})",
            row.parameter,
            number(row.median),
            _span(row.lower, row.upper),
            "" if row.mle is None else number(row.mle),
            "" if row.mle is None else _span(row.mle_lower, row.mle_upper),
        ]
        for row in summary.inputs
    ]
    return TextTable("Learned from measurements", header, cells).without_empty_columns()


def distributions(summary: StudySummary) -> TextTable:
    rows = [
        [
            summary.documentation.labelled(row.input),
            ", ".join(f"{name} {weight:.0%}" for name, weight in row.weights.items()) or row.family,
            number(row.a_basis),
            number(row.b_basis),
            summary.study.inputs[row.input].given_as,
        ]
        for row in summary.distributions
    ]
    title = "Basis values, which 99% (A) and 90% (B) of parts exceed, with a probability of 95%"
    header = ["Input", "Family", "A-basis", "B-basis", "Model"]
    return TextTable(title, header, rows).without_empty_columns()


def model_errors(summary: StudySummary) -> TextTable:
    rows = [
        [
            f"{row.output} ({summary.documentation.with_unit(row.kind, error_name(row.output))})",
            f"{len(row.tests)} in {len({test.series for test in row.tests})} series",
            *map(_with_interval, (row.bias, row.scatter, row.between_series, row.design_bias)),
        ]
        for row in summary.model_errors
    ]
    header = ["Output", "Tests", "Bias", "Scatter", "Between series", "The design's bias"]
    title = "Model errors, as medians with 95% intervals. A factor's scatters are of its log"
    return TextTable(title, header, rows)


def _with_interval(figure: Interval) -> str:
    return f"{number(figure.median, 3)} ({number(figure.lower, 2)} to {number(figure.upper, 2)})"


def correlations(summary: StudySummary) -> TextTable:
    rows = [
        [
            *pair.between,
            f"{pair.rank:g}" if pair.rank else "declared independent",
            pair.source or "stated",
        ]
        for pair in summary.study.correlations
    ]
    rows += [
        [*pair.between, number(pair.median, 2), f"learned: {pair.lower:.2f} to {pair.upper:.2f}"]
        for pair in summary.correlations
    ]
    return TextTable("Dependence", ["Input", "With", "Rank correlation", "Source"], rows)


def convergence(summary: StudySummary) -> TextTable:
    rows = [
        [
            row.parameter,
            formatted(row.rhat, ".3f"),
            formatted(row.ess, _WHOLE),
            formatted(row.ess_tail, _WHOLE),
            formatted(row.geweke, "+.1f").replace(wording.MISSING, "too short"),
            "yes" if row.converged else "NO",
        ]
        for row in summary.convergence
    ]
    return TextTable("", ["Parameter", "R-hat", "ESS", "Tail ESS", "Geweke z", "Converged"], rows)


def steps(summary: StudySummary) -> TextTable:
    best = [
        row for rank, row in enumerate(summary.advice.steps) if rank < 6 or is_always_shown(row)
    ]
    if rows := [[wording.step(row, summary), probability(row.bound)] for row in best]:
        return TextTable(
            "What the best steps should do, each alone",
            ["Step", f"The {summary.judge_by} then"],
            rows,
        )
    rows = [[row.input, str(row.more), f"{row.narrowing:.1%}"] for row in summary.advice.lab_tests]
    return TextTable("The value of a lab test", ["Input", "More measurements", "Narrowing"], rows)


def tree(summary: TreeSummary) -> list[TextTable]:
    endings = [
        [
            row.ending,
            *map(probability, (row.reached, row.first, row.later, row.mean)),
            percent(row.share),
        ]
        for row in summary.endings
    ]
    days = [[row.day, row.case, stated(row.pf, "bound"), row.verdict] for row in summary.days]
    sizing = [
        [
            row.ending,
            *(formatted(count, _WHOLE) for count in (row.events, row.trials, row.brute_force)),
        ]
        for row in summary.sizing
        if row.trials is not None
    ]
    return [
        TextTable(
            "Endings, as means", ["Ending", "Reached", "First", "Later", "Adds", "Share"], endings
        ),
        *comparisons(summary),
        TextTable("Each day, by its worst case", ["Day", "Case", "Bound", "Verdict"], days),
        TextTable(
            "Runs that would meet the target, if they brought no more events",
            ["Ending", "Events", "Runs, cheapest split", "Runs, alone (Wilson)"],
            sizing,
        ),
    ]


def provenance(summary: Summary) -> TextTable:
    facts = {"seed": str(summary.seed), "data_hash": summary.data_hash, "device": summary.device}
    return TextTable("", [], [[key, value] for key, value in (facts | summary.versions).items()])


def _outcomes(summary: Summary, varied: str, rows: Mapping[str, Outcome]) -> TextTable:
    """Pf and the verdict under each of several choices, by name."""
    bound = f"{wording.credibility(summary)} bound"
    cells = [
        [
            name,
            stated(row.pf, "median"),
            stated(row.pf, "mean"),
            stated(row.pf, "bound"),
            _verdict(row),
        ]
        for name, row in rows.items()
    ]
    return TextTable(
        f"Pf by {varied}", [varied.capitalize(), "Median", "Mean", bound, "Verdict"], cells
    )


def _verdict(outcome: Outcome) -> str:
    is_unsampled = Warn.UNSAMPLED_TAIL.code in outcome.warning_codes
    return f"{outcome.verdict}, tail not sampled" if is_unsampled else outcome.verdict


def _scores(varied: str, choice: ScoredChoice) -> TextTable:
    title = (
        f"Leave-one-out score by {varied}. At the best, the correlation is "
        f"{number(choice.correlation, 3)} and signal to noise {number(choice.signal_to_noise, 3)}"
    )
    rows = [
        [
            *(number(value, 3) for value in (*row.setting.values(), row.score, row.se, row.mcse)),
            "best" if row.setting == choice.chosen.setting else "",
        ]
        for row in choice.scores
    ]
    return TextTable(title, [*choice.chosen.setting, "Score", "SE", "MC error", ""], rows)


def _with_error(pf: Pf, name: Statistic, error: float) -> str:
    value = stated(pf, name)
    return value if name in pf.upper_limits else f"{value} ± {probability(error, 1)}"


def _span(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper)}"
