"""The user's program and its files as they are now, from which the job for each point is made."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TypeVar

import numpy as np

from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.files.text import read_bytes
from bayes_pf.solver import call, copies, dakota, known, supervisor
from bayes_pf.solver.copies import place_of
from bayes_pf.solver.fixed_fields import shifting
from bayes_pf.solver.job import File, Job
from bayes_pf.solver.keys import Simulator
from bayes_pf.solver.readers.text import is_named
from bayes_pf.solver.readout import Reader
from bayes_pf.solver.templates import (
    SAFE_LENGTH,
    USUAL_STYLE,
    Placeholder,
    Template,
    as_written,
    placeholder_names,
)

Content = TypeVar("Content")

_MOST_BYTES = 2**30  # of one file


@dataclass(frozen=True)
class Program:
    """The program that [simulator] describes. It reads the program's files, but runs nothing."""

    keys: Simulator
    source: Path  # the study's file
    names: Sequence[str]  # of what it reads
    outputs: Sequence[str]

    def check(self) -> None:
        """Raises InputError for whatever can be seen to be wrong before a run."""
        where = f"{self.source}: simulator"
        for name in self.keys.outputs.keys() - set(self.outputs):
            nearest = suggest(name, self.outputs)
            raise InputError(f"{where}.outputs: '{name}' is no output under [runs]. {nearest}")
        for name in (*self._files, *self._templates):
            if any(is_named(name, read) for read in self.reader.named_files):
                raise InputError(
                    f"{where}: '{name}' is put in the run's folder and is also read from it, so an "
                    "old result could pass for a new one. Take it out of copy and templates."
                )
        if self.keys.uses_templates:
            self._check_templates(where)
        elif self.keys.protocol:
            for name in (name for name in (*self.names, *self.outputs) if len(name.split()) > 1):
                raise InputError(f"{where}: Dakota's names have no spaces. Rename '{name}'.")

    def as_written(self, point: np.ndarray) -> np.ndarray:
        """The point as the solver will read it. Raises InputError if a number does not fit."""
        if not self.keys.uses_templates:
            return np.array([float(format(value, USUAL_STYLE)) for value in point])
        pairs = zip(self.names, point.tolist(), strict=True)
        return np.array([as_written(value, self._formats[name]) for name, value in pairs])

    def misplaced_fields(self) -> list[Placeholder]:
        """The placeholders that would shift the fixed fields after them, or overflow their own."""
        return [
            placeholder
            for name, template in self._templates.items()
            for placeholder in shifting(template, known.has_fixed_fields(name, self._command[0]))
        ]

    def job(self, point: Sequence[float], number: int) -> Job:
        values = dict(zip(self.names, map(float, point), strict=True))
        generated = {name: template.filled(values) for name, template in self._templates.items()}
        command = [self._name_in_run(word) or word for word in self._command]
        if self.keys.python:
            generated[call.GIVEN] = json.dumps({"inputs": values, "outputs": self.outputs}).encode()
        elif self.keys.protocol:
            generated[dakota.PARAMETERS] = dakota.parameters(values, self.outputs, number)
            command += [] if dakota.PARAMETERS in command else [dakota.PARAMETERS, dakota.RESULTS]
        files = self._files | {
            name: File(text, name == command[0] or name in self._executable_templates)
            for name, text in generated.items()
        }
        folders = [name for name, path in self._copied.items() if path.is_dir()]
        environment = {}
        if self.keys.protocol:
            files = self._at_the_top(files) | files
            folders += self._at_the_top(dict.fromkeys(folders))
            environment = dakota.environment(self._folder)
        patience = supervisor.Patience(self.keys.timeout, self.keys.linger, self.keys.daemons)
        return Job(command, files, folders, environment, patience, bool(self.keys.python))

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.keys, self.outputs)

    @cached_property
    def version(self) -> str:
        """A hash of the command and its files, which changes with anything that can alter a run."""
        # A change of line ends, as by a checkout on Windows, changes no run.
        hashes = {
            name: _hash(content.replace(b"\r\n", b"\n")) for name, content in self._contents.items()
        }
        ordered = [] if self.keys.uses_templates else [self.names, self.outputs]
        return _hash(json.dumps([self._command, hashes, ordered], sort_keys=True).encode())

    @property
    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each of those files, by its name."""
        return {name: hashlib.sha256(text).hexdigest() for name, text in self._contents.items()}

    @cached_property
    def setup(self) -> str:
        """The mark for a row of the table: `version`, and a hash of the keys that read a run."""
        reading = json.dumps(self.reader.reading_keys, sort_keys=True)
        return f"v{self.version}-{_hash(reading.encode())}"

    @cached_property
    def _contents(self) -> dict[str, bytes]:
        contents = {name: file.content for name, file in self._files.items()}
        contents |= {name: _read(self._folder / name) for name in self.keys.templates}
        return contents | {word: _read(Path(word)) for word in self._command if _is_own_file(word)}

    @property
    def _folder(self) -> Path:
        return self.source.resolve().parent

    @property
    def _command(self) -> list[str]:
        return self.keys.command or str(self.keys.python).rsplit(":", 1)

    @cached_property
    def _templates(self) -> dict[str, Template]:
        paths = {place_of(name): self.source.parent / name for name in self.keys.templates}
        return {name: Template.parse(_read(path), path, self.names) for name, path in paths.items()}

    @cached_property
    def _executable_templates(self) -> set[str]:
        names = self.keys.templates
        return {place_of(name) for name in names if os.access(self.source.parent / name, os.X_OK)}

    @cached_property
    def _placeholders(self) -> list[Placeholder]:
        return [
            placeholder
            for template in self._templates.values()
            for placeholder in template.placeholders
        ]

    @cached_property
    def _formats(self) -> dict[str, list[Placeholder]]:
        """For each input, one placeholder of each format that it has."""
        distinct = {
            (placeholder.name, placeholder.style, placeholder.width): placeholder
            for placeholder in self._placeholders
        }.values()
        return {
            name: [placeholder for placeholder in distinct if placeholder.name == name]
            for name in self.names
        }

    @cached_property
    def _items(self) -> dict[str, Path]:
        return copies.items_named(self.keys.copied, self.source)

    @cached_property
    def _copied(self) -> dict[str, Path]:
        """Every file and folder under `copy` but the templates, by its place in a run's folder."""
        templates = set(map(place_of, self.keys.templates))
        return {
            place: path
            for item in self._items.items()
            for place, path in copies.contents(*item, self.source)
            if place not in templates
        }

    def _at_the_top(self, placed: Mapping[str, Content]) -> dict[str, Content]:
        """The entries of `placed`, with each copied item moved to the top of the run's folder.

        Dakota's link_files puts them there. An item whose name would clash is left out.
        """
        names = [PurePosixPath(item).name for item in self._items]
        taken = {place.partition("/")[0] for place in self._files} | {dakota.RESULTS}
        return {
            name + place.removeprefix(item): content
            for item, name in zip(self._items, names, strict=True)
            if names.count(name) == 1 and name not in taken
            for place, content in placed.items()
            if PurePosixPath(place).is_relative_to(item)
        }

    @cached_property
    def _files(self) -> dict[str, File]:
        """The files to copy: those under `copy`, and any that the command names."""
        files = {name: _file(path) for name, path in self._copied.items() if not path.is_dir()}
        scripts = not self.keys.uses_templates
        for word in self._command[:1] if self.keys.python else self._command:
            name = self._name_in_run(word)
            if name and name not in map(place_of, self.keys.templates):
                path = self._folder / word
                files[name] = _file(path)._replace(original=path if scripts else None)
        return files

    def _name_in_run(self, word: str) -> str | None:
        """If a word of the command names a file beside the study, the name of its copy."""
        if self.keys.python:
            return place_of(word) if word == self._command[0] else None
        is_made = place_of(word) in {*self.reader.named_files, dakota.PARAMETERS}
        if Path(word).is_absolute() or is_made or not _is_file(self._folder / word):
            return None
        return place_of(word)

    def _check_templates(self, where: str) -> None:
        placeholders = self._placeholders
        if unused := [f"'{name}'" for name in self.names if not self._formats[name]]:
            raise InputError(
                f"{where}.templates: none of them has a place for {listed(unused)}, so the solver "
                "would never see it. Add its {{placeholder}}; or, if only the rule uses it, give "
                "it simulated = false."
            )
        outside_comments = {
            slot.name for slot in placeholders if not known.is_comment(slot.line, self._command[0])
        }
        for placeholder in (slot for slot in placeholders if slot.name not in outside_comments):
            raise InputError(
                f"{placeholder.place}: '{placeholder.name}' stands only in a comment, so the "
                "solver would never see it. Put its placeholder where the solver reads that number."
            )
        for name in self.outputs:
            if name not in self.keys.outputs or not self.keys.outputs[name].is_located:
                raise InputError(
                    f"{where}.outputs: there is no pattern or column for '{name}'. Add one, as "
                    rf"""{name} = {{ file = "job.dat", pattern = '{name} =\s*(\S+)' }}."""
                )
        for name, file in self._files.items():
            for unfilled in (
                input_name
                for input_name in self.names
                if f"{{{{{input_name}}}}}".encode() in file.content
            ):
                raise InputError(
                    f"{where}: '{name}' has {{{{{unfilled}}}}}, but is copied as it is, so that "
                    "would be left unfilled. List it under templates."
                )
        if known.is_calculix(self._command[0]):
            for placeholder in (slot for slot in placeholders if slot.width > SAFE_LENGTH):
                raise InputError(
                    f"{placeholder.place}: CalculiX reads only {SAFE_LENGTH} characters of a "
                    f"number, and silently drops the rest. Give '{placeholder.name}' a smaller "
                    "width."
                )


def template_names(keys: Simulator, source: Path) -> set[str]:
    """Every name that has a placeholder, in the templates beside the study's file `source`."""
    contents = (_read(source.parent / name) for name in keys.templates)
    return {name for content in contents for name in placeholder_names(content)}


def version_in(setup: str) -> str:
    return setup.removeprefix("v").partition("-")[0]


def _read(path: Path) -> bytes:
    return read_bytes(path, _MOST_BYTES)


def _file(path: Path) -> File:
    return File(_read(path), os.access(path, os.X_OK))


def _is_own_file(word: str) -> bool:
    """Whether a word of the command is the full path of a script or data, and not of a binary."""
    path = Path(word)
    if not path.is_absolute() or not _is_file(path) or path.stat().st_size > _MOST_BYTES:
        return False
    with path.open("rb") as file:
        return b"\0" not in file.read(512) or not os.access(path, os.X_OK)


def _is_file(path: Path) -> bool:
    """A word of a command may be too long, or too odd, to be a path at all."""
    try:
        return path.is_file() and os.access(path, os.R_OK)
    except (OSError, ValueError):
        return False


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]
