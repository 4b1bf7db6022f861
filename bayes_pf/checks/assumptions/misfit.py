"""Whether each learned input's family fits its measurements, and whether one is an outlier.

The test needs exact, independent values. So values that are known only as ranges, and the means of
batches, are imputed many times. The random numbers are fixed, so no seed can change the outcome.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.checks.assumptions.baseline import Baseline, significance_levels
from bayes_pf.checks.assumptions.goodness_of_fit import PValues, p_of_gap, p_values
from bayes_pf.checks.assumptions.trial import Trial
from bayes_pf.errors import listed
from bayes_pf.inputs import mle
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.learned import Learned
from bayes_pf.numerics.seeds import stream
from bayes_pf.study.input_keys import AUTO, Input
from bayes_pf.study.measured import Measured

FEWEST_VALUES = 5
AS_AUTO = {"family": AUTO, "model": None, "prior": None}
_FALSE_ALARMS = 0.02  # the rate per study, if all its families are right
_FARTHEST_SCORE = 30
# A guess is one imputation of a whole sample.
_MOST_GUESSES = 200
_MOST_GUESSED_VALUES = 200_000


def misfit_trials(baseline: Baseline) -> Iterator[Trial]:
    """One trial, in which every input that its family does not fit has the family "auto"."""
    misfits = {}
    outliers = {}
    for name, level in _levels(baseline).items():
        spec = baseline.study.inputs[name]
        side = baseline.roles[name].side
        if spec.family == AUTO:
            continue
        test = _test(spec, baseline.inputs.alone[name])
        fit = test(np.s_[:])
        if fit.combined(side) >= level:
            continue
        # The misfit is put down to one outlier if the family fits without the most extreme value.
        order = np.argsort(spec.measured.values)[:: 1 if fit.lowest < fit.highest else -1]
        is_far = min(fit.lowest, fit.highest) < level and spec.measured.is_exact[order[0]]
        if is_far and test(np.sort(order[1:])).combined(side) > 0.05:
            outliers[name] = f"{spec.measured.values[order[0]]:.6g} in '{name}'"
        else:
            misfits[name] = f"'{name}' ({spec.family_label}, {p_value_text(fit.combined(side))})"
    warnings = []
    if misfits:
        warnings.append(partial(Warn.FAMILY_MISFIT, inputs=listed(misfits.values(), 4)))
    if outliers:
        warnings.append(partial(Warn.OUTLIER, values=listed(outliers.values(), 4)))
    if names := [*misfits, *outliers]:
        keys = dict.fromkeys(names, AS_AUTO)
        changed = f"{listed(names, 4)} as {AUTO}"
        yield Trial("family", changed, keys, contradicted=True, warnings=warnings)


def heavier_tails(baseline: Baseline) -> set[str]:
    """The inputs whose measurements hint at a heavier tail than their family has."""
    specs = baseline.study.inputs
    learned = baseline.inputs.alone
    return {
        name
        for name in _levels(baseline)
        if specs[name].family != AUTO
        and _test(specs[name], learned[name])(np.s_[:]).hint_at_heavier_tail(
            baseline.roles[name].side
        )
    }


def outliers_in_free_tails(baseline: Baseline) -> Iterator[ResultWarning]:
    """Warn of outliers in "auto" inputs. Pf allows for them, but they may still be mistakes."""
    outliers = []
    for name, level in _levels(baseline).items():
        spec = baseline.study.inputs[name]
        if spec.family != AUTO or not spec.measured.is_exact.all() or _is_rounded(spec.measured):
            continue
        values = spec.measured.values
        upward = np.log(values) if values.min() > 0 else values
        for on_axis, extreme in ((-values, values.min()), (upward, values.max())):
            if p_of_gap(on_axis) < level / 2:
                outliers.append(f"{extreme:.6g} in '{name}'")
    if outliers:
        yield Warn.OUTLIER("allowed for", values=listed(outliers, 4), withholds=False)


def fit_of_family(name: str, measured: Measured) -> PValues:
    """Test the fit of the family `name`, taking the values as independent and not truncated."""
    scores = _drawn_within(_scores_at_mle(name, measured))
    family = FAMILIES[name]
    fit = p_values(family.standard(scores), gumbel=family.gumbel)
    return fit.mirrored() if family.log_sign < 0 else fit


def p_value_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.1g}"


def _levels(baseline: Baseline) -> dict[str, float]:
    """The significance level of each input that has enough values to be tested."""
    measured = {name: baseline.study.inputs[name].measured for name in baseline.inputs.alone}
    importance = {
        name: baseline.roles[name].importance
        for name, values in measured.items()
        if np.sum(~values.is_censored) >= FEWEST_VALUES and len(np.unique(values.values)) > 2
    }
    return significance_levels(_FALSE_ALARMS, importance)


def _test(spec: Input, learned: Learned) -> Callable[[Any], PValues]:
    """A function that tests the fit of any chosen rows of the input's measurements.

    An input with a list of families is tested against the one that fits best.
    """
    measured = spec.measured
    if spec.model or spec.truncate:
        ends = learned.typical_scores(_unrounded(measured))
    else:
        name = max(spec.families, key=lambda x: mle.highest_log_likelihood(FAMILIES[x], measured))
        if not spec.batches:
            return lambda rows: fit_of_family(name, measured.rows(rows))
        ends = _scores_at_mle(name, measured)
    scores = _drawn_within(ends)
    batches = np.array(spec.batches or [""] * len(measured.lower), dtype=str)
    return lambda rows: p_values(_within_batches(scores[:, rows], batches[rows]), gumbel=False)


def _scores_at_mle(name: str, measured: Measured) -> np.ndarray:
    """The normal scores of each measurement's two ends: shape (2, values)."""
    family = FAMILIES[name]
    location, scale = mle.fit(family, measured)
    on_axis = family.scores_on_axis(
        (np.array(family.to_axis(_unrounded(measured))) - location) / scale
    )
    return -on_axis[::-1] if family.log_sign < 0 else on_axis


