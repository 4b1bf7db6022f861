"""The preposterior analysis: the posteriors of Pf to which more runs and lab tests could lead.

A *future* is one outcome of those runs and tests, simulated from one draw of today's posterior.
In it, every outer draw keeps its rank. Lab tests move the draw's inputs to the same rank in their
new posterior, and the first-order index says what that does to its β. What that index leaves
unexplained is the surrogate's error, which runs shrink towards the future's true value. With no
runs and no tests, every future is today's posterior.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayes_pf.acquisition.refinement import error_left
from bayes_pf.advice.forecast.first_order_index import FirstOrderIndex, MarginPart, features_of
from bayes_pf.advice.forecast.lab import PlannedTests, tables_of
from bayes_pf.advice.forecast.surrogate_error import SurrogateError
from bayes_pf.inputs.marginals import Marginal
from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.study import is_all_known

_DRAWS_BEYOND_BOUND = 25
_MOST_FITTED = 2048
_LARGEST_PF = 0.999


class Size(NamedTuple):
    futures: int
    input_draws: int  # more tests need more of them
    most_runs: int


class PosteriorEnds(NamedTuple):
    """β at the two ends of each future's posterior."""

    bound: np.ndarray  # at or over the target's, the verdict is "met"
    lowest: np.ndarray  # under the target's, it is "not met"


@dataclass(frozen=True)
class Testable:
    """An input that a lab can test."""

    parts: MarginPart  # in many of its draws, in the order of their risk
    levels: np.ndarray  # each outer draw's rank among those, from 0 to 1
    lab: PlannedTests
    _after: dict[int, MarginPart] = field(default_factory=dict)

    def after(self, tests: int) -> MarginPart:
        """Shape (futures, rows)."""
        if tests not in self._after:
            self._after[tests] = self.parts.at(self.lab.draws_after(tests))
        return self._after[tests]

    @property
    def today(self) -> MarginPart:
        """In each outer draw."""
        return self.parts.at((self.levels * len(self.parts.shift)).astype(int))


def can_forecast(inference: Inference) -> bool:
    """It needs the surrogate's error, which upper limits and the paper's estimator hide."""
    is_seen = inference.estimates.is_upper_limit.mean() < inference.study.failure.credibility
    is_uncertain = not is_all_known(inference.study)
    return bool(is_seen) and is_uncertain and inference.study.method.estimator == "subset"


@dataclass(frozen=True)
class Preposterior:
    inference: Inference
    index: FirstOrderIndex
    inputs: Mapping[str, Testable]
    today: MarginPart  # (inputs, rows), in some outer draws that have the quantiles of all
    error: SurrogateError
    left_by_runs: np.ndarray  # the share of that error's variance, after 0, 1, 2, ... runs

    @classmethod
    def of(cls, inference: Inference, size: Size) -> "Preposterior":
        betas = _betas(inference, inference.estimates.pf)
        is_upper_limit = inference.estimates.is_upper_limit
        beyond = min(1 - inference.study.failure.credibility, 0.05)
        ranks = np.linspace(0, len(betas) - 1, min(round(_DRAWS_BEYOND_BOUND / beyond), len(betas)))
        rows = np.argsort(betas)[ranks.round().astype(int)]
        fitted = slice(None, None, math.ceil(len(betas) / _MOST_FITTED))
        features = _features(_learned(inference, len(betas)), len(betas))
        index = FirstOrderIndex.fit(features[:, fitted], betas[fitted], is_upper_limit[fitted])
        inputs = _testables(inference, index, features, rows, size)
        parts = np.reshape([testable.today for testable in inputs.values()], (-1, 2, len(betas)))
        explained = index.beta(MarginPart(*parts.sum(axis=0)))
        error = _surrogate_error(inference, explained, rows, size.futures)
        left = error_left(
            inference.outer, inference.surrogates, inference.estimates, size.most_runs
        )
        today = MarginPart(*parts.swapaxes(0, 1)[..., rows])
        return cls(inference, index, inputs, today, error, left)

    def after(self, runs: int, tests: Mapping[str, int]) -> PosteriorEnds:
        """It must be that `can_see` each count of `tests`."""
        shift, variance = (
            x[[not tests.get(n) for n in self.inputs]].sum(axis=0) for x in self.today
        )
        for name, count in tests.items():
            if count:
                part = self.inputs[name].after(count)
                shift = shift + part.shift
                variance = variance + part.variance
        explained = self.index.beta(MarginPart(shift, variance))
        at_first = self._variance(self.index.beta(MarginPart(*(x.sum(axis=0) for x in self.today))))
        left_by_tests = min(self._variance(explained) / at_first, 1.0) if at_first > 1e-9 else 0.0
        betas = np.sort(explained + self.error.after(self.left_by_runs[runs], left_by_tests))
        credibility = self.inference.study.failure.credibility
        ranks = np.round(np.array([1 - credibility, credibility]) * (betas.shape[1] - 1))
        return PosteriorEnds(*_clipped(self.inference, betas[:, ranks.astype(int)].T.astype(float)))

    @property
    def takes_runs(self) -> bool:
        return bool(self.inference.surrogates)

    def can_see(self, name: str, tests: int) -> bool:
        return not tests or self.inputs[name].lab.draws_after(tests) is not None

    def _variance(self, betas: np.ndarray) -> float:
        return float(_clipped(self.inference, betas).var(axis=-1).mean())


