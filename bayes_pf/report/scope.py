"""What was analysed, from which files and with which solver; and what the note still lacks."""

import shlex
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from bayes_pf.advice.next_steps import decisive_assumptions
from bayes_pf.errors import counted, listed
from bayes_pf.files.keys import Described
from bayes_pf.report import parameter_text, wording
from bayes_pf.report.terminal import TextTable
from bayes_pf.study.input_keys import AUTO, INDEPENDENCE, Input
from bayes_pf.study.model_error import ModelErrorInput
from bayes_pf.study.model_error_keys import error_name
from bayes_pf.study.study import Study
from bayes_pf.summary.assumptions import RestsOn
from bayes_pf.summary.study import StudySummary

NOT_STATED = "not stated"
_COLUMNS_AT_ONCE = 8  # of the runs, which is as many as fit across a sheet of paper
_MOST_CELLS = 20_000
_MOST_VALUES = 1000  # of one input or one output, and no fewer than the batches may be
_DIGITS = 6


def requirements(summary: StudySummary) -> TextTable:
    rows = []
    for own in summary.each_requirement():
        target = wording.goal(own) if own.target else "none"
        name = [own.study.failure.name or ""] * bool(summary.requirements)
        rows.append([*name, own.failing, target, wording.judged(own)])
    header = ["Name"] * bool(summary.requirements) + ["Failure is", "Target", "Judged by"]
    return TextTable("What counts as failure", header, rows)


def quantities(summary: StudySummary) -> TextTable:
    """A column in which nothing is stated is left out."""
    study = summary.study
    taken_as = {name: _input_in_words(keys) for name, keys in study.inputs.items()}
    taken_as |= {
        name: f"set to {study.parameters[name].value:.10g}; {words}"
        for name, words in parameter_text.allowed_values(summary).items()
    }
    taken_as |= {name: f"= {formula}" for name, formula in study.derived.items()}
    rows = []
    for name in study.roles:
        own = summary.documentation.quantities.get(name, Described())
        words = taken_as.get(name, "an output of the simulator")
        rows.append([name, own.unit, own.description, words, own.source])
    rows += _model_errors(summary)
    header = ["Name", "Unit", "Description", "Taken as", "Source"]
    return TextTable("The quantities", header, rows).without_empty_columns()


def _model_errors(summary: StudySummary) -> Iterator[list[str]]:
    counts = {error.output: len(error.tests) for error in summary.model_errors}
    for output, keys in summary.study.model_error.items():
        words = f"from {counted(counts.get(output, 0), 'physical test')}"
        if not keys.file:
            words = _input_in_words(ModelErrorInput.of(output, keys, None))
        name = error_name(output)
        kind = "A factor on it" if keys.is_factor else "An offset to it"
        yield [name, summary.documentation.unit(name), kind, words, keys.file]


def _input_in_words(keys: Input) -> str:
    family = "no family assumed" if keys.family == AUTO else keys.family_label
    learned = f"from {counted(len(keys.data), 'measurement')}" if keys.data else ""
    return ", ".join(filter(None, [family, learned, keys.given_as]))


def solver(summary: StudySummary) -> TextTable:
    documentation = summary.documentation
    rows = []
    if summary.study.runs:
        rows.append(["The runs were made with", documentation.solver or NOT_STATED])
    if documentation.command:
        rows.append(["The solver's command", shlex.join(documentation.command)])
    rows.append(["Analysed with", f"bayes-pf {summary.versions['bayes-pf']}, seed {summary.seed}"])
    return TextTable("The programs", [], rows)


def files(summary: StudySummary) -> TextTable:
    rows = [[file.name, file.role, file.sha256] for file in summary.documentation.files]
    return TextTable("The files, as they were read", ["Name", "Holds", "SHA-256"], rows)


