"""What a study says of how its inputs and specimens belong together, and whether that can hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from bayes_pf import limits
from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.study.input_keys import Correlation, Input

FEWEST_PAIRS = 4
_LEAST_EIGENVALUE = 1e-9
_SORTED_BY_CHANCE = 12  # fewer pairs than this may well have the same order


@dataclass(frozen=True)
class Specimens:
    """What the lab's table shows of its specimens beside their values, in the order of `data`."""

    rows: Mapping[str, list[int]] = field(default_factory=dict)  # by input, of a wide table only
    paired: bool | None = None  # whether such a row is one specimen; None if the user did not say
    # By column and then by input, the labels of the other columns that group the rows.
    groupings: Mapping[str, Mapping[str, list[str]]] = field(default_factory=dict)

    @property
    def paired_inputs(self) -> list[str]:
        return list(self.rows) if self.paired else []

    def table(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """One number for each measurement of some inputs, as (specimens, inputs), with NaN gaps."""
        rows = np.unique(np.concatenate([self.rows[name] for name in columns]))
        table = np.full((len(rows), len(columns)), np.nan)
        for column, (name, values) in enumerate(columns.items()):
            table[np.searchsorted(rows, self.rows[name]), column] = values
        return table


def stated_matrix(correlations: Sequence[Correlation], names: Sequence[str]) -> np.ndarray:
    """The correlations of the inputs' normal scores that give the stated rank correlations."""
    matrix = np.eye(len(names))
    for correlation in correlations:
        first, second = map(names.index, correlation.between)
        matrix[first, second] = matrix[second, first] = 2 * np.sin(np.pi * correlation.rank / 6)
    return matrix


def rank_correlation(of_scores: np.ndarray) -> np.ndarray:
    """Spearman's, where the normal scores have this correlation."""
    return 6 / np.pi * np.arcsin(of_scores / 2)


def check_correlations(
    correlations: Sequence[Correlation], names: Sequence[str], paired: Sequence[str], source: str
) -> None:
    seen = set()
    for number, correlation in enumerate(correlations, 1):
        where = f"{source}: correlations.{number}"
        for name in correlation.between:
            if name not in names:
                raise InputError(f"{where}: there is no input '{name}'. {suggest(name, names)}")
            if name in paired:
                raise InputError(
                    f"{where}: the dependence of '{name}' is learned from its paired rows, so it "
                    "cannot be stated too. Take this out, or put paired = false and state them all."
                )
        if (pair := frozenset(correlation.between)) in seen:
            raise InputError(
                f"{where}: {listed(correlation.between)} have a correlation already. Keep one."
            )
        seen.add(pair)
    values, vectors = np.linalg.eigh(stated_matrix(correlations, names))
    if values[0] < _LEAST_EIGENVALUE:
        involved = [name for name, x in zip(names, vectors[:, 0], strict=True) if abs(x) > 1e-6]
        raise InputError(
            f"{source}: correlations: those among {listed(involved)} cannot all hold at once, as "
            "no correlation matrix has them. A pair that is not listed counts as 0, so list "
            "every pair of these, or weaken the strongest."
        )


def check_pairs(specimens: Specimens, inputs: Mapping[str, Input], source: str) -> None:
    names = specimens.paired_inputs
    where = f"{source}: measurements.paired"
    if not specimens.paired:
        return
    if not 2 <= len(names) <= limits.PAIRED_INPUTS:
        raise InputError(
            f"{where}: it needs a wide table with a column for each of 2 to "
            f"{limits.PAIRED_INPUTS} learned inputs, and a row for each specimen. Lay the table "
            "out so, or state the dependence under [[correlations]]."
        )
    table = specimens.table({name: inputs[name].measured.values for name in names})
    shared = np.isfinite(table).T @ (1.0 * np.isfinite(table)) * (1 - np.eye(len(names)))
    for name in np.array(names)[shared.max(axis=1) < FEWEST_PAIRS]:
        raise InputError(
            f"{where}: '{name}' shares fewer than {FEWEST_PAIRS} rows with any other input, too "
            "few to learn a correlation. Add specimens, give its values as data = [...], or put "
            "paired = false."
        )
    for first, second in combinations(range(len(names)), 2):
        both = table[:, [first, second]]
        if _are_in_step(both[np.isfinite(both).all(axis=1)]):
            raise InputError(
                f"{where}: '{names[first]}' and '{names[second]}' have a rank correlation of ±1. "
                "If each column was sorted by itself, restore the specimens' order. If one is "
                "computed from the other, keep one as an input."
            )


def check_pools(inputs: Mapping[str, Input], source: str) -> None:
    all_pools = pools(inputs)
    for pool, (name, *others) in all_pools.items():
        if not others:
            rest = [other for other in all_pools if other != pool]
            raise InputError(
                f"{source}: inputs.{name}: no other input is in the pool '{pool}', so there is "
                "nothing to share its scatter with. Add a second, or take the key out."
                + (f" The other pools are {listed(rest)}." if rest else "")
            )


def pools(inputs: Mapping[str, Input]) -> dict[str, list[str]]:
    """The names of the inputs in each pool."""
    members: dict[str, list[str]] = {}
    for name, spec in inputs.items():
        if spec.pool:
            members.setdefault(spec.pool, []).append(name)
    return members


def _are_in_step(pairs: np.ndarray) -> bool:
    first, second = (np.unique(column, return_inverse=True)[1] for column in pairs.T)
    if first.max(initial=0) + 1 < _SORTED_BY_CHANCE:
        return False
    return bool((first == second).all() or (first == second.max() - second).all())
