"""Whether inputs that were measured on the same batches are high or low in the same ones."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations

import numpy as np
from scipy import stats

from bayes_pf.assumptions.baseline import LEAST_IMPORTANCE, Baseline, significance_levels
from bayes_pf.assumptions.misfit import p_value
from bayes_pf.assumptions.trial import Trial
from bayes_pf.catalogue import Warn
from bayes_pf.errors import listed
from bayes_pf.study.dependence import stated_matrix
from bayes_pf.study.input_keys import Correlation
from bayes_pf.study.study import Study

_FALSE_ALARMS = 0.01
_HINT = 0.25  # the p-value under which a correlation is worth a trial, though it proves nothing
_FEWEST_BATCHES = 3
_LEAST_EIGENVALUE = 1e-3

Names = tuple[str, str]


def shared_batch_trials(baseline: Baseline) -> Iterator[Trial]:
    """One trial, with the correlations that the batches' means would give a new part."""
    roles, ranks, p = baseline.roles, {}, {}
    for names, means in _means_of_shared_batches(baseline):
        # The scores have a variance of 1, so this covariance is a correlation of the inputs.
        ranks[names] = 6 / np.pi * np.arcsin(np.cov(means)[0, 1].clip(-0.95, 0.95) / 2)
        p[names] = stats.pearsonr(*means).pvalue
    importance = {(a, b): (roles[a].importance * roles[b].importance) ** 0.5 for a, b in p}
    levels = significance_levels(_FALSE_ALARMS, importance)
    found = [names for names in p if p[names] < levels[names]]
    hinted = [names for names in p if p[names] < _HINT and importance[names] >= LEAST_IMPORTANCE]
    if not (found or (hinted and baseline.could_be_met)):
        return
    tried = _possible({names: ranks[names] for names in (*found, *hinted)}, baseline.study)
    shown = (
        f"'{a}' with '{b}' (rank = {ranks[a, b]:.2f}, {p_value(p[a, b])})"
        for a, b in found or hinted
    )
    inputs = dict.fromkeys(name for one in tried for name in one.between)
    yield Trial(
        "independence",
        f"{listed(inputs, 4)} correlated through their batches",
        correlations=tried,
        contradicted=bool(found),
        warnings=[partial(Warn.SHARED_BATCHES, None if found else "hint", pairs=listed(shown, 3))],
    )


def _means_of_shared_batches(baseline: Baseline) -> Iterator[tuple[Names, np.ndarray]]:
    """As (2, batches), for each pair whose dependence nothing else states, learns or checks."""
    study, specimens = baseline.study, baseline.study.specimens
    means = {
        name: _batch_means(baseline.clipped_scores(name), np.array(spec.batches, dtype=str))
        for name, spec in study.inputs.items()
        if spec.batches and name not in specimens.paired_inputs
    }
    stated = [set(one.between) for one in study.correlations]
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


def _possible(ranks: Mapping[Names, float], study: Study) -> list[Correlation]:
    """Each was estimated by itself, so they are weakened until one matrix can hold them all."""
    for factor in 0.95 ** np.arange(200):
        new = [Correlation(between=list(x), rank=factor * rank) for x, rank in ranks.items()]
        matrix = stated_matrix([*study.correlations, *new], study.names)
        if np.linalg.eigvalsh(matrix)[0] > _LEAST_EIGENVALUE:
            return new
    return [Correlation(between=list(names), rank=0.0) for names in ranks]
