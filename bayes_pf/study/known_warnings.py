"""The warnings on a study that need no analysis."""

from collections.abc import Iterator, Sequence

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.study.run_notes import about_notes
from bayes_pf.study.schema import Failure
from bayes_pf.study.study import (
    Study,
    outputs_in_rule,
    parameters_behind,
    rule_at_runs,
    vocabulary_of,
)


def names_behind(study: Study, failures: Sequence[Failure]) -> set[str]:
    """Every name on which these rules depend, even if only through the simulator."""
    used = vocabulary_of(study).names_used(failures)
    if not used.isdisjoint(study.runs.output_names):
        used |= study.definitions.reached_from(study.columns)
    return used.union(parameters_behind(study, used))


def warnings_of(study: Study) -> list[ResultWarning]:
    """Every warning that can be given without an analysis."""
    of_notes = about_notes(study.runs.notes, outputs_in_rule(study), rule_at_runs(study))
    return [*study.doubts, *of_notes, *_about_unused(study)]


def _about_unused(study: Study) -> Iterator[ResultWarning]:
    """Warn of names that affect no rule, which may therefore lack a failure mode."""
    used = names_behind(study, study.requirements or [study.failure])
    names = [*study.runs.output_names, *study.inputs, *study.definitions.parameters]
    if unused := [f"'{name}'" for name in names if name not in used]:
        yield Warn.NOT_IN_RULE(names=listed(unused))