def _betas(inference: Inference, pf: np.ndarray) -> np.ndarray:
    return _clipped(inference, -special.ndtri(pf.clip(0, 1)))


def _clipped(inference: Inference, betas: np.ndarray) -> np.ndarray:
    return betas.clip(*(-special.ndtri([_LARGEST_PF, inference.study.method.floor])).tolist())


def _learned(inference: Inference, count: int) -> dict[str, Marginal]:
    each = zip(inference.study.inputs, inference.inputs.draws(count).each, strict=True)
    return {name: marginal for name, marginal in each if name in inference.inputs.alone}


def _features(marginals: Mapping[str, Marginal], count: int) -> np.ndarray:
    return np.reshape(
        [features_of(marginal, count) for marginal in marginals.values()], (-1, count, 3)
    )


def _testables(
    inference: Inference, index: FirstOrderIndex, features: np.ndarray, rows: np.ndarray, size: Size
) -> dict[str, Testable]:
    marginals = _learned(inference, size.input_draws)
    parts = index.parts(_features(marginals, size.input_draws))
    orders = index.risks(parts).argsort(axis=1)
    ranks = index.risks(index.parts(features)).argsort(axis=1).argsort(axis=1)
    testables = {}
    for place, (name, marginal) in enumerate(marginals.items()):
        levels = (ranks[place] + 0.5) / ranks.shape[1]
        rng = stream(inference.seed, "specimens", place)
        lab = PlannedTests.of(tables_of(marginal, orders[place]), levels[rows], size.futures, rng)
        testables[name] = Testable(
            MarginPart(*(x[place, orders[place]].astype("float32") for x in parts)), levels, lab
        )
    return testables


def _surrogate_error(
    inference: Inference, explained: np.ndarray, rows: np.ndarray, futures: int
) -> SurrogateError:
    draws = inference.estimates
    rng = stream(inference.seed, "futures")
    errors = _betas(inference, draws.pf) - explained
    # A draw that did not reach failure gives only a lower limit on its error.
    others = rng.choice(errors[~draws.is_upper_limit], len(errors))
    errors = np.where(draws.is_upper_limit, np.maximum(errors, others), errors)
    common = 1.0 if inference.surrogates else 0.0
    if swapped := inference.swapped:
        again = _betas(inference, swapped.pf) - _clipped(inference, explained[swapped.inputs])
        common = np.nan_to_num(stats.spearmanr(errors[swapped.paths], again).statistic).clip(0)
    return SurrogateError.of(errors, rows, common, futures, rng)
