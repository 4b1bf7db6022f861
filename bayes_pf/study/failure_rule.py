"""Tie the rule of [failure] to a study's inputs and outputs."""

from collections.abc import Iterator, Mapping, Sequence

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed
from bayes_pf.rule.ranges import Range
from bayes_pf.rule.rule import Rule
from bayes_pf.rule.tree import RuleError, names_in
from bayes_pf.study import scipy_families
from bayes_pf.study.input_keys import POSITIVE_FAMILIES, Input
from bayes_pf.study.schema import Failure

_WITH_NO_RUNS = "If the simulator gives it, list it as one of the outputs under [runs]."


def simulated_names(inputs: Mapping[str, Input], outputs: Sequence[str]) -> list[str]:
    return [name for name, spec in inputs.items() if spec.simulated and outputs]


def bind_rule(
    failure: Failure,
    inputs: Mapping[str, Input],
    outputs: Sequence[str],
    source: str,
    *,
    are_positive: bool = False,
) -> Rule:
    """Build and check the rule. `are_positive` says that the surrogates predict only over 0."""
    for name in inputs.keys() & set(outputs):
        raise InputError(f"{source}: '{name}' is both an input and an output. Rename one.")
    if outputs and not simulated_names(inputs, outputs):
        raise InputError(
            f"{source}: every input has simulated = false, so nothing can explain "
            f"'{outputs[0]}'. Add the simulator's inputs; or, with no simulator, take out [runs] "
            'and write the rule on the inputs alone, as when = "load > strength".'
        )
    supports = {name: Range(0) if are_positive else Range() for name in outputs}
    if failure.when is None:
        if len(outputs) != 1:
            raise InputError(
                f"{source}: failure.{failure.side}: it is a limit on one output, but there are "
                f'{len(outputs)}. Name them in a rule, as when = "stress > 400 or gap < 1".'
            )
        return Rule(failure.condition(outputs), dict.fromkeys(outputs, Range()))
    supports |= {name: _support(spec) for name, spec in inputs.items()}
    try:
        rule = Rule(failure.condition(outputs, inputs), supports)
        rule.check("" if outputs else _WITH_NO_RUNS)
    except RuleError as error:
        raise InputError(f"{source}: failure.when: {error}") from None
    return rule


def unused_names(
    rule: Rule, inputs: Mapping[str, Input], outputs: Sequence[str]
) -> Iterator[ResultWarning]:
    """Warn of inputs and outputs that do not affect the rule: it may lack a failure mode."""
    named = set(names_in(rule.condition))
    used = named | set(simulated_names(inputs, [name for name in outputs if name in named]))
    if unused := [f"'{name}'" for name in [*outputs, *inputs] if name not in used]:
        yield Warn.NOT_IN_RULE(names=listed(unused))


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
