"""The study or the tree of a stored result, if all that it needs was stored."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayes_pf.errors import InputError, listed
from bayes_pf.study.stored import own_code_in
from bayes_pf.study.study import Study
from bayes_pf.summary.record import Record
from bayes_pf.summary.stored_study import judged_study, lost_pairs
from bayes_pf.summary.tree import TreeSummary
from bayes_pf.trees.load import Tree, build_tree

_NAMING_FILES = ("result", "campaign", "file")


def whole_study(record: Record, folder: Path) -> Study:
    """At the setting that the result judged."""
    study = judged_study(record, str(folder))
    if keys := own_code_in(study):
        raise InputError(
            f"{folder}: it rests on your own code, at {listed(keys)}, and a result neither stores "
            "nor runs code. Build the study again in Python, and analyse it with the same seed."
        )
    if paired := lost_pairs(record):
        raise InputError(
            f"{folder}: its release did not store how the measurements of {listed(paired)} were "
            "paired. Run the study again from its files."
        )
    return study


def whole_tree(summary: TreeSummary, folder: Path) -> Tree:
    if names := list(dict.fromkeys(_files_named(summary.tree))):
        raise InputError(
            f"{folder}: this tree rests on {listed(names)}, which its result does not store. "
            "Verify each study's result by itself, and run 'bayes-pf tree' again."
        )
    return build_tree(**summary.tree)


def _files_named(keys: Any) -> Iterator[str]:
    if isinstance(keys, dict):
        yield from (keys[key] for key in _NAMING_FILES if isinstance(keys.get(key), str))
        keys = list(keys.values())
    for item in keys if isinstance(keys, list) else ():
        yield from _files_named(item)
