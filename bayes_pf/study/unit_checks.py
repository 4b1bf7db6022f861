"""Whether a rule or a formula sets quantities of different units against one another."""

from collections.abc import Iterator

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.rule.tree import Apply, Comparison, Condition, Expression, Name, walk
from bayes_pf.study.study import Study, vocabulary_of
from bayes_pf.tables.units import identity

# These give a result in the unit of their arguments. A product may convert a unit, so has any.
_KEEPING_UNITS = ("sum", "negative", "abs", "min", "max")
_IN_THE_INPUTS_UNIT = ("mean", "sd", "scale", "low", "high")


def about_units(study: Study) -> Iterator[ResultWarning]:
    documentation = study.documentation
    if not documentation.quantities:
        return
    with_units = (filter(documentation.unit, names) for names in _sharing_a_unit(study))
    mixed = {
        names
        for names in map(frozenset, with_units)
        if len({identity(documentation.unit(name)) for name in names}) > 1
    }
    widest = (names for names in mixed if not any(names < other for other in mixed))
    for names in sorted(map(sorted, widest)):
        shown = listed(f"'{name}' in {documentation.unit(name)}" for name in names)
        yield Warn.MIXED_UNITS("compared", quantities=shown)


def _sharing_a_unit(study: Study) -> list[list[str]]:
    """Each set of names that are added, compared or equated."""
    derived = study.definitions.derived

    def terms(node: Condition | Expression) -> list[str]:
        if isinstance(node, Name):
            return [node.name, *(terms(derived[node.name]) if node.name in derived else ())]
        if isinstance(node, Comparison):
            return [*terms(node.larger), *terms(node.smaller)]
        if isinstance(node, Apply) and node.operation in _KEEPING_UNITS:
            return [name for argument in node.arguments for name in terms(argument)]
        return []

    rules = vocabulary_of(study).conditions(study.requirements or [study.failure])
    sets = [terms(node) for formula in (*rules, *derived.values()) for node in walk(formula)]
    sets += [terms(Name(name)) for name in derived]
    for formulas in study.input_formulas:
        texts = (formulas.texts.get(key) for key in _IN_THE_INPUTS_UNIT)
        sets += [[formulas.name, *terms(formulas.formulas[text])] for text in texts if text]
    return sets
