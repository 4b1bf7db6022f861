"""A study's keys, checked and with their formulas worked out, before any table is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from bayes_pf.errors import InputError
from bayes_pf.files.keys import validate
from bayes_pf.rule.rule import Rule
from bayes_pf.rule.tree import names_in
from bayes_pf.solver.program import template_names
from bayes_pf.study import column_names
from bayes_pf.study.definitions import Definitions
from bayes_pf.study.failure_rule import Vocabulary
from bayes_pf.study.input_formulas import InputFormulas
from bayes_pf.study.input_keys import Input
from bayes_pf.study.model_error_keys import error_name
from bayes_pf.study.parameter_keys import Parameter
from bayes_pf.study.runs import Runs
from bayes_pf.study.schema import Defining, StudyFile
from bayes_pf.study.study import Study, strictest_of
from bayes_pf.tables.table import Table

USUAL_OUTPUT = "output"  # its name in a study that has no [runs] yet


@dataclass(frozen=True)
class Statement:
    keys: StudyFile  # with the inputs at the parameters' values
    definitions: Definitions
    input_formulas: tuple[InputFormulas, ...]
    source: str
    sha256: str = ""  # of its file, if it has one

    @classmethod
    def of(cls, given: Mapping[str, Any], source: str, sha256: str = "") -> "Statement":
        """Raises InputError at the first key that cannot be used."""
        first = {key: given[key] for key in Defining.key_names() if key in given}
        defining = validate(Defining, first, source)
        inputs = given["inputs"] if isinstance(given.get("inputs"), Mapping) else {}
        taken = {*inputs, *defining.parameters, *defining.derived}
        outputs = defining.runs.output_names if defining.runs else {USUAL_OUTPUT} - taken
        parameters = dict(defining.parameters)
        if fidelity := defining.fidelity:
            if fidelity.name in {*taken, *outputs}:
                raise InputError(
                    f"{source}: fidelity.name: '{fidelity.name}' is also an input, an output, a "
                    "parameter or a derived value. Name it only here."
                )
            parameters[fidelity.name] = Parameter(value=fidelity.levels[-1])
        written = {name: keys.formula for name, keys in defining.derived.items()}
        definitions = Definitions.of(
            parameters, written, inputs, outputs, source, defining.model_error
        )
        random = [*inputs, *outputs, *map(error_name, defining.model_error)]
        by_input = (
            InputFormulas.of(name, keys, definitions, random, source)
            for name, keys in inputs.items()
        )
        input_formulas = tuple(filter(None, by_input))
        for formulas in input_formulas:
            formulas.check_ranges(definitions, source)
            inputs = {**inputs, formulas.name: formulas.keys_at(definitions, source)}
            given = {**given, "inputs": inputs}
        return cls(validate(StudyFile, given, source), definitions, input_formulas, source, sha256)

    def study(self, inputs: Mapping[str, Input], runs: Runs, **read: Any) -> Study:
        """The study, as yet unchecked. `read` are its other fields that come from its tables."""
        keys = self.keys
        return Study(
            keys.title,
            inputs,
            runs,
            keys.failure or strictest_of(keys.requirements),
            options=keys.method,
            source=self.source,
            correlations=tuple(keys.correlations),
            definitions=self.definitions,
            input_formulas=self.input_formulas,
            requirements=tuple(keys.requirements),
            design=keys.design,
            fidelity=keys.fidelity,
            **read,
        )

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.keys.inputs, self.outputs, self.definitions)

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """With no [runs] yet there is one output, unless no rule uses it."""
        if self.keys.runs:
            return self.keys.runs.output_names
        with_one = Vocabulary(self.keys.inputs, [USUAL_OUTPUT], self.definitions)
        used = with_one.names_used(self.keys.failures) - {
            *self.keys.inputs,
            *self.definitions.names,
        }
        return (USUAL_OUTPUT,) if USUAL_OUTPUT in used else ()

    def check_names(self) -> None:
        """Raises InputError if the rules or the columns use a name wrongly."""
        self.vocabulary.check_all(self.keys.failures, self.source, bool(self.keys.requirements))
        column_names.check_columns(self.columns(), self.vocabulary, self.source)
        if self.keys.fidelity:
            self._check_level(self.keys.fidelity.name)

    def _check_level(self, name: str) -> None:
        """The level varies among the runs, and all else that has a formula is of the last level."""
        if not self.outputs:
            raise InputError(
                f"{self.source}: fidelity: the study has no simulator. Add [runs], or take it out."
            )
        used = self.vocabulary.names_used(self.keys.failures)
        used.update(*map(names_in, self.definitions.derived.values()))
        used.update(*(formulas.names_used(self.definitions) for formulas in self.input_formulas))
        if name in used:
            raise InputError(
                f"{self.source}: fidelity.name: a rule or a formula uses '{name}', which only the "
                "simulator may read. Give as levels the very numbers that it needs."
            )

    def columns(self, table: Table | None = None) -> list[str]:
        """What the simulator reads. In a table that was made by hand, any setting counts too."""
        names = self._stated_columns(table)
        level = self.keys.fidelity and self.keys.fidelity.name
        return [*names, level] if level and level not in names else names

    def _stated_columns(self, table: Table | None) -> list[str]:
        runs = self.keys.runs
        simulator = self.keys.simulator
        if runs and runs.inputs:
            return runs.inputs
        names = column_names.simulated_inputs(self.vocabulary)
        if not (self.definitions.names and self.outputs):
            return names
        if simulator and simulator.uses_templates:
            placeholders = template_names(simulator, Path(self.source))
            return column_names.in_templates(self.vocabulary, placeholders, self.keys.failures)
        if table and not (simulator and simulator.has_program):
            return [*names, *column_names.settings_in(table, self.vocabulary)]
        return names

    def varying(self, columns: list[str]) -> list[str]:
        """Those that a random input moves, or a parameter with a range or choices."""
        parameters = self.definitions.parameters
        moving = {*self.keys.inputs, *(name for name in parameters if parameters[name].varies)}
        return [name for name in columns if self.definitions.reached_from([name]) & moving]

    def rule_at_runs(self, columns: list[str]) -> Rule:
        return self.vocabulary.rule(self.keys.failures, keeping=columns)