def _within_batches(scores: np.ndarray, batches: np.ndarray) -> np.ndarray:
    """Make the scores independent: replace each batch's mean by a draw with no batch effect."""
    _, batch, counts = np.unique(batches, return_inverse=True, return_counts=True)
    means = np.array([np.bincount(batch, guess) for guess in scores]) / counts
    residuals = scores - means[:, batch]
    if len(counts) == 1 or not residuals.any():
        return scores
    variance = (residuals**2).sum(axis=1, keepdims=True) / (len(batch) - len(counts))
    normal = stream(0, "means of batches").normal(size=(_guesses(len(batch)), len(counts)))
    if len(scores) > 1:
        normal = normal[: len(scores)]
    return residuals + (np.sqrt(variance / counts) * normal)[:, batch]


def _is_rounded(measured: Measured) -> bool:
    exact = measured.lower[measured.is_exact]
    return 1 < len(np.unique(exact)) < 0.95 * len(exact)


def _unrounded(measured: Measured) -> Measured:
    """Widen rounded values to the ranges that round to them, or their ties would fail the test."""
    if not _is_rounded(measured):
        return measured
    half = measured.is_exact * np.diff(np.unique(measured.lower[measured.is_exact])).min() / 2
    return Measured(measured.lower - half, measured.upper + half)


def _drawn_within(ends: np.ndarray) -> np.ndarray:
    """Impute normal scores (guesses, values) between the `ends` (2, values).

    If all the values are exact, there is only one guess.
    """
    lower, upper = ends.clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)
    ranges = np.flatnonzero(upper - lower > 1e-6)
    if not len(ranges):
        return lower[None]
    # Sorted, so that the order of the table's rows cannot change the outcome.
    ranges = ranges[np.lexsort((lower[ranges], upper[ranges]))]
    scores = np.tile(lower, (_guesses(len(lower)), 1))
    levels = stream(0, "values in ranges").uniform(size=(len(scores), len(ranges)))
    scores[:, ranges] = stats.truncnorm.ppf(levels, lower[ranges], upper[ranges])
    return scores


def _guesses(values: int) -> int:
    return int(np.clip(_MOST_GUESSED_VALUES // values, 1, _MOST_GUESSES))
