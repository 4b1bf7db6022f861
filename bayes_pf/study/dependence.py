"""Stated correlations, paired specimens and pools of inputs, and the checks on each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from bayes_pf import limits
from bayes_pf.errors import InputError, listed, suggest
from bayes_pf.study.input_keys import Correlation, Input

FEWEST_PAIRS = 4
_LEAST_EIGENVALUE = 1e-9
_SORTED_BY_CHANCE = 12  # with fewer distinct values, two columns may share an order by chance


@dataclass(frozen=True)
class Specimens:
    """Which specimen and group each measurement belongs to, in the order of an input's `data`."""

    # By input, a number for the row of each measurement. Only a wide table fills this in.
    rows: Mapping[str, list[int]] = field(default_factory=dict)
    paired: bool | None = None  # whether such a row is one specimen; None if the user did not say
    # For each other column that groups the rows, such as a lot: by input, each value's label.
    groupings: Mapping[str, Mapping[str, list[str]]] = field(default_factory=dict)

    @property
    def paired_inputs(self) -> list[str]:
        return list(self.rows) if self.paired else []

    def table(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Lay out one number per measurement as (specimens, inputs), with NaN in the gaps."""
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
    """Spearman's rank correlation of two inputs whose normal scores have this correlation."""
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
            # The inputs that are not paired are independent of those that are, and may say so.
            if name in paired and (correlation.rank or set(correlation.between) <= set(paired)):
                raise InputError(
                    f"{where}: the dependence of '{name}' is learned from its paired rows, so it "
                    "cannot be stated too. Take this out, or put paired = false and state them all."
                )
        if (pair := frozenset(correlation.between)) in seen:
            raise InputError(
                f"{where}: {listed(correlation.between)} have a correlation already. Keep one."
            )
        seen.add(pair)
    eigenvalues, vectors = np.linalg.eigh(stated_matrix(correlations, names))
    if eigenvalues[0] < _LEAST_EIGENVALUE:
        involved = [
            name for name, loading in zip(names, vectors[:, 0], strict=True) if abs(loading) > 1e-6
        ]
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
    # For each pair of different inputs, the number of rows that have both.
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
    """Whether the two columns have the same or opposite ranks, beyond what chance explains."""
    first, second = (np.unique(column, return_inverse=True)[1] for column in pairs.T)
    if first.max(initial=0) + 1 < _SORTED_BY_CHANCE:
        return False
    return bool((first == second).all() or (first == second.max() - second).all())
