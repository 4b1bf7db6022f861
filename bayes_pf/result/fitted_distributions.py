"""A result's inputs as SciPy's frozen distributions."""

from typing import Any

import numpy as np
from scipy import special, stats

from bayes_pf.errors import InputError, suggest
from bayes_pf.study import scipy_families
from bayes_pf.summary.record import Record, require_details, summary_of

_BY_PARAMETERS = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "lognormal": lambda log_mean, log_sd: stats.lognorm(log_sd, scale=np.exp(log_mean)),
    "gumbel": lambda location, scale: stats.gumbel_r(location, scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
}
_SCORES = np.linspace(-7, 7, 561)


class Tabulated(stats.rv_continuous):
    """A distribution that is given by its values at some normal scores."""

    def __init__(self, scores: np.ndarray, values: np.ndarray, **options: Any) -> None:
        self.scores = scores
        self.values = values
        super().__init__(**{"a": values[0], "b": values[-1], "name": "tabulated", **options})

    def _updated_ctor_param(self) -> dict[str, Any]:
        """SciPy makes a new instance from these when it freezes one."""
        return super()._updated_ctor_param() | {"scores": self.scores, "values": self.values}

    def _ppf(self, share: np.ndarray) -> np.ndarray:
        return np.interp(special.ndtri(share), self.scores, self.values)

    def _isf(self, share: np.ndarray) -> np.ndarray:
        return np.interp(-special.ndtri(share), self.scores, self.values)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr(np.interp(x, self.values, self.scores))

    def _sf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr(-np.interp(x, self.values, self.scores))

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        right = np.searchsorted(self.values, x).clip(1, len(self.values) - 1)
        slopes = np.diff(self.scores)[right - 1] / np.diff(self.values)[right - 1]
        return stats.norm.pdf(np.interp(x, self.values, self.scores)) * slopes

    def _munp(self, order: int) -> float:
        weights = stats.norm.pdf(_SCORES)
        return np.average(np.interp(_SCORES, self.scores, self.values) ** order, weights=weights)


def distribution_of(record: Record, name: str) -> Any:
    summary = summary_of(record)
    if summary.kind == "tree":
        raise InputError("distribution: this is a tree's result, which has no inputs.")
    if name not in (inputs := summary.study.inputs):
        raise InputError(f"distribution: there is no input '{name}'. {suggest(name, inputs)}")
    keys = inputs[name]
    family = keys.family_label
    if not keys.learned:
        whole = scipy_families.frozen(family, keys.parameters)
        return _truncated(whole, *keys.truncate) if keys.truncate else whole
    if family in _BY_PARAMETERS and not keys.truncate:
        medians = [row.median for row in summary.inputs if row.input == name]
        return _BY_PARAMETERS[family](*medians[:2])
    require_details(record, "distribution", f"quantiles of '{name}'")
    if "input_quantiles" not in record.data.children:
        raise InputError(f"distribution: the result has no quantiles of '{name}'. Run it again.")
    quantiles = record.data["input_quantiles"]["value"].sel(input=name, edge="median")
    return Tabulated(quantiles["score"].to_numpy(), quantiles.to_numpy())()


def _truncated(whole: Any, low: float, high: float) -> Any:
    under = whole.cdf(low) + (whole.cdf(high) - whole.cdf(low)) * special.ndtr(_SCORES)
    over = whole.sf(high) + (whole.sf(low) - whole.sf(high)) * special.ndtr(-_SCORES)
    values = np.where(under < over, whole.ppf(under), whole.isf(over))
    return Tabulated(_SCORES, np.maximum.accumulate(values.clip(low, high)))()
