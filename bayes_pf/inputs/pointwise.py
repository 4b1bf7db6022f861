"""Each measurement's own log likelihood, for leave-one-out comparisons of an input's models.

It is read from the input's quantiles, so one formula serves every family and any user's model.
"""

import numpy as np
from scipy import special, stats

from bayes_pf.inputs.learned import BATCH_SHARE, Learned
from bayes_pf.inputs.marginals import SCORES, Marginal
from bayes_pf.study.input_keys import Input
from bayes_pf.study.measured import Measured

_NODES = SCORES[::3]
_CUT_REACH = 4.5  # past this score, the quantiles of a truncated input may be too flat to invert


def pointwise_log_likelihood(spec: Input, learned: Learned, rows: np.ndarray) -> np.ndarray:
    """Shape (rows, measurements). In a batch, each is conditional on the other exact values."""
    measured = spec.measured
    is_exact = spec.measured.is_exact
    nodes = _NODES[np.abs(_NODES) < _CUT_REACH] if spec.truncate else _NODES
    lower, upper, log_slope = _scores(learned.marginal, rows, measured, nodes)
    mean = np.zeros((1, 1))
    sd = np.ones((1, 1))
    if spec.batches:
        share = learned.parameters[BATCH_SHARE].ravel()[rows, None]
        mean, sd = _given_the_batch(np.where(is_exact, lower, 0), is_exact, spec.batches, share)
    lower = (lower - mean) / sd
    upper = (upper - mean) / sd
    terms = stats.norm.logpdf(lower) - np.log(sd) - log_slope
    terms[:, ~is_exact] = _log_mass(lower[:, ~is_exact], upper[:, ~is_exact])
    return terms


def _scores(
    marginal: Marginal, rows: np.ndarray, measured: Measured, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The normal scores of each measurement's lower and upper end, and log d(value)/d(score)."""
    standard, location, scale, _ = marginal.affine(rows, nodes)
    rising = standard * np.sign(scale[0])
    ends = np.array(measured)
    if marginal.log:
        with np.errstate(divide="ignore"):
            ends = np.log(ends.clip(0))
    log_slopes = np.log(np.gradient(rising, nodes, axis=1).clip(1e-300))
    z = (ends - location[..., None]) / np.abs(scale[..., None])
    # Where all draws have one standard shape, they are looked up at once.
    groups = z.reshape(len(rising), -1, *ends.shape)
    scores = np.array(
        [np.interp(x, quantiles, nodes) for x, quantiles in zip(groups, rising, strict=True)]
    )
    log_slope = [
        np.interp(u[:, 0], nodes, slopes) for u, slopes in zip(scores, log_slopes, strict=True)
    ]
    lower, upper = np.where(np.isinf(z), z, scores.reshape(z.shape)).swapaxes(0, 1)
    on_axis = np.reshape(log_slope, lower.shape) + np.log(np.abs(scale))
    return lower, upper, on_axis + (np.where(measured.is_exact, ends[0], 0) if marginal.log else 0)


def _given_the_batch(
    scores: np.ndarray, is_exact: np.ndarray, batches: object, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of each score, given the others of its batch."""
    places = np.unique(np.array(batches, dtype=str), return_inverse=True)[1]
    others = np.bincount(places, is_exact)[places] - is_exact
    totals = np.array([np.bincount(places, row) for row in scores])[:, places] - scores
    pull = share / (1 - share + others * share)
    return pull * totals, np.sqrt((1 - share) * (1 + pull))


def _log_mass(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    is_high = lower + upper > 0
    near = special.log_ndtr(np.where(is_high, -lower, upper))
    far = special.log_ndtr(np.where(is_high, -upper, lower))
    return near + np.log(-np.expm1(np.minimum(far - near, -1e-14)))
