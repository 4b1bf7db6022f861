"""The β of the mean Pf, from a posterior of β that has too few draws to show its far tail.

With one Normal input, β is its usual value times √(χ²/ν), and the mean of Pf is the tail of
Student's t. So the posterior's median and 5% point give ν, and ν gives the mean.
"""

import numpy as np
from scipy import special, stats

_LOW = 0.05
_DOFS = np.geomspace(1, 1e5, 200)
_MEDIANS = np.sqrt(stats.chi2.ppf(0.5, _DOFS) / _DOFS)
_LOW_OVER_MEDIAN = np.sqrt(stats.chi2.ppf(_LOW, _DOFS) / _DOFS) / _MEDIANS


def beta_of_mean(betas: np.ndarray) -> np.ndarray:
    """Over the last axis. It is never over the β of the draws' own mean."""
    low, median = np.quantile(betas, [_LOW, 0.5], axis=-1)
    ratio = low / np.maximum(median, 1e-9)
    dof, usual = (np.interp(ratio, _LOW_OVER_MEDIAN, table) for table in (_DOFS, _MEDIANS))
    # Where the median is near 0, the ratio says nothing, but the draws then show the mean.
    of_tail = np.where(median > 1, stats.t.sf(median / usual, dof), 0)
    return -special.ndtri(np.maximum(of_tail, special.ndtr(-betas).mean(axis=-1)).clip(1e-300))
