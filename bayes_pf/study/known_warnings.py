"""The warnings on a study that need no analysis."""

from collections.abc import Iterator

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.study.model_error import model_errors, stated_inputs
from bayes_pf.study.run_notes import about_notes
from bayes_pf.study.study import (
    Study,
    names_behind,
    outputs_in_rule,
    rule_at_runs,
)
from bayes_pf.study.unit_checks import about_units


def warnings_of(study: Study) -> list[ResultWarning]:
    """Every warning that can be given without an analysis."""
    of_notes = about_notes(study.runs.notes, outputs_in_rule(study), rule_at_runs(study))
    return [*study.doubts, *of_notes, *about_units(study), *_about_unused(study)]


def _about_unused(study: Study) -> Iterator[ResultWarning]:
    """Warn of names that affect no rule, which may therefore lack a failure mode."""
    used = names_behind(study, study.requirements or [study.failure])
    # A formula is easily written out again in a rule, which would then miss its error.
    for name in study.definitions.errors:
        if name in study.definitions.derived and name not in used:
            yield Warn.UNUSED_MODEL_ERROR(name=name)
    # A parameter may serve only to say where the design lies among the tests' specimens.
    for tests in filter(None, (spec.tests for spec in model_errors(study.inputs).values())):
        used |= tests.columns.keys() & study.definitions.parameters
    names = [*study.runs.output_names, *stated_inputs(study.inputs), *study.definitions.parameters]
    if unused := [f"'{name}'" for name in names if name not in used]:
        yield Warn.NOT_IN_RULE(names=listed(unused))
