"""Whether the specimens on which an input was measured are a fair sample of a wide table's rows.

Each input's own distribution is learned from its own column. If only the stiffest boards were
broken, that column makes the boards look stronger than they are.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
from scipy import stats

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.checks.assumptions.baseline import Baseline, significance_levels
from bayes_pf.errors import listed
from bayes_pf.study.dependence import FEWEST_PAIRS

_FALSE_ALARMS = 0.01
_LEAST_BIAS = 0.1  # in standard deviations of the input with the gaps


def uneven_gaps(baseline: Baseline) -> Iterator[ResultWarning]:
    specimens = baseline.study.specimens
    roles = baseline.roles
    if specimens.paired is False or not specimens.rows:
        return
    columns = dict(zip(specimens.rows, baseline.specimen_scores.T, strict=True))
    p = {
        (name, other): _p_of_bias(columns[name], columns[other])
        for name, other in permutations(columns, 2)
        if np.isnan(columns[name]).any()
    }
    levels = significance_levels(_FALSE_ALARMS, {key: roles[key[0]].importance for key in p})
    if uneven := [names for names in p if p[names] < levels[names]]:
        gaps = listed((f"those in '{name}' follow '{other}'" for name, other in uneven), 3)
        yield Warn.UNEVEN_GAPS(gaps=gaps, withholds=any(roles[name].drives for name, _ in uneven))


def _p_of_bias(of_input: np.ndarray, other: np.ndarray) -> float:
    """The p-value of a difference in `other` between the rows with and without gaps in `of_input`.

    It is 1 if the rows are too few, or if such a difference would hardly bias `of_input`.
    """
    of_input = of_input[np.isfinite(other)]
    other = other[np.isfinite(other)]
    has_value = np.isfinite(of_input)
    of_input = of_input[has_value]
    beside_values = other[has_value]
    beside_gaps = other[~has_value]
    if min(len(of_input), len(beside_gaps)) < FEWEST_PAIRS or not np.ptp(of_input) * np.ptp(
        beside_values
    ):
        return 1.0
    line = stats.linregress(beside_values, of_input)
    bias = line.slope * (beside_values.mean() - other.mean())
    if line.pvalue > 0.05 or abs(bias) < _LEAST_BIAS:
        return 1.0
    return float(stats.pearsonr(1.0 * has_value, other).pvalue)
