"""A study: the inputs, the runs, what counts as failure, and the method."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes_pf.catalogue import ResultWarning
from bayes_pf.errors import InputError, require_kind, suggest
from bayes_pf.files.keys import validate
from bayes_pf.memo import once_for_each
from bayes_pf.rule.rule import Rule, Threshold, against_limit, threshold_of
from bayes_pf.rule.tree import Name, factors_of, names_in
from bayes_pf.study import dependence, refusals
from bayes_pf.study.column_names import simulated_inputs
from bayes_pf.study.definitions import Definitions
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.design_checks import check_design, refuse_idle_choices, require_allowed
from bayes_pf.study.design_keys import Design
from bayes_pf.study.documentation import Documentation
from bayes_pf.study.failure_rule import Vocabulary
from bayes_pf.study.fidelity import Fidelity
from bayes_pf.study.input_formulas import InputFormulas
from bayes_pf.study.input_keys import Correlation, Input
from bayes_pf.study.method import Method, resolve
from bayes_pf.study.model_error import ModelErrorInput, check_model_error, model_errors
from bayes_pf.study.parameter_keys import Parameter, parameter_named
from bayes_pf.study.runs import Runs, is_constant, merge_repeats, under_rule
from bayes_pf.study.schema import RULE_KEYS, TARGET_KEYS, Failure


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that an analysis needs. Make one with `load_study` or `build_study`.

    Attributes:
        names: The names of the simulator's columns, in the order of every array of points.
        parameters: The value of each parameter, by its name.
        method: Every option, with the preset's defaults filled in.
        source: The file that it was read from.
        notes: What was skipped or merged in reading its tables.
        doubts: The warnings on its tables, each with a `code` and a `message`. Its `withholds` is
            true if it rules out the verdict "met".
        correlations: The stated correlations, each with its `between` and its `rank`.
    """

    title: str
    inputs: Mapping[str, Input]  # at the parameters' values, and then the model errors
    runs: Runs
    # With `requirements`, this is the one that is being judged. Until `each_requirement` picks one,
    # it is a nameless copy of the strictest.
    failure: Failure
    options: Mapping[str, Any] = field(default_factory=dict)
    source: str = "study"
    notes: tuple[str, ...] = ()
    doubts: tuple[ResultWarning, ...] = ()
    correlations: tuple[Correlation, ...] = ()
    specimens: Specimens = field(default_factory=Specimens)
    # Whether "met" needs runs that probe for hidden failure. It is set where a loop makes the runs,
    # as it may have stopped before it probed, and where a search may have found a blind spot.
    must_probe: bool = False
    # Whether a loop has finished those probes, which then hold for this setting alone.
    was_probed: bool = field(default_factory=bool)
    definitions: Definitions = field(default_factory=Definitions)
    input_formulas: tuple[InputFormulas, ...] = field(default_factory=tuple)
    columns: tuple[str, ...] = field(default_factory=tuple)
    requirements: tuple[Failure, ...] = field(default_factory=tuple)
    design: Design | None = field(default=None)
    fidelity: Fidelity | None = field(default=None)
    documentation: Documentation = field(default_factory=Documentation)

    def __post_init__(self) -> None:
        if not self.columns:
            object.__setattr__(self, "columns", tuple(simulated_inputs(vocabulary_of(self))))

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @property
    def parameters(self) -> dict[str, float]:
        return {name: keys.value for name, keys in self.definitions.parameters.items()}

    @cached_property
    def method(self) -> Method:
        """Every option, with the preset's defaults filled in."""
        return resolve(
            self.options,
            runs=len(self.runs),
            inputs=len(fitted_names(self)),
            target=self.failure.target,
            is_one_limit=all(map(_is_one_limit, each_requirement(self))),
            is_all_known=is_all_known(self),
            is_by_mean=any(failure.judge_by == "mean" for failure in failures_of(self)),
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
        """Change the limit or the rule, the target, or how it is judged.

        Args:
            keys: Keys of `[failure]`. A new limit or rule replaces the old, and the others stay.
                In a study with requirements, `name` says which one to change.

        Returns:
            A changed copy.

        Raises:
            InputError: A key is unknown, or out of range.
        """
        old = _requirement_named(self, keys.get("name")) if self.requirements else self.failure
        replaced = {
            key for group in (RULE_KEYS, TARGET_KEYS) if keys.keys() & group for key in group
        }
        merged = old.model_dump(exclude=replaced, exclude_unset=True) | keys
        new = validate(Failure, merged, self.source, "failure")
        vocabulary_of(self).check(new, f"{self.source}: failure")
        requirements = tuple(new if other is old else other for other in self.requirements)
        failure = strictest_of(requirements) if requirements else new
        study = replace(self, failure=failure, requirements=requirements)
        return with_judged_runs(changed_in_python(study, "what counts as failure"))

    def with_parameters(self, /, **values: float) -> "Study":
        """Set some parameters. The same runs serve every setting.

        A parameter that `[design]` would choose is then held at its value.

        Args:
            values: A number for each parameter to set, within its range or among its choices.

        Returns:
            A changed copy.

        Raises:
            InputError: A name is no parameter, or its value is not allowed.
        """
        numbers = {}
        for name, value in values.items():
            if is_level(self, name):
                raise InputError(
                    f"{self.source}: '{name}' is the level of [fidelity], and only the last level "
                    "is ever judged. To judge another, make it the last."
                )
            old = parameter_named(name, self.definitions.parameters, self.source)
            keys = old.model_dump(exclude_none=True) | {"value": value}
            numbers[name] = validate(Parameter, keys, self.source, f"parameters.{name}").value
        study = replace(
            at_setting(self, numbers), design=self.design and self.design.without(numbers)
        )
        if self.design and not study.design:
            require_allowed(study, self.design)
        if self.was_probed and study.parameters != self.parameters:
            study = replace(study, must_probe=True)
        for formulas in study.input_formulas:
            formulas.check_ranges(study.definitions, study.source)
        vocabulary_of(study).check_all(failures_of(study), study.source, bool(study.requirements))
        return with_judged_runs(study)

    def with_inputs(self, /, **inputs: Any) -> "Study":
        """Change the distributions or the measurements of some inputs. The same runs serve.

        Args:
            inputs: For each input to change, a frozen distribution of SciPy's, or keys as under
                `[inputs]`. Its other keys are kept, unless the new ones replace them: parameters
                replace `data`, and `data` replaces parameters or the old measurements. If those had
                `batches`, give the new ones' too. A key that is None is taken out.

        Returns:
            A changed copy.

        Raises:
            InputError: A name is no input, or its keys cannot be used.
        """
        from bayes_pf.study.changed_inputs import with_inputs

        return with_inputs(self, inputs)

    def with_runs(self, runs: Any, outputs: Any = None, *, missing: str = "refuse") -> "Study":
        """Add runs to those that the study has. One that repeats an earlier run counts once.

        Args:
            runs: A DataFrame, a dict of columns, or an array with a column for each of `names`.
            outputs: Unless `runs` has them: the outputs by name, or an array with a row for each
                run.
            missing: "drop" takes a run that lacks an output to have crashed.

        Returns:
            A changed copy.

        Raises:
            InputError: A column is missing, or a value cannot be used.
        """
        from bayes_pf.study.added_runs import with_added_runs

        return with_added_runs(self, runs, outputs, missing)

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: {len(self.inputs)} inputs, {len(self.runs)} runs>"


def at_setting(study: Study, values: Mapping[str, float]) -> Study:
    """The study with these parameters at other values, which are taken to be allowed."""
    definitions = study.definitions.with_values(values)
    inputs = dict(study.inputs)
    for formulas in study.input_formulas:
        inputs[formulas.name] = formulas.applied_to(
            inputs[formulas.name], definitions, study.source
        )
    return replace(study, definitions=definitions, inputs=inputs)


def changed_in_python(study: Study, *parts: str) -> Study:
    """Record that the study is no longer just what its files say."""
    documentation = study.documentation
    if not documentation.files:
        return study
    changed = list(dict.fromkeys([*documentation.changed_in_python, *parts]))
    return replace(study, documentation=documentation.changed(changed_in_python=changed))


def strictest_of(requirements: Sequence[Failure]) -> Failure:
    return min(requirements, key=lambda failure: failure.target or 1).changed(name=None)


def failures_of(study: Study) -> list[Failure]:
    """What the study is to judge: all its requirements, or the one that was picked."""
    is_whole = study.requirements and study.failure.name is None
    return list(study.requirements) if is_whole else [study.failure]


def each_requirement(study: Study) -> list[Study]:
    """A study for each requirement. Only such a study, with one rule and one target, has a Pf."""
    failures = failures_of(study)
    if failures[0] is study.failure:
        return [study]
    return [_under_own_rule(replace(study, failure=failure)) for failure in failures]


def each_constraint(study: Study) -> list[Study]:
    """What a design must meet: each requirement, and then that no proof test breaks too many."""
    assert study.design is not None
    proof_tests = {
        failure.given: failure.changed(
            **dict.fromkeys(("above", "below", "given", "beta")),
            name=f"given {failure.given}",
            when=f"not ({failure.given})",
            target=study.design.most_broken,
        )
        for failure in failures_of(study)
        if failure.given
    }
    breaking = (replace(study, failure=failure) for failure in proof_tests.values())
    return [*each_requirement(study), *map(_under_own_rule, breaking)]


def _requirement_named(study: Study, name: object) -> Failure:
    by_name = {str(failure.name): failure for failure in study.requirements}
    if name not in list(by_name):
        raise InputError(
            f"{study.source}: it has [[requirements]], so say with name which one to change. "
            f"{suggest(name, by_name)}"
        )
    return by_name[str(name)]


def vocabulary_of(study: Study) -> Vocabulary:
    is_log = study.options.get("warp") == "log"
    return Vocabulary(study.inputs, study.runs.output_names, study.definitions, is_log)


@once_for_each
def rule_of(study: Study) -> Rule:
    """The rule in the inputs and the outputs alone, at the study's setting."""
    return vocabulary_of(study).rule(failures_of(study))


@once_for_each
def rule_at_runs(study: Study) -> Rule:
    """The rule by which a run is judged, in which each column has that run's own value."""
    if set(study.columns) <= study.inputs.keys():
        return rule_of(study)
    return vocabulary_of(study).rule(failures_of(study), keeping=study.columns)


def parameters_behind(study: Study, names: Iterable[str]) -> list[str]:
    """The parameters on which these names depend, through formulas or through a distribution."""
    definitions = study.definitions
    reached = definitions.reached_from(names)
    for formulas in study.input_formulas:
        if formulas.name in reached:
            reached |= formulas.names_in_distribution(definitions)
    return [name for name in definitions.parameters if name in reached]


def names_behind(study: Study, failures: Sequence[Failure]) -> set[str]:
    """Every name on which these rules depend, even if only through the simulator."""
    used = vocabulary_of(study).names_used(failures)
    if not used.isdisjoint(study.runs.output_names):
        used |= study.definitions.reached_from(study.columns)
    return used.union(parameters_behind(study, used))


def is_set(study: Study, column: str) -> bool:
    """Whether no random input enters the column."""
    return study.definitions.reached_from([column]).isdisjoint(study.inputs)


@once_for_each
def fitted_names(study: Study) -> list[str]:
    """The columns that the surrogates take: all but those that are set, and alike in every run.

    The level of [fidelity] is not among them, as it has a model of its own.
    """
    definitions = study.definitions

    def is_held(name: str, runs: np.ndarray) -> bool:
        if not is_set(study, name):
            return False
        if len(runs) > 1:
            return is_constant(runs)
        return not any(definitions.parameters[of].varies for of in parameters_behind(study, [name]))

    pairs = zip(study.columns, study.runs.points.T, strict=True)
    return [name for name, runs in pairs if not (is_level(study, name) or is_held(name, runs))]


def is_level(study: Study, column: str) -> bool:
    return study.fidelity is not None and column == study.fidelity.name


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
    named = names_in(rule_of(study).event)
    return [name for name in study.runs.output_names if name in named]


def errors_in_rule(study: Study) -> dict[str, ModelErrorInput]:
    named = names_in(rule_of(study).event)
    return {name: spec for name, spec in model_errors(study.inputs).items() if name in named}


def is_all_known(study: Study) -> bool:
    """Whether Pf is one number, with nothing to be learned from measurements or from runs."""
    return not outputs_in_rule(study) and not any(spec.learned for spec in study.inputs.values())


def output_threshold(study: Study) -> Threshold | None:
    """The rule's threshold, if it compares one output with a number, as `above` and `below` do.

    The output may have a model error.
    """
    threshold = threshold_of(_without_errors(study).event)
    return threshold if threshold and threshold.name in study.runs.output_names else None


def _without_errors(study: Study) -> Rule:
    if not study.definitions.errors:
        return rule_of(study)
    definitions = replace(study.definitions, errors={})
    return replace(vocabulary_of(study), definitions=definitions).rule(failures_of(study))


def _is_one_limit(study: Study) -> bool:
    """Whether the rule is plain enough for the paper's estimator."""
    return bool(output_threshold(study)) and not study.definitions.errors


def checked(study: Study) -> Study:
    """Return the study unchanged, or raise InputError if its data do not suit its method."""
    for name, spec in study.inputs.items():
        refusals.check_measurements(name, spec, study.method, study.source)
    dependence.check_pools(study.inputs, study.source)
    dependence.check_pairs(study.specimens, study.inputs, study.source)
    paired = study.specimens.paired_inputs
    dependence.check_correlations(study.correlations, list(study.inputs), paired, study.source)
    if fidelity := study.fidelity:
        runs = study.runs
        place = study.names.index(fidelity.name)
        fidelity.require_listed(runs.points[:, place], runs.source, runs.rows.tolist())
        fidelity.require_listed(runs.crashed[:, place], runs.source)
    refusals.check_runs(study.runs, failures_of(study), study.method)
    for spec in model_errors(study.inputs).values():
        check_model_error(spec, study.runs, study.names, study.source)
    _refuse_idle_factors(study)
    if study.design:
        check_design(study, study.design, partial(parameters_behind, study))
        deciding = names_behind(study, study.requirements or [study.failure])
        refuse_idle_choices(study, study.design, deciding)
    return study


def _refuse_idle_factors(study: Study) -> None:
    """No factor takes a value across 0, so it would seem to be allowed for, and change nothing."""
    for mode in rule_of(study).modes if study.definitions.errors else ():
        quantity, _, limit = against_limit(mode)
        for name, spec in model_errors(study.inputs).items():
            if limit == 0 and Name(name) in factors_of(quantity):
                raise InputError(
                    f"{study.source}: model_error.{spec.output}: the rule holds it against 0, "
                    'where a factor changes nothing. Put kind = "offset"; or have the simulator '
                    "give the capacity or the demand, in place of a margin."
                )


def with_judged_runs(study: Study) -> Study:
    """Judge again which runs count as crashed, as they were read under another rule; then check."""
    return checked(_under_own_rule(study))


def _under_own_rule(study: Study) -> Study:
    runs = under_rule(study.runs, study.names, rule_at_runs(study))
    return study if runs is study.runs else replace(study, runs=runs)


def with_runs(study: Study, points: np.ndarray, outputs: np.ndarray) -> Study:
    """The study with more runs: `points` (runs, inputs) and their `outputs`, a row for each."""
    old = study.runs
    rows = np.append(old.rows, old.rows.max(initial=0) + 1 + np.arange(len(points)))
    values = np.vstack([old.values, np.reshape(outputs, (-1, len(old.output_names)))])
    joined = replace(old, points=np.vstack([old.points, points]), values=values, rows=rows)
    runs, _ = merge_repeats(joined)
    return checked(replace(study, runs=runs))
