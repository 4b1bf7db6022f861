"""Whether a rule or a formula sets quantities of different units against one another."""

from collections.abc import Iterator, Sequence

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.rule.tree import (
    Apply,
    Comparison,
    Condition,
    Expression,
    Name,
    Number,
    factors_of,
    walk,
)
from bayes_pf.study.study import Study, vocabulary_of
from bayes_pf.tables.units import identity, measure_same

# These give a result in the unit of their arguments.
_KEEPING_UNITS = ("sum", "negative", "abs", "min", "max")
_IN_THE_INPUTS_UNIT = ("mean", "sd", "scale", "low", "high")


def about_units(study: Study) -> Iterator[ResultWarning]:
    unit = study.documentation.unit
    if not study.documentation.quantities:
        return
    with_units = (frozenset(filter(unit, names)) for names in _sharing_a_unit(study))
    mixed = {names for names in with_units if len({identity(unit(name)) for name in names}) > 1}
    widest = (names for names in mixed if not any(names < other for other in mixed))
    for names in sorted(map(sorted, widest)):
        shown = listed(f"'{name}' in {unit(name)}" for name in names)
        yield Warn.MIXED_UNITS("compared", quantities=shown, withholds=True)


def _sharing_a_unit(study: Study) -> Iterator[list[str]]:
    """Each set of names that are added, compared or equated."""
    derived = study.definitions.derived
    rules = vocabulary_of(study).conditions(study.requirements or [study.failure])
    for formula in (*rules, *derived.values(), *map(Name, derived)):
        for node in walk(formula):
            yield _terms(node, study)
            if isinstance(node, Comparison):
                yield _of_utilisation(node, study)
    for formulas in study.input_formulas:
        for text in filter(None, map(formulas.texts.get, _IN_THE_INPUTS_UNIT)):
            yield [formulas.name, *_terms(formulas.formulas[text], study)]


def _terms(node: Condition | Expression, study: Study) -> list[str]:
    """The names that have this part's own unit. A number in a product may be a conversion."""
    parts: Sequence[Expression] = ()
    if isinstance(node, Name):
        formula = study.definitions.derived.get(node.name)
        return [node.name, *(_terms(formula, study) if formula else ())]
    if isinstance(node, Comparison):
        parts = node.larger, node.smaller
    elif isinstance(node, Apply) and node.operation in _KEEPING_UNITS:
        parts = node.arguments
    elif isinstance(node, Apply) and node.operation == "product":
        factors = _factors_with_units(node, study)
        parts = factors if len(factors) == 1 else ()
    return [name for part in parts for name in _terms(part, study)]


def _of_utilisation(comparison: Comparison, study: Study) -> list[str]:
    """Those of a ratio that is held against 1, if they measure the same thing, as two forces do."""
    sides = [side for side in (comparison.larger, comparison.smaller) if side != Number(1)]
    if len(sides) == 1 and isinstance(sides[0], Name):
        sides = [study.definitions.derived.get(sides[0].name, sides[0])]
    match _factors_with_units(sides[0], study) if len(sides) == 1 else ():
        case [over, Apply("reciprocal", (under,))]:
            names = [*_terms(over, study), *_terms(under, study)]
            units = list(filter(None, map(study.documentation.unit, names)))
            return names if all(measure_same(units[0], unit) for unit in units) else []
    return []


def _factors_with_units(product: Expression, study: Study) -> list[Expression]:
    """Without the names that are stated to be pure numbers."""

    def is_pure(factor: Expression) -> bool:
        unit = study.documentation.unit(factor.name) if isinstance(factor, Name) else ""
        return bool(unit) and not identity(unit)

    return [factor for factor in factors_of(product) if not is_pure(factor)]
