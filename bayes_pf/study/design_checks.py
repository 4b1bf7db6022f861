"""Whether a study's [design] asks a question that a search can answer."""

from collections.abc import Callable, Iterable, Set
from typing import TYPE_CHECKING

from bayes_pf.errors import InputError
from bayes_pf.rule.evaluate import holds
from bayes_pf.rule.substitution import substituted_in
from bayes_pf.rule.tree import comparisons_in, names_in, negated
from bayes_pf.study.design_keys import Design, DesignFormulas
from bayes_pf.study.parameter_keys import parameter_named

if TYPE_CHECKING:
    from bayes_pf.study.study import Study


def design_formulas(study: "Study", design: Design) -> DesignFormulas:
    names = [*study.inputs, *study.runs.output_names, *study.definitions.names]
    return DesignFormulas.of(design, names, study.source)


def require_allowed(study: "Study", design: Design) -> None:
    """For a study in which nothing is left to choose, so that no search heeds `subject_to`."""
    if constraint := design_formulas(study, design).constraint:
        broken = negated(substituted_in(constraint, study.definitions.formulas()))
        if not names_in(broken) and holds(broken, {}):
            raise InputError(
                f"{study.source}: design.subject_to: it does not hold at the values that were set. "
                "Set others, or change it."
            )


def check_design(
    study: "Study", design: Design, parameters_behind: Callable[[Iterable[str]], list[str]]
) -> None:
    place = f"{study.source}: design.choose"
    for name in design.choose:
        if not parameter_named(name, study.definitions.parameters, place).varies:
            raise InputError(f"{place}: '{name}' is a constant. Give it a range or choices.")
    if study.failure.target is None:
        raise InputError(
            f"{study.source}: design: no design can be chosen without a target. Give [failure] one."
        )
    for name in (name for name, spec in study.inputs.items() if spec.learned):
        for moving in filter(design.choose.__contains__, parameters_behind([name])):
            raise InputError(
                f"{study.source}: design.choose: '{moving}' changes how '{name}' is learned from "
                "its measurements, which a search cannot follow. Sweep it, or set it, instead."
            )
    used = study.definitions.reached_from(names_in(design_formulas(study, design).cost))
    if not used.isdisjoint(study.runs.output_names):
        used.update(study.columns)
    if set(parameters_behind(used)).isdisjoint(design.choose):
        raise InputError(
            f"{study.source}: design.{design.cost_key}: it depends on none of the parameters that "
            "are chosen, so every design would cost the same. Write it in terms of those."
        )


def refuse_idle_choices(study: "Study", design: Design, deciding: Set[str]) -> None:
    """A parameter that enters no rule would go to its cheapest end, and seem to pass there.

    `deciding` are the names on which some rule depends. `subject_to` may tie one to those.
    """
    constraint = design_formulas(study, design).constraint
    tied = set(deciding)
    for comparison in comparisons_in(constraint) if constraint else ():
        names = study.definitions.reached_from(names_in(comparison))
        if names & deciding & set(design.choose):
            tied |= names
    for name in (name for name in design.choose if name not in tied):
        raise InputError(
            f"{study.source}: design.choose: '{name}' enters no rule, no input's distribution and "
            f'no run, so any value of it would pass. Tie it to the part, as with mean = "{name}".'
        )
