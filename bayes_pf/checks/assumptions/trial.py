"""A trial: the same measurements and runs, under another assumption about the inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayes_pf.checks.doubts import Wording
from bayes_pf.errors import listed
from bayes_pf.study.input_keys import Correlation
from bayes_pf.study.study import Study
from bayes_pf.summary.assumptions import AssumptionKind


@dataclass(frozen=True, eq=False)
class Trial:
    kind: AssumptionKind
    changed: str  # what is changed, in words
    # By an input's name, the keys of its definition that get new values.
    keys: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    paired: Sequence[str] = ()  # the inputs whose dependence is now learned
    correlations: Sequence[Correlation] = ()  # added to those of the study, or in their place
    contradicted: bool = False  # whether the study's own assumption cannot stand as it is
    is_hinted: bool = True  # false if nothing in the data speaks for the change
    is_whole: bool = True  # false if some of the change could not be made
    warnings: Sequence[Wording] = ()

    @property
    def inputs(self) -> list[str]:
        correlated = (name for correlation in self.correlations for name in correlation.between)
        return list(dict.fromkeys([*self.keys, *self.paired, *correlated]))

    def applied_to(self, study: Study) -> Study:
        changed = {name: study.inputs[name].changed(**keys) for name, keys in self.keys.items()}
        tried = [set(pair.between) for pair in self.correlations]
        kept = (pair for pair in study.correlations if set(pair.between) not in tried)
        correlations = (*kept, *self.correlations)
        study = replace(study, inputs={**study.inputs, **changed}, correlations=correlations)
        if not self.paired:
            return study
        rows = {name: study.specimens.rows[name] for name in self.paired}
        return replace(
            study,
            specimens=replace(study.specimens, rows=rows, paired=True),
            correlations=tuple(
                stated for stated in study.correlations if rows.keys().isdisjoint(stated.between)
            ),
        )


def together(trials: Sequence[Trial]) -> Trial:
    """One trial with all these changes, which may reverse a verdict that none does alone."""
    keys: dict[str, dict[str, Any]] = {}
    for trial in trials:
        for name, new_keys in trial.keys.items():
            keys.setdefault(name, {}).update(new_keys)
    paired = [name for trial in trials for name in trial.paired]
    correlations = [correlation for trial in trials for correlation in trial.correlations]
    changed = listed((trial.changed for trial in trials), len(trials))
    return Trial("several", changed, keys, paired, correlations, contradicted=True)
