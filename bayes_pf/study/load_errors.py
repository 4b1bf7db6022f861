"""Make a study's model errors, from their keys and their tables of physical tests."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from bayes_pf import limits
from bayes_pf.errors import InputError
from bayes_pf.rule.substitution import constant_value
from bayes_pf.study.model_error import ModelErrorInput
from bayes_pf.study.model_error_keys import error_name
from bayes_pf.study.statement import Statement
from bayes_pf.study.tests_table import read_tests, wanted_tests
from bayes_pf.tables.meaning.reading import Reading
from bayes_pf.tables.read import read_table
from bayes_pf.tables.table import Table, require_same_order, table_from_columns


def tables_named_in(
    statement: Statement, runs: Table | None, folder: Path, given: Collection[str] = ()
) -> dict[str, Table]:
    """By output, those that the study names, apart from any that are `given` in Python."""
    if not statement.keys.model_error:
        return {}
    simulated = statement.varying(statement.columns(runs))
    return {
        output: read_table(keys, folder, wanted_tests(keys, simulated), limits.TESTS)
        for output, keys in statement.keys.model_error.items()
        if keys.file and output not in given
    }


def split_off_tables(model_error: Any) -> tuple[Any, dict[str, Table]]:
    """The keys of [model_error] as a file would have them, and the tables that they hold."""
    if not isinstance(model_error, Mapping):
        return model_error, {}
    keys = dict(model_error)
    tables = {}
    for output, given in model_error.items():
        if isinstance(given, Mapping) and "tests" in given and "file" not in given:
            source = f"model_error.{output}.tests"
            tables[output] = table_from_columns(given["tests"], source, limits.TESTS)
            require_same_order(given["tests"], source)
            keys[output] = {key: given[key] for key in given if key != "tests"} | {"file": source}
    return keys, tables


def errors_of(
    statement: Statement, tables: Mapping[str, Table], names: list[str]
) -> tuple[dict[str, ModelErrorInput], list[Reading]]:
    definitions = statement.definitions
    simulated = statement.varying(names)
    formulas = definitions.formulas()
    held = {name: constant_value(formulas[name]) for name in names if name not in simulated}
    known = [*statement.keys.inputs, *definitions.names]
    errors = {}
    readings = []
    for output, keys in definitions.errors.items():
        tests = None
        if keys.file and not keys.predicted and output in definitions.derived:
            raise InputError(
                f"{statement.source}: model_error.{output}: no run gives a derived value. Put what "
                'it comes to for each specimen in a column, and name that as predicted = "…".'
            )
        if keys.file:
            tests, reading = read_tests(
                tables[output], output, keys, simulated=simulated, held=held, known=known
            )
            readings.append(reading)
        errors[error_name(output)] = ModelErrorInput.of(output, keys, tests)
    return errors, readings
