"""A study's parameters, sweeps and requirements, in words and in tables."""

from collections.abc import Iterator
from functools import partial

from bayes_pf.errors import listed, shortened
from bayes_pf.report import wording
from bayes_pf.report.terminal import TextTable
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.study import StudySummary
from bayes_pf.summary.sweep import Sweep
from bayes_pf.tables.units import with_unit

MOST_DRAWN = 24
ABOUT_SWEEPS = (
    "A sweep gives no verdict: to judge a value, run the study with --set. Each Pf is that of its "
    "own value alone, so against an age it is not summed over the years."
)


def requirements(summary: Summary) -> TextTable:
    if summary.kind == "tree":
        return TextTable("", [], [])
    rows = []
    for row in summary.requirements:
        own = summary.of_requirement(row.name)
        figures = wording.judged(own), wording.stated(row.pf, row.judge_by)
        rows.append([shortened(row.name, 30), row.verdict, *figures, wording.goal(own)])
    return TextTable("Requirements", ["Name", "Verdict", "Judged by", "Pf", "Target"], rows)


def allowed_values(summary: StudySummary) -> dict[str, str]:
    """What each parameter may be set to, in words."""
    study = summary.study
    words = {name: keys.given_as for name, keys in study.parameters.items()}
    if study.fidelity:
        words[study.fidelity.name] = f"the last of the levels {study.fidelity.in_words}"
    return words


def sweeps(summary: Summary) -> list[str]:
    if summary.kind == "tree" or not summary.sweeps:
        return []
    return [*(about_sweep(row, summary) for row in telling(summary)), ABOUT_SWEEPS]


def telling(summary: StudySummary) -> list[Sweep]:
    """The sweeps, without those of a parameter that affects only other requirements."""
    moving = {row.parameter for row in summary.sweeps if len(set(row.bound)) > 1}
    return [row for row in summary.sweeps if len(set(row.bound)) > 1 or row.parameter not in moving]


def about_sweep(row: Sweep, summary: StudySummary) -> str:
    own = summary.of_requirement(row.requirement)
    subject = f"For '{row.requirement}', the" if summary.requirements else "The"
    return " ".join(_sentences(row, own, f"{subject} {wording.judged(own)}"))


def _sentences(row: Sweep, summary: StudySummary, subject: str) -> Iterator[str]:
    name = row.parameter
    stretch = partial(_stretch, unit=summary.documentation.unit(name))
    whole = stretch(row.values[0], row.values[-1])
    if summary.target is None:
        pf = [value for value in row.mean or row.bound if value >= 0]  # which leaves out NaN
        ends = f"{wording.probability(min(pf))} and {wording.probability(max(pf))}"
        yield f"{subject} lies between {ends}, with {name} {whole}."
    elif row.within_target:
        stretches = listed(stretch(*ends) for ends in row.within_target)
        yield f"{subject} is within the target with {name} {stretches}."
    else:
        yield f"{subject} is within the target at no value of {name} {whole}."
    if any(row.beyond_runs):
        pairs = zip(row.values, row.beyond_runs, strict=True)
        reached = [value for value, is_beyond in pairs if not is_beyond]
        where = f"it only {stretch(reached[0], reached[-1])}" if reached else "none of its values"
        yield f"The runs reach {where}, and the rest is not counted."


def _stretch(low: float, high: float, unit: str) -> str:
    start, end = (wording.number(value, 6) for value in (low, high))
    return with_unit(f"at {start}" if low == high else f"from {start} to {end}", unit)
