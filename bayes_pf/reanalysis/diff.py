"""What changed between two results, and what each change did, in words."""

from collections.abc import Iterator
from pathlib import Path

from bayes_pf import catalogue
from bayes_pf.errors import InputError, listed
from bayes_pf.numerics.progress import showing
from bayes_pf.reanalysis.changes import changed_files, changes_between, changes_of_words
from bayes_pf.reanalysis.effects import Effect, Estimate, effects
from bayes_pf.reanalysis.stored_problem import whole_study
from bayes_pf.report import movement, opening, wording
from bayes_pf.report.terminal import TextTable, bullets, lay_out, paragraph
from bayes_pf.result.stored import read_record
from bayes_pf.summary.judgement import Judgement
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.record import summary_of
from bayes_pf.summary.study import StudySummary

_ABOUT_STEPS = (
    "Each row has the changes above it too, so another order would share the movement out "
    "differently. The rows between the two results share their own random numbers, and a "
    "factor's range is its Monte Carlo error. Those rows have had no checks, and give no verdict."
)


def diff(old_folder: Path, new_folder: Path) -> Iterator[str]:
    """Blocks of text. Those that need an analysis come last, as they take a while."""
    old_record, new_record = read_record(old_folder), read_record(new_folder)
    old, new = summary_of(old_record), summary_of(new_record)
    if old.kind == "tree" or new.kind == "tree":
        raise InputError(
            f"{old_folder if old.kind == 'tree' else new_folder}: this is a tree's result. Give "
            "those of two studies, such as the tree's branches."
        )
    before, after = whole_study(old_record, old_folder), whole_study(new_record, new_folder)
    changes = changes_between(before, after, [row.input for row in new.advice.failure_point])
    yield paragraph(f"From the old result to the new, {movement.in_one_line(old, new)}")
    details = [line for change in changes for line in change.details]
    yield bullets("What changed", details) or "No number of the data or of the study has changed."
    others = [*changes_of_words(before, after), *_of_making(old, new)]
    if files := changed_files(before, after):
        others.insert(0, f"These files differ: {listed(files, 20)}.")
    yield bullets("What else changed", others)
    yield bullets("What it rests on", list(_of_assumptions(old, new)))
    yield bullets("Warnings", list(_of_warnings(old, new)))
    if changes:
        with showing(True):
            steps = effects(before, after, changes, new.seed)
        yield from (lay_out(_table(own, old, steps)) for own in new.each_requirement())
        yield paragraph(_ABOUT_STEPS)


def _of_making(old: StudySummary, new: StudySummary) -> Iterator[str]:
    before, after = ({"The seed": str(own.seed), **own.versions} for own in (old, new))
    for name in (name for name in after if before.get(name) != after[name]):
        yield f"{name} was {before.get(name)}, and is now {after[name]}."


def _of_assumptions(old: StudySummary, new: StudySummary) -> Iterator[str]:
    """Each whose status has changed, or whose bound has moved and is over the target."""
    earlier = {
        (own.study.failure.name, row.assumption): row
        for own in old.each_requirement()
        for row in opening.assumptions(own)
    }
    for own in new.each_requirement():
        name = own.study.failure.name
        for row in opening.assumptions(own):
            was = earlier.get((name, row.assumption), row)
            has_moved = was.bound != row.bound and (was.is_over_target or row.is_over_target)
            if was.status != row.status or has_moved:
                shown = row._replace(requirement=name or "")
                yield f"{shown} It was {was.status}" + (
                    f", at {was.bound}." if was.otherwise else "."
                )


def _of_warnings(old: Summary, new: Summary) -> Iterator[str]:
    for word, own, other in (("New", new, old), ("No longer given", old, new)):
        for code in dict.fromkeys(own.warning_codes):
            withholds = code in own.withheld_by
            if code not in (other.withheld_by if withholds else other.warning_codes):
                effect = ' It rules out "met".' if withholds and own is new else ""
                yield f"{word}: {catalogue.reason(code)} ({code}).{effect}"


def _table(own: StudySummary, old: StudySummary, steps: list[Effect]) -> TextTable:
    """One requirement's bound, from the old result through each change to the new."""
    name = own.study.failure.name if own.study.requirements else None
    rows = []
    if stored := movement.by_requirement(old).get(name):
        rows.append(["The old result", _figure(stored, own), "", ""])
    earlier = None
    for step in steps:
        if estimate := step.estimates.get(name):
            label = f"With the change to {step.name}" if step.name else "The old study, made again"
            rows.append([label, _figure(estimate.judgement, own), *_factor(earlier, estimate)])
        earlier = estimate
    rows.append(["The new result", movement.judged(own), "", ""])
    title = f"What each change did to the {wording.judged(own)}" + (
        f" for '{name}'" if name else ""
    )
    return TextTable(title, ["", "Pf", "Factor", "Its 95% range"], rows)


def _figure(judgement: Judgement, last: Judgement) -> str:
    """It is named if it is not the kind of figure that the new result is judged by."""
    kind = "" if movement.are_alike(judgement, last) else f" ({wording.judged(judgement)})"
    return movement.judged(judgement) + kind


def _factor(earlier: Estimate | None, later: Estimate) -> list[str]:
    if earlier is None:
        return ["", ""]
    if (ratio := movement.ratio(earlier.judgement, later.judgement)) is None:
        return ["unknown", ""]
    low, high = (wording.number(end, 2) for end in later.ratio_to(earlier))
    return [f"×{wording.number(ratio, 2)}", f"{low} to {high}" if low != high else ""]
