"""Tie the rule of [failure], or those of the requirements, to a study's names."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from bayes_pf.errors import InputError
from bayes_pf.rule.ranges import Range, range_of
from bayes_pf.rule.rule import Rule
from bayes_pf.rule.substitution import substituted_in
from bayes_pf.rule.tree import Condition, RuleError, any_of, names_in
from bayes_pf.study import scipy_families
from bayes_pf.study.definitions import Definitions
from bayes_pf.study.input_keys import POSITIVE_FAMILIES, Input
from bayes_pf.study.model_error_keys import error_name
from bayes_pf.study.schema import Failure

_WITH_NO_RUNS = "If the simulator gives it, list it as one of the outputs under [runs]."


@dataclass(frozen=True)
class Vocabulary:
    """All the names that a rule may use."""

    inputs: Mapping[str, Input]
    outputs: Sequence[str]
    definitions: Definitions
    are_positive: bool = False  # whether the surrogates predict only over 0

    def check(self, failure: Failure, where: str) -> None:
        """Raises InputError if the rule cannot be used. `where` is its file and its table.

        A part that never or always holds is refused only if that is so over all the ranges.
        """
        if failure.when is None and len(self.outputs) != 1:
            raise InputError(
                f"{where}.{failure.side}: it is a limit on one output, but there are "
                f"{len(self.outputs)}. Name them in a rule, as "
                'when = "stress > 400 or gap < 1".'
            )
        if failure.given:
            self._check_rule(Failure(when=failure.given), f"{where}.given")
        if failure.when:
            self._check_rule(failure, f"{where}.when")

    def _check_rule(self, failure: Failure, where: str) -> None:
        try:
            rule = self.rule([failure], keeping=self.definitions.parameters)
            rule.check("" if self.outputs else _WITH_NO_RUNS, self.definitions.derived)
        except RuleError as error:
            raise InputError(f"{where}: {error}") from None

    def check_all(self, failures: Sequence[Failure], source: str, are_requirements: bool) -> None:
        for number, failure in enumerate(failures, 1):
            table = f"requirements.{number}" if are_requirements else "failure"
            self.check(failure, f"{source}: {table}")

    def rule(self, failures: Sequence[Failure], keeping: Collection[str] = ()) -> Rule:
        """The event that any of these fails, with numbers and formulas in place of their names.

        Those in `keeping` stay as names, which may then take any value in their ranges.
        """
        definitions = self.definitions
        condition = any_of(*map(self._as_written, failures))
        given = self._given(failures)
        if definitions.names or definitions.errors:
            formulas = definitions.formulas(keeping)
            condition = substituted_in(condition, formulas)
            given = given and substituted_in(given, formulas)
        is_fixed_limit = all(failure.when is None for failure in failures)
        of_output = Range(0) if self.are_positive and not is_fixed_limit else Range()
        supports = dict.fromkeys(self.outputs, of_output)
        supports |= {
            error_name(name): Range(0) if error.is_factor else Range()
            for name, error in definitions.errors.items()
        }
        supports |= {name: _support(spec) for name, spec in self.inputs.items()}
        return Rule(condition, supports | dict(self._supports(keeping, supports)), given)

    def names_used(self, failures: Sequence[Failure]) -> set[str]:
        """Every name that these rules use, directly or through formulas."""
        conditions = self.conditions(failures)
        return self.definitions.reached_from(name for part in conditions for name in names_in(part))

    def conditions(self, failures: Sequence[Failure]) -> list[Condition]:
        """These rules and their proof tests, as they were written."""
        return list(filter(None, [*map(self._as_written, failures), self._given(failures)]))

    def _given(self, failures: Sequence[Failure]) -> Condition | None:
        """No Pf is found for several failures at once, so theirs serve only for their names."""
        tests = [Failure(when=failure.given) for failure in failures if failure.given]
        return any_of(*map(self._as_written, tests)) if tests else None

    def _as_written(self, failure: Failure) -> Condition:
        return failure.condition(self.outputs, [*self.inputs, *self.definitions.names])

    def _supports(
        self, names: Collection[str], of_random: Mapping[str, Range]
    ) -> Iterator[tuple[str, Range]]:
        parameters = self.definitions.parameters
        supports = {**of_random, **{name: Range(*parameters[name].ends) for name in parameters}}
        formulas = self.definitions.formulas(keeping=parameters)
        for name in filter(self.definitions.names.__contains__, names):
            yield name, range_of(formulas[name], supports) if name in formulas else supports[name]


def _support(spec: Input) -> Range:
    whole = Range()
    if scipy_families.is_named(spec.family):
        ends = scipy_families.frozen(spec.family_label, spec.parameters).support()
        whole = Range(*map(float, ends))
    elif spec.family == "uniform":
        whole = Range(spec.parameters["low"], spec.parameters["high"])
    elif spec.families and set(spec.families) <= set(POSITIVE_FAMILIES):
        whole = Range(0)
    low, high = spec.truncate or whole
    return Range(max(low, whole.low), min(high, whole.high))
