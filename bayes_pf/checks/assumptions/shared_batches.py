"""Whether inputs that were measured on the same batches are high or low in the same ones."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations

import numpy as np
from scipy import stats

from bayes_pf.catalogue import Warn
from bayes_pf.checks.assumptions.baseline import LEAST_IMPORTANCE, Baseline, significance_levels
from bayes_pf.checks.assumptions.trial import Trial
from bayes_pf.errors import listed
from bayes_pf.inputs.learned import BATCH_SHARE
from bayes_pf.study.dependence import rank_correlation, stated_matrix
from bayes_pf.study.input_keys import Correlation
from bayes_pf.study.study import Study

_FALSE_ALARMS = 0.01
_PLAUSIBLE = 1.28  # standard errors, for a one-sided 90% limit
_FEWEST_BATCHES = 3
_LEAST_EIGENVALUE = 1e-3

Names = tuple[str, str]


def shared_batch_trials(baseline: Baseline) -> Iterator[Trial]:
    """One trial, with the correlations that the batches' means show, or cannot rule out."""
    means = dict(_means_of_shared_batches(baseline))
    p = {names: stats.pearsonr(*both).pvalue for names, both in means.items()}
    importance = {names: baseline.importance_of_pair(*names) for names in p}
    levels = significance_levels(_FALSE_ALARMS, importance)
    # The scores have a variance of 1, so the covariance of their means is a correlation.
    significant = {names: np.cov(means[names])[0, 1] for names in p if p[names] < levels[names]}
    declared = [set(pair.between) for pair in baseline.study.correlations if pair.independent]
    worth_trying = {
        names: _plausible_worst(baseline, names, means[names])
        for names in p
        if importance[names] >= LEAST_IMPORTANCE and baseline.could_be_met
        if set(names) not in declared
    }
    if not (significant or worth_trying):
        return
    tried = _possible(significant or worth_trying, baseline.study)
    shown = (
        f"'{pair.between[0]}' with '{pair.between[1]}' (rank = {pair.rank:.2f})" for pair in tried
    )
    inputs = dict.fromkeys(name for pair in tried for name in pair.between)
    yield Trial(
        "independence",
        f"{listed(inputs, 4)} correlated through their batches",
        correlations=tried,
        contradicted=bool(significant),
        warnings=[
            partial(Warn.SHARED_BATCHES, None if significant else "hint", pairs=listed(shown, 3))
        ],
    )


def _means_of_shared_batches(baseline: Baseline) -> Iterator[tuple[Names, np.ndarray]]:
    """Each pair's mean scores in the batches that they share, with shape (2, batches).

    A pair is skipped if its dependence is stated, learned, or checked row by row. One that is only
    declared independent is not.
    """
    study = baseline.study
    specimens = baseline.study.specimens
    means = {
        name: _batch_means(baseline.clipped_scores(name), np.array(spec.batches, dtype=str))
        for name, spec in study.inputs.items()
        if spec.batches and name not in specimens.paired_inputs
    }
    stated = [set(pair.between) for pair in study.correlations if not pair.independent]
    for first, second in combinations(means, 2):
        has_rows = specimens.paired is None and {first, second} <= specimens.rows.keys()
        shared = [batch for batch in means[first] if batch in means[second]]
        if has_rows or {first, second} in stated or len(shared) < _FEWEST_BATCHES:
            continue
        both = np.array([[means[name][batch] for batch in shared] for name in (first, second)])
        if np.ptp(both, axis=1).min() > 1e-6:
            yield (first, second), both


def _batch_means(scores: np.ndarray, batches: np.ndarray) -> dict[str, float]:
    return {batch: scores[batches == batch].mean() for batch in np.unique(batches)}


def _plausible_worst(baseline: Baseline, names: Names, means: np.ndarray) -> float:
    """The inputs' correlation, if that of their batch means were at its harmful 90% limit."""
    seen = np.corrcoef(means)[0, 1].clip(-0.999, 0.999)
    harmful = np.prod([baseline.roles[name].side for name in names]) or np.sign(seen)
    error = max(means.shape[1] - 3, 1) ** -0.5
    shares = [np.median(baseline.inputs.alone[name].parameters[BATCH_SHARE]) for name in names]
    return np.tanh(np.arctanh(seen) + harmful * _PLAUSIBLE * error) * np.sqrt(np.prod(shares))


def _possible(of_scores: Mapping[Names, float], study: Study) -> list[Correlation]:
    """Shrink the separately estimated correlations until their matrix is positive definite."""
    ranks = {names: rank_correlation(np.clip(r, -0.95, 0.95)) for names, r in of_scores.items()}
    for factor in 0.95 ** np.arange(200):
        new = [
            Correlation(between=list(names), rank=factor * rank) for names, rank in ranks.items()
        ]
        matrix = stated_matrix([*study.correlations, *new], list(study.inputs))
        if np.linalg.eigvalsh(matrix)[0] > _LEAST_EIGENVALUE:
            return new
    return [Correlation(between=list(names), rank=0.0) for names in ranks]
