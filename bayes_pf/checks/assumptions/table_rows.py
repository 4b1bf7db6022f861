"""What the verdict takes for granted about the inputs: one row for each kind of assumption."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from bayes_pf.catalogue import Warn
from bayes_pf.checks.assumptions import first_order
from bayes_pf.checks.assumptions.baseline import LEAST_IMPORTANCE, Baseline
from bayes_pf.checks.assumptions.independence import PAIRS_WORTH_LEARNING, tested_pairs
from bayes_pf.checks.assumptions.other_families import FEWEST_FOR_FREE_TAILS
from bayes_pf.checks.assumptions.review import Review
from bayes_pf.errors import counted, listed
from bayes_pf.study.input_keys import AUTO, Input
from bayes_pf.study.model_error import stated_inputs
from bayes_pf.summary.assumptions import Assumption, AssumptionKind, RestsOn, Status

Finding = tuple[Status, str]  # with the evidence for it
_FEWEST_BATCHES = 3
_FEWEST_TO_TEST_SCATTER = 10


def assumptions_of_inputs(baseline: Baseline, review: Review) -> Iterator[RestsOn]:
    study = baseline.study
    stated = stated_inputs(study.inputs)
    learned = [name for name, spec in stated.items() if spec.learned]
    if learned:
        leading = _leading(baseline, learned)
        yield _about_families(baseline, review, leading)
        yield _about_batches(baseline, review, leading)
    if informed := [name for name in learned if study.inputs[name].cv or study.inputs[name].pool]:
        yield _about_stated_scatter(baseline, review, _leading(baseline, informed))
    known = [name for name in stated if name not in learned]
    if sum(baseline.roles[name].importance for name in known) >= LEAST_IMPORTANCE:
        yield RestsOn(
            kind="known",
            assumption="The stated distributions are right",
            status="unchecked",
            evidence=f"No measurements were given for {listed(_leading(baseline, known), 3)}.",
            **with_more_scatter(baseline, known, _in_short(known, "every such input")),
        )
    if len(stated) > 1:
        yield _about_dependence(baseline, review)
    if _worst(review, "several"):
        finding: Finding = "contradicted", "Together they may do more than each does alone."
        yield row_of(review, "several", "The contradicted assumptions all hold", finding)


def unless_decisive(row: RestsOn, baseline: Baseline) -> RestsOn:
    """Change "checked" to "unchecked" if the bound would miss the target without the assumption.

    Data that merely agree with an assumption are too little for a "met" to rest on.
    """
    stated = baseline.with_crashes(baseline.bound)
    if row.status != "checked" or not baseline.criterion.is_reversed(stated, row.bound):
        return row
    evidence = f"{row.evidence} That is too little, as the verdict rests on it."
    return row.model_copy(update={"status": "unchecked", "evidence": evidence})


def _about_families(baseline: Baseline, review: Review, leading: list[str]) -> RestsOn:
    specs = baseline.study.inputs
    fewest = min(leading, key=lambda name: _uncensored(specs[name]))
    count = _uncensored(specs[fewest])
    finding: Finding
    if (worst := _worst(review, "family")) and worst.contradicted:
        finding = "contradicted", f"They do not fit the data of {listed(worst.inputs, 3)}."
    elif all(specs[name].family == AUTO for name in leading):
        finding = "unchecked", "The tails are left free, but no measurement reaches that far."
    elif custom := [name for name in leading if specs[name].model]:
        finding = "unchecked", f"No other model was tried for {listed(custom, 3)}."
    elif count < FEWEST_FOR_FREE_TAILS:
        finding = "unchecked", f"With {counted(count, 'value')} of {fewest}, a test proves little."
    else:
        finding = "checked", "They fit the measurements, which cannot show the far tails."
    return row_of(review, "family", "The families of distribution are right", finding)


def _about_batches(baseline: Baseline, review: Review, leading: list[str]) -> RestsOn:
    study = baseline.study
    worst = _worst(review, "batches")
    fewest = min(len(set(study.inputs[name].batches or ())) for name in leading)
    assumption = "The specimens show all the scatter of production"
    finding: Finding
    if worst and worst.contradicted:
        finding = "contradicted", "They come in batches or groups that the study ignores."
    elif _warns(review, Warn.UNEVEN_GAPS):
        evidence = "The measured specimens are unlike the others."
        return RestsOn(
            kind="batches", assumption=assumption, status="contradicted", evidence=evidence
        )
    elif worst:
        finding = "unchecked", "The table's groups may differ, though the data do not prove it."
    elif fewest >= _FEWEST_BATCHES:
        finding = "checked", f"The bound includes the scatter among {fewest} or more batches."
    elif fewest:
        finding = "unchecked", "There are too few batches to show how far they differ."
    else:
        unbatched = [name for name in leading if not study.inputs[name].batches]
        finding = "unchecked", f"No batches are named for {listed(unbatched, 3)}."
    learned = [name for name, spec in study.inputs.items() if spec.is_measured]
    wider = with_more_scatter(baseline, learned, _in_short(learned, "every measured input"))
    return row_of(review, "batches", assumption, finding, wider)


def _about_stated_scatter(baseline: Baseline, review: Review, leading: list[str]) -> RestsOn:
    count = min(_uncensored(baseline.study.inputs[name]) for name in leading)
    finding: Finding
    if (worst := _worst(review, "knowledge")) and worst.contradicted:
        finding = "contradicted", "The measurements scatter more than that."
    elif _warns(review, Warn.SCATTER_CONFLICT):
        finding = "contradicted", "The measurements scatter less than that, which errs safely."
    elif count < _FEWEST_TO_TEST_SCATTER:
        finding = "unchecked", f"With {counted(count, 'value')}, a test proves little."
    else:
        finding = "checked", "The measurements agree with it."
    return row_of(review, "knowledge", "The scatter is as the study states", finding)


def _about_dependence(baseline: Baseline, review: Review) -> RestsOn:
    study = baseline.study
    paired = set(baseline.study.specimens.paired_inputs)
    pairs = list(combinations(_leading(baseline, list(stated_inputs(study.inputs)), fewest=2), 2))
    tested = (
        tested_pairs(baseline) if study.specimens.rows and study.specimens.paired is None else ()
    )
    seen = [set(names) for names, pair in tested if pair.specimens >= PAIRS_WORTH_LEARNING]
    unseen = [pair for pair in pairs if not set(pair) <= paired and set(pair) not in seen]
    declared = [set(stated.between) for stated in study.correlations if not stated.rank]
    finding: Finding
    if (worst := _worst(review, "independence")) and worst.contradicted:
        finding = "contradicted", f"The data of {listed(worst.inputs, 3)} say otherwise."
    elif undeclared := [pair for pair in unseen if set(pair) not in declared]:
        finding = "unchecked", f"Too few data, if any, pair {' with '.join(undeclared[0])}."
    elif unseen:
        names = listed((f"{first} independent of {second}" for first, second in unseen), 2)
        finding = "unchecked", f"The author declares {names}."
    elif _warns(review, Warn.UNSTATED_PAIRS, Warn.SHARED_BATCHES):
        finding = "unchecked", "The data cannot rule out a correlation that would matter."
    elif paired:
        finding = "checked", "The bound includes the correlations that the specimens show."
    else:
        finding = "checked", "The specimens show no other correlation."
    stated = [set(correlation.between) for correlation in study.correlations]
    free = [pair for pair in pairs if not set(pair) <= paired and set(pair) not in stated]
    estimate = {}
    if free:
        estimate = {
            "otherwise": f"a correlation of {first_order.CORRELATION} between {listed(free[0])}",
            "bound": first_order.with_correlation(baseline, *free[0]),
            "precision": "first order",
        }
    assumption = "The inputs are independent"
    if len(stated) > len(declared) or paired:
        assumption = "The inputs have only the correlations in the study"
    return row_of(review, "independence", assumption, finding, estimate)


def _uncensored(spec: Input) -> int:
    return int(np.sum(~spec.measured.is_censored))


def _leading(baseline: Baseline, names: Sequence[str], fewest: int = 1) -> list[str]:
    """The inputs among `names` that drive failure, or at least the `fewest` most important."""
    ranked = sorted(names, key=lambda name: -baseline.roles[name].importance)
    return ranked[: max(sum(baseline.roles[name].drives for name in names), fewest)]


def _in_short(names: Sequence[str], all_of: str) -> str:
    return listed(names) if len(names) <= 2 else all_of


def with_more_scatter(baseline: Baseline, names: Sequence[str], which: str) -> dict[str, Any]:
    return {
        "otherwise": f"{first_order.WIDER - 1:.0%} more scatter in {which}",
        "bound": first_order.with_more_scatter(baseline, names),
        "precision": "first order",
    }


def row_of(
    review: Review,
    kind: AssumptionKind,
    assumption: str,
    finding: Finding,
    untried: dict[str, Any] | None = None,
) -> RestsOn:
    """A row of the table, with the bound from the worst trial of this kind.

    `untried` is a first-order estimate for some other change. It is shown instead if there is no
    such trial, or if its bound is higher and the data do not contradict the assumption.
    """
    otherwise = untried or {}
    worst = _worst(review, kind)
    if worst and (worst.contradicted or worst.bound >= otherwise.get("bound", 0)):
        otherwise = {"otherwise": _in_words(worst)}
        if worst.changed not in review.unsure:
            precision = "below" if worst.is_upper_limit else "computed"
            otherwise |= {"bound": worst.bound, "precision": precision}
    status, evidence = finding
    return RestsOn(kind=kind, assumption=assumption, status=status, evidence=evidence, **otherwise)


def _in_words(row: Assumption) -> str:
    """The change, as it reads after "with"."""
    if row.kind == "family" and row.changed.endswith(f" as {AUTO}"):
        return f"no family assumed for {listed(row.inputs, 3)}"
    return {
        "independence": f"correlations among {listed(row.inputs, 3)} that the data allow",
        "knowledge": "the measurements alone",
        "several": "all of them corrected",
    }.get(row.kind, row.changed)


def _worst(review: Review, kind: AssumptionKind) -> Assumption | None:
    """The first row of this kind: they are sorted with the contradicted first, then by bound."""
    return next((row for row in review.rows if row.kind == kind), None)


def _warns(review: Review, *warnings: Warn) -> bool:
    return any(raised.code == warning.code for raised in review.warnings for warning in warnings)
