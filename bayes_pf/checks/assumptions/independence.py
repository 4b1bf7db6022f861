"""Whether a wide table's columns are correlated, and whether any column's groups differ."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_pf import limits
from bayes_pf.catalogue import Warn
from bayes_pf.checks.assumptions.baseline import LEAST_IMPORTANCE, Baseline, significance_levels
from bayes_pf.checks.assumptions.misfit import p_value_text
from bayes_pf.checks.assumptions.trial import Trial
from bayes_pf.errors import listed
from bayes_pf.study.dependence import FEWEST_PAIRS, stated_matrix
from bayes_pf.tables.meaning.qualifiers import names_batches

_FALSE_ALARMS = 0.01  # the rate per study, for the tests of pairs and again for those of groups
_HINT = 0.25  # the p-value under which groups are worth a trial, though they prove nothing
_MOST_HINTS = 2
PAIRS_WORTH_LEARNING = 10  # specimens with both inputs, for a correlation to be worth learning


class PairTest(NamedTuple):
    specimens: int
    correlation: float  # of the normal scores
    p: float  # the p-value of its difference from the correlation that the study assumes


def pair_trials(baseline: Baseline) -> Iterator[Trial]:
    """One trial that learns the correlations from the rows, unless the user has set `paired`."""
    study = baseline.study
    if study.specimens.paired is not None or not study.specimens.rows:
        return
    pairs = dict(tested_pairs(baseline))
    importance = {names: baseline.importance_of_pair(*names) for names in pairs}
    levels = significance_levels(_FALSE_ALARMS, importance)
    by_importance = sorted(pairs, key=lambda names: -importance[names])
    significant = [names for names in by_importance if pairs[names].p < levels[names]]
    # A correlation too weak to prove can still reverse a close verdict.
    worth_trying = [
        names
        for names in by_importance
        if importance[names] >= LEAST_IMPORTANCE and pairs[names].specimens >= PAIRS_WORTH_LEARNING
    ]
    if not (significant or (worth_trying and baseline.could_be_met)):
        return
    wanted = list(dict.fromkeys(name for names in (*significant, *worth_trying) for name in names))
    paired = wanted[: limits.PAIRED_INPUTS]
    # A stated correlation between a paired input and an unpaired one is lost in the trial.
    dependent = (stated.between for stated in study.correlations if stated.rank)
    is_cut = any(len(set(names) - set(paired)) == 1 for names in dependent)
    shown = (
        f"'{a}' with '{b}' ({pairs[a, b].correlation:.2f}, {p_value_text(pairs[a, b].p)})"
        for a, b in significant or worth_trying
    )
    yield Trial(
        "independence",
        f"{listed(paired, 4)} paired",
        paired=paired,
        contradicted=bool(significant),
        is_whole=paired == wanted and not is_cut,
        warnings=[
            partial(Warn.UNSTATED_PAIRS, None if significant else "hint", pairs=listed(shown, 3))
        ],
    )


def batch_trials(baseline: Baseline) -> Iterator[Trial]:
    """A trial for each column that names batches, or whose groups differ or seem to."""
    study = baseline.study
    roles = baseline.roles
    groupings = study.specimens.groupings
    p = {
        (column, name): _p_of_groups(
            baseline.clipped_scores(name), labels, study.inputs[name].batches
        )
        for column, labels_by_input in groupings.items()
        for name, labels in labels_by_input.items()
    }
    levels = significance_levels(_FALSE_ALARMS, {key: roles[key[1]].importance for key in p})
    hints = []
    for column, labels in groupings.items():
        significant = [name for name in labels if p[column, name] < levels[column, name]]
        hinted = [name for name in labels if p[column, name] < _HINT and roles[name].drives]
        if names_batches(column) and not any(study.inputs[name].batches for name in labels):
            yield _as_batches(baseline, column, list(labels), None)
        elif significant:
            yield _as_batches(baseline, column, list(dict.fromkeys(significant + hinted)), "groups")
        elif hinted and baseline.could_be_met:
            hints.append((min(p[column, name] for name in hinted), column, hinted))
    for _, column, hinted in sorted(hints)[:_MOST_HINTS]:
        yield _as_batches(baseline, column, hinted, "hint")


def _as_batches(baseline: Baseline, column: str, names: list[str], variant: str | None) -> Trial:
    study = baseline.study
    keys = {}
    for name in names:
        spec = study.inputs[name]
        labels = study.specimens.groupings[column][name]
        if spec.batches:
            labels = list(map(str, zip(spec.batches, labels, strict=True)))
        if not spec.model:
            keys[name] = {"batches": labels, "prior": None}
    inputs = listed((f"'{name}'" for name in names), 4)
    return Trial(
        "batches",
        f"{column} as the batch",
        keys,
        contradicted=variant != "hint",
        is_whole=len(keys) == len(names),
        warnings=[partial(Warn.UNSTATED_BATCHES, variant, column=column, inputs=inputs)],
    )


def tested_pairs(baseline: Baseline) -> Iterator[tuple[tuple[str, str], PairTest]]:
    study = baseline.study
    names = list(baseline.study.specimens.rows)
    table = baseline.specimen_scores
    stated = stated_matrix(study.correlations, list(study.inputs))
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        both = table[:, [i, j]][np.isfinite(table[:, i] + table[:, j])]
        if len(both) < FEWEST_PAIRS or not np.ptp(both, axis=0).all():
            continue
        seen = np.corrcoef(both, rowvar=False)[0, 1].clip(-0.999999, 0.999999)
        assumed = stated[list(study.inputs).index(first), list(study.inputs).index(second)]
        # Student's test on the difference in Fisher's z. It is exact if `assumed` is 0.
        t = np.sinh(np.arctanh(seen) - np.arctanh(assumed)) * np.sqrt(len(both) - 2)
        yield (first, second), PairTest(len(both), seen, 2 * special.stdtr(len(both) - 2, -abs(t)))


def _p_of_groups(
    scores: np.ndarray, labels: Sequence[str], batches: Sequence[object] | None
) -> float:
    """The F test of whether the groups explain more of the scatter than the batches do."""
    outer = list(map(str, batches or [""] * len(scores)))
    inner = list(map(str, zip(outer, labels, strict=True)))
    (before, fewer), (after, more) = (
        _squares_within(scores, grouping) for grouping in (outer, inner)
    )
    if not (fewer < more < len(scores) and before > after):
        return 1.0
    return float(special.betainc((len(scores) - more) / 2, (more - fewer) / 2, after / before))


def _squares_within(scores: np.ndarray, labels: Sequence[str]) -> tuple[float, int]:
    """The sum of squares about the groups' means, and the number of groups."""
    _, group_of, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return float(np.sum((scores - (np.bincount(group_of, scores) / counts)[group_of]) ** 2)), len(
        counts
    )