def runs(study: Study) -> Iterator[TextTable]:
    """A wide table is cut into several, each with the runs' rows in their file."""
    made = study.runs
    header = list(map(study.documentation.labelled, [*study.names, *made.output_names]))
    most = _MOST_CELLS // len(header)
    sound = np.hstack([made.points, made.values])[:most]
    cells = [[wording.number(value, _DIGITS) for value in run] for run in sound]
    cells += [
        [
            *(wording.number(value, _DIGITS) for value in point),
            *["crashed"] * len(made.output_names),
        ]
        for point in made.crashed[:most]
    ]
    labels = [*map(str, made.rows[:most]), *[wording.MISSING] * len(made.crashed[:most])]
    title = (
        f"The first {most:,} runs. The result's files hold all" if made.made > len(cells) else ""
    )
    for start in range(0, len(header), _COLUMNS_AT_ONCE):
        part = slice(start, start + _COLUMNS_AT_ONCE)
        rows = [[label, *run[part]] for label, run in zip(labels, cells, strict=True)]
        yield TextTable(title, ["Row", *header[part]], rows)


def measurements(summary: StudySummary) -> TextTable:
    documentation = summary.documentation
    rows = []
    for name, keys in summary.study.inputs.items():
        by_batch: dict[str, list[str]] = {}
        for value, batch in zip(keys.data or (), keys.batches or repeat(""), strict=False):
            by_batch.setdefault(documentation.batch_name(batch), []).append(_measured(value))
        rows += [
            [documentation.labelled(name), batch, listed(values, _MOST_VALUES // len(by_batch))]
            for batch, values in by_batch.items()
        ]
    return TextTable("", ["Input", "Lot", "Values"], rows).without_empty_columns()


def physical_tests(summary: StudySummary) -> Iterator[TextTable]:
    for error in summary.model_errors:
        rows = [
            [test.series, _measured(test.measured), wording.number(test.predicted, _DIGITS)]
            for test in error.tests[:_MOST_VALUES]
        ]
        first = f", the first {len(rows):,}" if len(rows) < len(error.tests) else ""
        title = summary.documentation.labelled(error.output) + first
        yield TextTable(title, ["Series", "Test", "Predicted"], rows).without_empty_columns()


def _measured(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def changed(summary: StudySummary) -> str:
    parts = listed(summary.documentation.changed_in_python)
    return f"After the files were read, a program changed {parts}."


def decisive(summary: StudySummary) -> list[str]:
    return [row.assumption for row in decisive_assumptions(summary)]


def unjustified(summary: StudySummary) -> list[RestsOn]:
    """One row of each kind that the data do not bear out, and for which no reasons are given."""
    rows = (row for own in summary.each_requirement() for row in own.rests_on)
    lacking = {row.kind: row for row in rows if row.status != "checked" and not row.justification}
    return list(lacking.values())


def to_complete(summary: StudySummary) -> Iterator[str]:
    """For the author: the keys that would fill the gaps in the note."""
    documentation = summary.documentation
    blank = [
        key for key in ("author", "checker", "intended_use") if not getattr(documentation, key)
    ]
    if blank:
        yield f"Give {listed(blank)} at the top of the study's file."
    if summary.study.runs and not documentation.solver:
        yield 'Name the solver and its version, as source = "…" under [runs].'
    if unitless := [name for name in summary.study.roles if not documentation.unit(name)]:
        yield (
            f'Give {listed(unitless)} a unit ("-" for none), a description and a source. Those of '
            "an output go under [outputs]."
        )
    lacking = unjustified(summary)
    for row in lacking:
        yield f'{row.assumption}. Give your reasons under [justify], as {row.kind} = "…".'
    kinds = {row.kind for own in summary.each_requirement() for row in own.rests_on}
    for kind, reasons in documentation.justify.items():
        if kind not in kinds:
            yield f"This result has no row for {kind}, so it does not show these reasons: {reasons}"
    if any(row.kind == "independence" for row in lacking):
        yield INDEPENDENCE
    if summary.target and not any(keys.characteristic for keys in summary.study.inputs.values()):
        yield "For design values and partial factors, give some inputs a characteristic key."
