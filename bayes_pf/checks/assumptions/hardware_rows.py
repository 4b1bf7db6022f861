"""The rows of the table of assumptions that say what is taken for granted of real parts."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from bayes_pf.catalogue import Warn
from bayes_pf.checks.assumptions.baseline import Baseline
from bayes_pf.checks.assumptions.bounds import otherwise
from bayes_pf.checks.assumptions.conventional_error import untested_outputs, with_conventional_error
from bayes_pf.checks.assumptions.review import Review
from bayes_pf.checks.assumptions.table_rows import Finding, row_of, with_more_scatter
from bayes_pf.errors import counted, listed
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.measured import Measured
from bayes_pf.study.model_error import ModelErrorInput
from bayes_pf.study.model_error_keys import CONVENTIONAL_CV
from bayes_pf.study.study import errors_in_rule
from bayes_pf.summary.assumptions import RestsOn

_MATCHES = "The simulator matches the hardware"
_FEWEST_SERIES = 3


def assumptions_of_hardware(
    inference: Inference, baseline: Baseline, review: Review
) -> Iterator[RestsOn]:
    errors = errors_in_rule(inference.study)
    untested = untested_outputs(inference.study)
    if untested or not errors:
        yield _about_untested(inference, untested)
    for name, spec in errors.items():
        own = review._replace(rows=[row for row in review.rows if name in row.inputs])
        assumption = f"{_MATCHES}, but for the {name}"
        wider = with_more_scatter(baseline, [name], "that error")
        yield row_of(own, "hardware", assumption, _finding(spec, own), wider)
    if inference.broken is not None:
        yield _about_proof_test(inference, baseline, inference.broken)


def _about_untested(inference: Inference, untested: Collection[str]) -> RestsOn:
    error = f"a model error of {CONVENTIONAL_CV:.0%}"
    if untested:
        of_some = f" for {listed(untested, 3)}" if inference.study.definitions.errors else ""
        error += f" in {listed(untested, 3)}" if inference.study.runs.output_names[1:] else ""
        evidence = f"The study gives no model error{of_some}, and no physical tests."
    else:
        evidence = "The rule's formulas stand for a simulator, and have no model error."
        error += " in its main input"
    return RestsOn(
        kind="hardware",
        assumption=_MATCHES,
        status="unchecked",
        evidence=evidence,
        otherwise=error,
        bound=with_conventional_error(inference),
        precision="first order",
    )


def _about_proof_test(inference: Inference, baseline: Baseline, broken: np.ndarray) -> RestsOn:
    unscreened = replace(inference.outer.searches.rule, given=None)
    without = otherwise(baseline, Change(rule=unscreened))
    share = f"about {100 * broken.mean():.2g}%" if broken.mean() > 1e-4 else "under 0.01%"
    return RestsOn(
        kind="given",
        assumption=f"Every part has shown, unharmed, that {inference.study.failure.given}",
        status="unchecked",
        evidence=f"That test itself breaks or rejects {share} of parts.",
        otherwise="no such test",
        bound=without.bound,
        precision="below" if without.is_upper_limit else "computed",
    )


def _finding(spec: ModelErrorInput, review: Review) -> Finding:
    if not spec.tests:
        return "unchecked", "That error is stated, and no physical tests were given."
    if any(row.kind == "hardware" and row.contradicted for row in review.rows):
        return "contradicted", "The tests show a trend, or conflict with what the study states."
    series = len(set(spec.tests.series))
    tests = f"It is learned from {counted(len(spec.tests.rows), 'test')} in {series} series"
    about = (warning for warning in review.warnings if f"'{spec.output}'" in warning.message)
    codes = {warning.code for warning in about}
    if Warn.OUTSIDE_TESTS.code in codes:
        return "unchecked", f"{tests}, but the design lies outside them."
    if Warn.ERROR_TREND.code in codes:
        return "unchecked", f"{tests}, but they show a trend."
    if Measured.of(spec.tests.measured).is_censored.all():
        return "unchecked", f"{tests}, but none gave a value, so it rests on its prior."
    if series < _FEWEST_SERIES:
        return "unchecked", f"{tests}, which cannot show how far series differ."
    return "checked", f"{tests}."
