"""One result from the analyses of all of a study's requirements."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayes_pf.analysis.design import chosen_design, with_prices
from bayes_pf.analysis.details import with_details
from bayes_pf.analysis.summarise import Analysis, summarise
from bayes_pf.catalogue import ResultWarning, of_requirement
from bayes_pf.checks.assess import Assessed
from bayes_pf.result.result import Result, make_result
from bayes_pf.sizing.search import Choice
from bayes_pf.study.study import Study
from bayes_pf.summary import stored_study
from bayes_pf.summary.design import ChosenDesign
from bayes_pf.summary.judgement import verdict_of_all
from bayes_pf.summary.record import OF_INPUTS, group_of_requirement
from bayes_pf.summary.study import Findings, Requirement, StudySummary


@dataclass(frozen=True)
class Analyses:
    study: Study  # as it was given, with all its requirements
    each: Sequence[Analysis]  # in the order of the requirements; just one for a [failure]
    # With [design]: the search that chose their setting, and what the summary says of it.
    choice: Choice | None = None
    design: ChosenDesign | None = None

    @classmethod
    def of(
        cls, study: Study, assessed: Iterable[Assessed], choice: Choice | None = None
    ) -> "Analyses":
        each = list(map(summarise, assessed))
        return cls(study, each, choice, chosen_design(choice, each) if choice else None)

    def with_details(self) -> "Analyses":
        detailed = self.changed_by(with_details)
        if not (self.choice and self.design):
            return detailed
        return replace(detailed, design=with_prices(self.design, self.choice, detailed.each))

    def changed_by(self, change: Callable[[Analysis], Analysis]) -> "Analyses":
        return replace(self, each=[change(analysis) for analysis in self.each])

    def with_governing(self, change: Callable[[Analysis], Analysis]) -> "Analyses":
        governing = self.governing
        return self.changed_by(lambda other: change(other) if other is governing else other)

    @property
    def governing(self) -> Analysis:
        """That of the requirement that lies highest over its own target."""
        return max(self.each, key=lambda one: one.summary.judged / (one.summary.target or 1))

    @property
    def summary(self) -> StudySummary:
        """The governing requirement's, with the verdict, the warnings and the sweeps of all."""
        governing = self.governing.summary
        if self.design:
            governing = governing.model_copy(update={"design": self.design})
        if not governing.study.requirements:
            return governing
        summaries = [analysis.summary for analysis in self.each]
        warnings = _warnings(summaries)
        keys: dict[str, Any] = {
            "requirements": list(map(_as_row, summaries)),
            "verdict": verdict_of_all([summary.verdict for summary in summaries]),
            "messages": [warning.message for warning in warnings],
            "warning_codes": [warning.code for warning in warnings],
            "withheld_by": [warning.code for warning in warnings if warning.withholds],
        }
        if sweeps := [sweep for summary in summaries for sweep in summary.sweeps]:
            keys["sweeps"] = sweeps
        return governing.model_copy(update=keys)

    def result(self) -> Result:
        governing = self.governing
        groups = {**governing.groups, stored_study.GROUP: stored_study.as_group(self.study)}
        for place, analysis in enumerate(self.each):
            if analysis is not governing:
                groups |= {
                    f"{group_of_requirement(place)}/{name}": group
                    for name, group in analysis.groups.items()
                    if not name.startswith(OF_INPUTS)
                }
        return make_result(self.summary, groups)


def _as_row(summary: StudySummary) -> Requirement:
    keys = {key: getattr(summary, key) for key in Findings.model_fields}
    given = {key: value for key, value in keys.items() if key in summary.model_fields_set}
    return Requirement(name=str(summary.study.failure.name), **given)


def _warnings(summaries: Sequence[StudySummary]) -> list[ResultWarning]:
    """Each warning once. One that not all the requirements have says whose it is."""
    owners: dict[ResultWarning, list[str]] = {}
    for summary in summaries:
        for warning in dict.fromkeys(summary.warnings):
            owners.setdefault(warning, []).append(str(summary.study.failure.name))
    warnings = [
        warning if len(names) == len(summaries) else of_requirement(warning, names)
        for warning, names in owners.items()
    ]
    return sorted(warnings, key=lambda warning: not warning.withholds)
