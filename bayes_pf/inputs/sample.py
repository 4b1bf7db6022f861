"""An input's measurements as its model takes them: in standard units, condensed and padded."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from bayes_pf.numerics.runtime import Array, Numbers

_BINS = 64  # into which many measurements are condensed; batches share them out
_FEWEST_BINS = 8  # for each batch


class WeightedValues(NamedTuple):
    """Arrays of shape (points,), or (batches, points). Weights of 0 pad them."""

    values: Array
    weights: Array


class Ranges(NamedTuple):
    """Like `WeightedValues`, for measurements that are not exact. An open end is infinite."""

    lower: Array
    upper: Array
    weights: Array


class Sample(NamedTuple):
    """One input's data for its model. A field that is None is left out of the compiled program."""

    exact: WeightedValues
    inexact: Ranges | None
    truncation: Array | None  # the two ends
    uncensored: Numbers  # how many of the measurements are not censored
    middle: Numbers  # their mean, as censoring may put the MLE far from it; 0 if none is censored
    gumbel: Numbers  # whether the standard shape is a Gumbel, and not a Normal


def condense(
    lower: np.ndarray, upper: np.ndarray, batches: np.ndarray | None, *, is_normal: bool
) -> tuple[WeightedValues, Ranges | None]:
    """Some hundreds of weighted points that have the likelihood of all the measurements."""
    if batches is None:
        exact, inexact = _condense(lower, upper, _BINS, is_normal)
    else:
        labels = np.unique(batches)
        bins = max(_BINS // len(labels), _FEWEST_BINS)
        per_batch = [
            _condense(lower[batches == batch], upper[batches == batch], bins, is_normal)
            for batch in labels
        ]
        exact, inexact = jax.tree.map(_stack, *per_batch)
    return exact, inexact if (lower < upper).any() else None


def stack(samples: Sequence[Sample]) -> Sample:
    """Samples of one structure, padded to one of a few shapes, so that few programs compile."""

    def padded(*arrays: Array) -> np.ndarray:
        joined = _stack(*arrays)
        if joined.ndim == 2:
            shape = [max(16, 1 << (joined.shape[1] - 1).bit_length())]
        else:
            shape = [length if length < 3 else -(-length // 4) * 4 for length in joined.shape[1:]]
        return _pad(joined, [len(joined), *shape])

    points = jax.tree.map(padded, *((sample.exact, sample.inexact) for sample in samples))
    return Sample(*points, *jax.tree.map(_stack, *(sample[2:] for sample in samples)))


def _condense(
    lower: np.ndarray, upper: np.ndarray, bins: int, is_normal: bool
) -> tuple[WeightedValues, Ranges]:
    exact = _binned(np.sort(lower[lower == upper]), 1 if is_normal else bins)
    over = _binned(lower[upper == np.inf], bins)
    under = _binned(upper[lower == -np.inf], bins)
    is_closed = (lower < upper) & np.isfinite(upper - lower)
    ends, counts = np.unique(np.column_stack([lower, upper])[is_closed], axis=0, return_counts=True)
    parts = [
        _merged(over.values, np.full_like(over.values, np.inf), over.weights),
        _merged(np.full_like(under.values, -np.inf), under.values, under.weights),
        Ranges(ends[:, 0], ends[:, 1], counts),
    ]
    return exact, Ranges(*map(np.concatenate, zip(*parts, strict=True)))


def _merged(lower: Array, upper: Array, weights: Array) -> Ranges:
    ends, places = np.unique(np.column_stack([lower, upper]), axis=0, return_inverse=True)
    return Ranges(ends[:, 0], ends[:, 1], np.bincount(places.ravel(), weights))


def _binned(values: np.ndarray, bins: int) -> WeightedValues:
    """Each bin becomes two points with its mean and variance.

    That is exact for a Normal in one bin. For other shapes the bins are narrow enough to leave an
    error far under the posterior's spread.
    """
    values = values[np.isfinite(values)]
    if len(values) <= (4 * bins if bins > 1 else 0):
        return WeightedValues(values, np.ones_like(values))
    inner = np.linspace(0, 1, bins + 1)[1:-1]
    edges = np.union1d(np.quantile(values, inner), values.min() + np.ptp(values) * inner)
    _, bin_of, counts = np.unique(
        np.digitize(values, edges), return_inverse=True, return_counts=True
    )
    means = np.bincount(bin_of, values) / counts
    sds = np.sqrt(np.bincount(bin_of, (values - means[bin_of]) ** 2) / counts)
    return WeightedValues(np.concatenate([means - sds, means + sds]), np.tile(counts / 2, 2))


def _stack(*arrays: Array) -> np.ndarray:
    shape = np.max([np.shape(array) for array in arrays], axis=0)
    return np.stack([_pad(array, shape) for array in arrays])


def _pad(array: Array, shape: Sequence[int]) -> np.ndarray:
    widths = [(0, length - size) for length, size in zip(shape, np.shape(array), strict=True)]
    return np.pad(array, widths) if widths else np.asarray(array)
