"""The distribution of an input that is given by its parameters, and the truncation of any input."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import interpolate, special

from bayes_pf.errors import InputError
from bayes_pf.inputs.marginals import SCORES, Marginal, of_family
from bayes_pf.numerics.quiet import ignoring
from bayes_pf.study import scipy_families
from bayes_pf.study.input_keys import Input

_NEEDED = 6.5  # a family's quantiles must be usable out to this normal score, a tail of 4e-11


def known(name: str, spec: Input) -> Marginal:
    family = spec.family_label
    parameters = spec.parameters
    if scipy_families.is_named(family):
        whole = _from_scipy(name, family, parameters)
    elif family == "uniform":
        width = parameters["high"] - parameters["low"]
        whole = Marginal(lambda _, scores: special.ndtr(scores), parameters["low"], width)
    else:
        whole = of_family(family, *scipy_families.location_and_scale(family, parameters))
    return truncated(whole, spec.truncate)


def truncated(whole: Marginal, ends: Sequence[float] | None) -> Marginal:
    """The distribution of those values that lie between the ends."""
    if ends is None:
        return whole

    def quantiles(rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
        low, high = whole.scores_at(rows, np.array(ends)).T[..., None]
        # Both tails are tracked, so that the smaller, which keeps its precision, can be inverted.
        under = special.ndtr(low)
        over = special.ndtr(-high)
        kept = np.where(low > 0, special.ndtr(-low) - over, special.ndtr(high) - under)
        under = under + kept * special.ndtr(scores)
        over = over + kept * special.ndtr(-scores)
        uncut = np.sign(over - under) * special.ndtri(np.minimum(under, over))
        return whole(rows, uncut).clip(ends[0], ends[1])

    return Marginal(quantiles)


def _from_scipy(name: str, family: str, given: dict[str, float]) -> Marginal:
    """Interpolate SciPy's quantiles, and extrapolate linearly where they lose their precision."""
    distribution = scipy_families.frozen(family, given)
    outward = SCORES[SCORES > 0]
    with ignoring(), np.errstate(all="ignore"):
        middle = float(distribution.median())
        lower = -_usable(lambda p: -distribution.ppf(p), -middle, outward)
        upper = _usable(distribution.isf, middle, outward)
    if min(len(lower), len(upper)) < np.sum(outward <= _NEEDED):
        raise InputError(
            f"inputs.{name}: SciPy cannot give the far tails of {family} with these parameters. "
            "Choose another family."
        )
    nodes = np.concatenate([-outward[: len(lower)][::-1], [0], outward[: len(upper)]])
    curve = interpolate.PchipInterpolator(nodes, np.concatenate([lower[::-1], [middle], upper]))

    def quantiles(_: np.ndarray, scores: np.ndarray) -> np.ndarray:
        inside = np.clip(scores, nodes[0], nodes[-1])
        return (curve(inside) + curve(inside, 1) * (scores - inside)).clip(*distribution.support())

    return Marginal(quantiles)


def _usable(tail: Callable[[float], float], middle: float, scores: np.ndarray) -> np.ndarray:
    """A tail's quantiles, from the middle outward, for as long as they are finite and in order."""
    values = [middle]
    for mass in special.ndtr(-scores):
        try:
            value = float(tail(mass))
        except (ValueError, RuntimeError, OverflowError):
            break
        if not values[-1] - 1e-9 * abs(values[-1] - middle) <= value < 1e150:
            break
        values.append(max(value, values[-1]))
    return np.array(values[1:])
