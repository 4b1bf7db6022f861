"""What a calculation note says of a study, beyond its numbers. None of it changes Pf."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from bayes_pf.errors import InputError, suggest
from bayes_pf.files.keys import Described, Section
from bayes_pf.solver.program import Program
from bayes_pf.study.model_error_keys import error_name
from bayes_pf.study.schema import Justifications, StudyFile
from bayes_pf.tables import units
from bayes_pf.tables.meaning.lab_rows import label_of
from bayes_pf.tables.meaning.mixed_units import sole_units
from bayes_pf.tables.meaning.reading import Column
from bayes_pf.tables.table import Table

Role = Literal["study", "runs", "measurements", "physical tests", "solver"]


class SourceFile(Section):
    """A file that the study read."""

    name: str
    """Its name, as the study gives it."""
    role: Role
    """What it holds."""
    sha256: str
    """The SHA-256 of its bytes."""


class Documentation(Section):
    """Who made the study, for what, and from which files; and what its quantities are."""

    author: str = ""
    """Who made the study."""
    checker: str = ""
    """Who is to check it."""
    intended_use: str = ""
    """The decision that it is to support."""
    quantities: dict[str, Described] = {}
    """By name, each that has a description, a source, or a unit in the study or in its tables."""
    justify: Justifications = {}
    """The author's reasons, by the kind of assumption."""
    solver: str = ""
    """What made the runs, in the author's words."""
    command: list[str] = []
    """The solver's command, or its Python function."""
    files: list[SourceFile] = []
    """Every file that was read."""
    changed_in_python: list[str] = []
    """The parts of the study that a program changed after those files were read."""
    batch_names: dict[str, str] = {}
    """How the table spells each batch, if that differs from the label by which they are matched."""

    def unit(self, name: str) -> str:
        return self.quantities[name].unit if name in self.quantities else ""

    def labelled(self, name: str) -> str:
        """The name with its unit, for a column or an axis."""
        return units.labelled(name, self.unit(name))

    def with_unit(self, number: str, name: str) -> str:
        """A value of that quantity, for a sentence."""
        return units.with_unit(number, self.unit(name))

    def batch_name(self, label: object) -> str:
        return self.batch_names.get(str(label), str(label))

    def describing(self, name: str, described: Described) -> "Documentation":
        return self.changed(quantities={**self.quantities, name: described.description_keys})

    def with_runs_of(self, later: "Documentation") -> "Documentation":
        """With the table of runs as it was when that study read it."""
        kept = [file for file in self.files if file.role != "runs"]
        return self.changed(files=[*kept, *(file for file in later.files if file.role == "runs")])


def documentation_of(
    keys: StudyFile,
    quantities: Mapping[str, Described],
    files: Sequence[SourceFile],
    lab: Table | None,
) -> Documentation:
    simulator = keys.simulator
    command = simulator and (simulator.command or (simulator.python and [simulator.python]))
    return Documentation(
        author=keys.author,
        checker=keys.checker,
        intended_use=keys.intended_use,
        quantities=dict(quantities),
        justify=keys.justify,
        solver=keys.runs.source if keys.runs else "",
        command=command or [],
        files=list(files),
        batch_names=_batch_names(keys, lab),
    )


def _batch_names(keys: StudyFile, lab: Table | None) -> dict[str, str]:
    if not (lab and keys.measurements and (column := keys.measurements.batch_column)):
        return {}
    (place,) = lab.columns([column])
    cells = (cell for row in reversed(lab.rows) if isinstance(cell := row.cell(place), str))
    return {label_of(cell): cell.strip() for cell in cells if label_of(cell) != cell.strip()}


def stated_quantities(keys: StudyFile, outputs: Sequence[str], source: str) -> dict[str, Described]:
    """Each quantity of which the study says anything."""
    for name in (name for name in keys.outputs if name not in outputs):
        hint = suggest(name, outputs) if outputs else "Name it under [runs]."
        raise InputError(f"{source}: outputs.{name}: there is no such output. {hint}")
    read = keys.simulator.outputs if keys.simulator else {}
    for name in (name for name in keys.outputs if name in read and read[name].is_described):
        raise InputError(
            f"{source}: '{name}' is described under both [outputs] and [simulator.outputs]. "
            "Keep one."
        )
    every = {**keys.inputs, **keys.parameters, **keys.derived, **read, **keys.outputs}
    return {name: own.description_keys for name, own in every.items() if own.is_described}


def with_implied_units(
    stated: Mapping[str, Described], columns: Sequence[Column], keys: StudyFile
) -> dict[str, Described]:
    """A quantity with no stated unit takes that of its tables, and an offset that of its output."""
    quantities = dict(stated)
    for name, unit in sole_units(columns).items():
        own = quantities.get(name, Described())
        quantities[name] = own.changed(unit=own.unit or unit)
    for output, error in keys.model_error.items():
        if output in quantities and not error.is_factor:
            quantities[error_name(output)] = Described(unit=quantities[output].unit)
    return quantities


def files_read(
    keys: StudyFile,
    runs: Table | None,
    lab: Table | None,
    tests: Mapping[str, Table],
    program: Program | None,
) -> Iterator[SourceFile]:
    """All but the study's own. A table that was given in Python has no file."""
    if lab and lab.sha256 and keys.measurements:
        yield SourceFile(name=keys.measurements.file, role="measurements", sha256=lab.sha256)
    for output, table in tests.items():
        if table.sha256:
            name = keys.model_error[output].file
            yield SourceFile(name=name, role="physical tests", sha256=table.sha256)
    with suppress(InputError):  # the solver's files need not be here for an analysis
        for name, sha256 in (program.file_hashes if program else {}).items():
            yield SourceFile(name=name, role="solver", sha256=sha256)
    if runs and runs.sha256 and keys.runs:
        yield SourceFile(name=keys.runs.file, role="runs", sha256=runs.sha256)


def study_file(source: str, sha256: str) -> list[SourceFile]:
    return [SourceFile(name=Path(source).name, role="study", sha256=sha256)] if sha256 else []
