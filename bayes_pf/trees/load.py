"""Make a Tree from a file or from keys, with every result and campaign that it names read in."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.files import storage
from bayes_pf.files.keys import find_file, read_toml, validate
from bayes_pf.result.stored import read_record
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.record import of_requirement, summary_of
from bayes_pf.tables.meaning.reading import unread_tables
from bayes_pf.trees import schema
from bayes_pf.trees.branch import Branch, as_branch, subject
from bayes_pf.trees.cases import Case, read_cases
from bayes_pf.trees.schema import NOMINAL, Count, TreeFile


class TreeProbability(NamedTuple):
    """One probability in a tree. Those with the same `identity` share their draws."""

    identity: str
    value: float | Count | Branch


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """An event tree, with every result and campaign that it names read in.

    Make one with `load_tree` or `build_tree`. Its fields are for our own use, and may change.

    Attributes:
        endings: The step whose failure leads to each ending, and then "nominal".
    """

    keys: TreeFile
    # Every probability, by its ending's name and one of "success", "failure", "first" and "later".
    sites: dict[tuple[str, str], TreeProbability]
    cases: list[Case]
    warnings: list[ResultWarning]
    notes: list[str]
    source: str
    results: list[Path]

    @property
    def endings(self) -> list[str]:
        """The step whose failure leads to each ending, and then "nominal"."""
        return [*(step.name for step in self.keys.steps), NOMINAL]

    def __repr__(self) -> str:
        return f"<Tree {self.keys.title!r}: {len(self.endings)} endings>"


def data_hash(tree: Tree) -> str:
    digest = hashlib.sha256(repr(tree.cases).encode())
    for identity, value in tree.sites.values():
        content = value.pf.tobytes() if isinstance(value, Branch) else repr(value).encode()
        digest.update(identity.encode() + content)
    return digest.hexdigest()


def load_tree(path: str | Path) -> Tree:
    """Read an event tree from its file, with every result and campaign that it names.

    Args:
        path: The TOML file, or the folder that holds `tree.toml`.

    Returns:
        The tree, ready for `analyse_tree`.

    Raises:
        InputError: A key, a result, a campaign or the table of cases cannot be used.
    """
    file = find_file(path, "tree.toml")
    return _Reader(validate(TreeFile, read_toml(file), file), file.parent, str(file)).tree()


def build_tree(**keys: Any) -> Tree:
    """Make an event tree in Python.

    Args:
        keys: The keys of a tree file. Paths among them are relative to the working folder.

    Returns:
        The tree, ready for `analyse_tree`.

    Raises:
        InputError: A key, a result, a campaign or the table of cases cannot be used.
    """
    return _Reader(validate(TreeFile, keys, "tree"), Path(), "tree").tree()


@dataclass
class _Reader:
    keys: TreeFile
    folder: Path
    source: str
    warnings: list[ResultWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    results: list[Path] = field(default_factory=list)
    campaigns: dict[Path, Path] = field(default_factory=dict)  # as each folder was first spelt

    def tree(self) -> Tree:
        chances: dict[tuple[str, str], Any] = {}
        for step in self.keys.steps:
            side = "failure" if step.success is None else "success"
            chances[step.name, side] = getattr(step, side)
        endings = {step.name: step.on_failure for step in self.keys.steps}
        endings[NOMINAL] = self.keys.nominal
        for name, ending in endings.items():
            chances |= {(name, "first"): ending.first, (name, "later"): ending.later}
        sites = {place: self._site(".".join(place), chance) for place, chance in chances.items()}
        for (name, part), site in sites.items():
            self._check_site(name, part, site.value)
        cases: list[Case] = []
        if self.keys.cases:
            cases, table = read_cases(self.keys.cases, self.folder, list(endings))
            self.notes += table.notes
            self.warnings += unread_tables(table)
        warnings = list(dict.fromkeys(self.warnings))
        notes = list(dict.fromkeys(self.notes))
        return Tree(self.keys, sites, cases, warnings, notes, self.source, self.results)

    def _site(self, place: str, chance: Any) -> TreeProbability:
        if isinstance(chance, schema.Shared):
            known = {
                name: value
                for name, value in self.keys.shared.items()
                if not isinstance(value, schema.Shared)
            }
            if chance.shared not in known:
                hint = suggest(chance.shared, known) if known else "Add it there."
                raise InputError(
                    f"{self.source}: {place}: [shared] gives no value for '{chance.shared}'. {hint}"
                )
            return self._site(f"[shared] {chance.shared}", known[chance.shared])
        if isinstance(chance, schema.Encounter):
            from bayes_pf.trees.encounter import log_mass  # SciPy is slow to import

            return TreeProbability(
                place, max(float(np.exp(log_mass(chance))), np.finfo(float).tiny)
            )
        try:
            if isinstance(chance, schema.FromResult):
                return self._result(chance.result, chance.requirement)
            if isinstance(chance, schema.FromCampaign):
                return self._campaign(chance)
        except InputError as error:
            raise InputError(f"{self.source}: {place}: {error}") from None
        return TreeProbability(place, chance)

    def _result(self, name: str, requirement: str | None) -> TreeProbability:
        result = read_record(self.folder / name)
        summary = summary_of(result)
        if requirement is not None:
            result = of_requirement(result, requirement)
        elif summary.kind == "study" and summary.requirements:
            names = listed(f"'{row.name}'" for row in summary.requirements)
            raise InputError(
                f"the result '{name}' has the requirements {names}. Say which one, as "
                'requirement = "…".'
            )
        self.results.append((self.folder / name).resolve())
        self.notes.append(f"The result '{name}' is {subject(summary_of(result))}.")
        branch, warnings = as_branch(result, name, Criterion.of(self.keys))
        self.warnings += warnings
        return TreeProbability(hashlib.sha256(result.pf.tobytes()).hexdigest(), branch)

    def _campaign(self, chance: schema.FromCampaign) -> TreeProbability:
        path = self.folder / chance.campaign / storage.COUNTS
        try:
            counts: Mapping[str, Any] = dict(json.loads(path.read_bytes())["counts"])
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(
                f"{path}: there are no counts here. Run the campaign to its end."
            ) from None
        if chance.event not in counts:
            raise InputError(
                f"{path}: there is no event '{chance.event}'. {suggest(chance.event, counts)}"
            )
        count = validate(Count, counts[chance.event], path)
        name = self.campaigns.setdefault(path.resolve(), Path(chance.campaign))
        return TreeProbability(f"{name} {chance.event}", count)

    def _check_site(self, name: str, part: str, value: Any) -> None:
        if part == "success" and isinstance(value, Branch):
            self.warnings.append(Warn.PF_AS_SUCCESS(step=name))
        if isinstance(value, Count) and value.crashed:
            if part == "success":
                raise InputError(
                    f"{self.source}: {name}.success: its crashed runs would count as successes. "
                    "Count the failures, and give them as failure = …."
                )
            # Counting crashes as events is conservative, except in a step's failure. There it
            # diverts missions from the later endings, which can lower the total.
            place = f"{name}.{part}"
            may_lower_total = part == "failure"
            self.warnings.append(
                Warn.CRASHED_RUNS(place=place, count=value.crashed, withholds=may_lower_total)
            )
