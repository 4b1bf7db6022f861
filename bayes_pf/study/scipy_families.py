"""Known inputs as distributions of scipy.stats, which is slow to import and so is imported late."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_pf.errors import listed, suggest

_PREFIX = "scipy."
_LEAST_MASS = 1e-12  # the probability that a truncation must keep


def is_named(family: object) -> bool:
    return isinstance(family, str) and family.startswith(_PREFIX)


def is_frozen(given: object) -> bool:
    """Whether it is one of SciPy's distributions, of any kind. Asking imports nothing."""
    return hasattr(given, "cdf") and not isinstance(given, Mapping)


def keys_of(distribution: Any) -> dict[str, Any]:
    """A frozen distribution as an input's keys. Raises ValueError if keys cannot describe it."""
    from scipy import stats

    family = getattr(distribution, "dist", None)
    original = getattr(stats, str(getattr(family, "name", "")), None)
    is_scipys_own = isinstance(original, stats.rv_continuous) and type(original) is type(family)
    if family is None or not is_scipys_own:
        raise ValueError(
            "give a continuous distribution that scipy.stats has by name, frozen with its "
            "parameters, as stats.norm(10, 2) is."
        )
    names = [*_shapes(family), "loc", "scale"]
    given = dict(zip(names, distribution.args, strict=False)) | distribution.kwds
    parameters = {name: np.asarray(value).tolist() for name, value in given.items()}
    return {"family": _PREFIX + family.name, "parameters": parameters}


def frozen(family: str, given: Mapping[str, float]) -> Any:
    """The distribution of a known input. Raises ValueError, with the cause and the remedy."""
    from scipy import stats

    if not is_named(family):
        return _one_of_ours(family, given)
    continuous = {
        name: family
        for name, family in vars(stats).items()
        if isinstance(family, stats.rv_continuous)
    }
    name = family.removeprefix(_PREFIX).removeprefix("stats.")
    if name not in continuous:
        raise ValueError(
            f"scipy.stats has no continuous distribution '{name}'. {suggest(name, continuous)}"
        )
    shapes = _shapes(continuous[name])
    if not set(shapes) <= set(given) <= {*shapes, "loc", "scale"}:
        raise ValueError(
            f"{family} needs {listed(shapes) or 'no shape'} and may have loc and scale, but got "
            f"{listed(given) or 'none'}. Give them as parameters = {{ … }}."
        )
    distribution = continuous[name](**given)
    if math.isnan(distribution.support()[0]):
        raise ValueError(f"{family} does not allow these parameters. See SciPy's page on it.")
    return distribution


def require_mass(family: str, given: Mapping[str, float], low: float, high: float) -> None:
    """Raises ValueError if a truncation leaves next to nothing of a known input."""
    whole = frozen(family, given)
    with np.errstate(all="ignore"):
        kept = max(whole.cdf(high) - whole.cdf(low), whole.sf(low) - whole.sf(high))
    if not kept >= _LEAST_MASS:
        raise ValueError(
            f"truncate = [{low:g}, {high:g}] leaves nothing of its distribution, which lies about "
            f"{whole.ppf(0.001):.4g} to {whole.isf(0.001):.4g}. Check the units."
        )


def location_and_scale(family: str, given: Mapping[str, float]) -> tuple[float, float]:
    """The user's parameters as a location and a scale on the family's axis: x, log x or −log x."""
    if family == "weibull":
        return -math.log(given["scale"]), 1 / given["shape"]
    if family == "lognormal":
        scale = math.sqrt(math.log1p((given["sd"] / given["mean"]) ** 2))
        return math.log(given["mean"]) - scale**2 / 2, scale
    if family == "gumbel":
        scale = given["sd"] * math.sqrt(6) / math.pi
        return given["mean"] - np.euler_gamma * scale, scale
    return given["mean"], given["sd"]


def _one_of_ours(family: str, given: Mapping[str, float]) -> Any:
    from scipy import stats

    if family == "uniform":
        return stats.uniform(given["low"], given["high"] - given["low"])
    if family == "weibull":
        return stats.weibull_min(given["shape"], scale=given["scale"])
    location, scale = location_and_scale(family, given)
    if family == "lognormal":
        return stats.lognorm(scale, scale=math.exp(location))
    return (stats.gumbel_r if family == "gumbel" else stats.norm)(location, scale)


def _shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()
