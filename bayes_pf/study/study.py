"""A study: the inputs, the runs, what counts as failure, and the method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_pf.catalogue import ResultWarning
from bayes_pf.errors import InputError, require_kind
from bayes_pf.files.keys import validate
from bayes_pf.memo import once_for_each
from bayes_pf.rule.rule import Rule, Threshold, threshold_of
from bayes_pf.rule.tree import names_in
from bayes_pf.study import dependence, failure_rule, refusals
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.input_keys import Correlation, Input
from bayes_pf.study.method import Method, resolve
from bayes_pf.study.run_notes import about_notes
from bayes_pf.study.runs import Runs, merge_repeats, under_rule
from bayes_pf.study.schema import RULE_KEYS, Failure


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that an analysis needs. Make one with `load_study` or `build_study`.

    Attributes:
        names: The names of the simulator's columns, in the order of every array of points.
        method: Every option, with the preset's defaults filled in.
        source: The file that it was read from.
        notes: What was skipped or merged in reading its tables.
        doubts: The warnings on its tables, each with a `code` and a `message`. Its `withholds` is
            true if it rules out the verdict "met".
        correlations: The stated correlations, each with its `between` and its `rank`.
    """

    title: str
    inputs: Mapping[str, Input]
    runs: Runs
    failure: Failure
    options: Mapping[str, Any] = field(default_factory=dict)
    source: str = "study"
    notes: tuple[str, ...] = ()
    doubts: tuple[ResultWarning, ...] = ()
    correlations: tuple[Correlation, ...] = ()
    specimens: Specimens = field(default_factory=Specimens)
    # Whether "met" needs runs that probe for hidden failure. It is set where a loop makes the runs,
    # as the loop may have stopped before it probed.
    must_probe: bool = False

    @property
    def names(self) -> list[str]:
        return failure_rule.simulated_names(self.inputs, self.runs.output_names)

    @cached_property
    def method(self) -> Method:
        """Every option, with the preset's defaults filled in."""
        return resolve(
            self.options,
            runs=len(self.runs),
            inputs=len(self.names),
            target=self.failure.target,
            is_one_limit=output_threshold(self) is not None,
            is_all_known=is_all_known(self),
            source=self.source,
        )

    def with_method(self, **options: Any) -> "Study":
        """Change some options of the method.

        Args:
            options: Keys of `[method]`. The others are kept.

        Returns:
            A changed copy.

        Raises:
            InputError: An option is unknown, or does not suit the data.
        """
        for key in ("chains", "cv"):
            if isinstance(options.get(key), Mapping):
                options[key] = dict(self.options.get(key, {})) | dict(options[key])
        return checked(replace(self, options={**self.options, **options}))

    def with_failure(self, **keys: Any) -> "Study":
        """Change the limit or the rule, the target or the credibility.

        Args:
            keys: Keys of `[failure]`. A new limit or rule replaces the old, and the others stay.

        Returns:
            A changed copy.

        Raises:
            InputError: A key is unknown, or out of range.
        """
        replaced = set(RULE_KEYS) if keys.keys() & RULE_KEYS else set()
        merged = self.failure.model_dump(exclude=replaced) | keys
        failure = validate(Failure, merged, self.source, "failure")
        return with_judged_runs(replace(self, failure=failure))

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: {len(self.inputs)} inputs, {len(self.runs)} runs>"


@once_for_each
def rule_of(study: Study) -> Rule:
    outputs = study.runs.output_names
    is_log = study.options.get("warp") == "log"
    return failure_rule.bind_rule(
        study.failure, study.inputs, outputs, study.source, are_positive=is_log
    )


def require_study(study: object) -> None:
    require_kind(study, Study, "study", "Make one with load_study or build_study.")


def require_simulator(study: Study) -> None:
    require_study(study)
    if not outputs_in_rule(study):
        raise InputError(
            f"{study.source}: its rule names no output, so it needs no runs and has no surrogate. "
            "Use 'bayes-pf run', or analyse."
        )


def outputs_in_rule(study: Study) -> list[str]:
    named = names_in(rule_of(study).condition)
    return [name for name in study.runs.output_names if name in named]


def is_all_known(study: Study) -> bool:
    """Whether Pf is one number, with nothing to be learned from measurements or from runs."""
    return not outputs_in_rule(study) and not any(spec.learned for spec in study.inputs.values())


def output_threshold(study: Study) -> Threshold | None:
    """The rule's threshold, if it compares one output with a number, as `above` and `below` do."""
    threshold = threshold_of(rule_of(study).condition)
    return threshold if threshold and threshold.name in study.runs.output_names else None


def warnings_of(study: Study) -> list[ResultWarning]:
    """Every warning that can be given without an analysis."""
    unused = failure_rule.unused_names(rule_of(study), study.inputs, study.runs.output_names)
    of_notes = about_notes(study.runs.notes, outputs_in_rule(study), rule_of(study))
    return [*study.doubts, *of_notes, *unused]


def checked(study: Study) -> Study:
    """Return the study unchanged, or raise InputError if its data do not suit its method."""
    for name, spec in study.inputs.items():
        refusals.check_measurements(name, spec, study.method, study.source)
    dependence.check_pools(study.inputs, study.source)
    dependence.check_pairs(study.specimens, study.inputs, study.source)
    paired = study.specimens.paired_inputs
    dependence.check_correlations(study.correlations, list(study.inputs), paired, study.source)
    refusals.check_runs(study.runs, study.failure, study.method)
    return study


def with_judged_runs(study: Study) -> Study:
    """Judge again which runs count as crashed, as they were read under another rule; then check."""
    runs = under_rule(study.runs, study.names, rule_of(study))
    return checked(study if runs is study.runs else replace(study, runs=runs))


def runnable(study: Study, **options: str | None) -> Study:
    """Apply the method options that are set, and raise InputError if the runs cannot be fitted."""
    if set_options := {key: value for key, value in options.items() if value}:
        study = study.with_method(**set_options)
    if outputs := outputs_in_rule(study):
        refusals.require_runs(study.runs, study.names, outputs, study.method)
    return study


def with_runs(study: Study, points: np.ndarray, outputs: np.ndarray) -> Study:
    """The study with more runs: `points` (runs, inputs) and their `outputs`, a row for each."""
    old = study.runs
    rows = np.append(old.rows, old.rows.max(initial=0) + 1 + np.arange(len(points)))
    values = np.vstack([old.values, np.reshape(outputs, (-1, len(old.output_names)))])
    joined = replace(old, points=np.vstack([old.points, points]), values=values, rows=rows)
    runs, _ = merge_repeats(joined)
    return checked(replace(study, runs=runs))
