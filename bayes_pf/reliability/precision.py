"""When there are enough outer draws: the precision of the bound follows the decision."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayes_pf.numerics.quantiles import binomial_se, quantile_range, quantile_se
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.samplers.diagnostics import mcse
from bayes_pf.study.criterion import CloseCall, Criterion

# The chance that luck in the draws gives "met" where the true bound is over the target. It is the
# total over all the looks, and "not met" has the same.
ALLOWANCE = 0.025
_ROUGH = 0.25  # the Monte Carlo error that any bound may have, as a share of it
_FINE = 0.10  # the same, for a bound near the target
_FINE_MEAN = 0.05  # the same, for a mean, which may have `_FINE` elsewhere
_NEAR = 10  # a bound within this factor of the target is near it
_FINE_IF_ALL_KNOWN = 0.05  # Pf is then one number, and this is all the doubt about it


class Dependence(NamedTuple):
    """Why outer draws are worth fewer independent ones."""

    chains: int  # the draws come chain after chain, and may be autocorrelated
    # The effective draws of any input that was resampled. Its error no longer shows in the order.
    resampled: float = math.inf

    def level_se(self, draws: np.ndarray, level: float) -> float:
        """The standard error of the share of the draws that lie under their quantile."""
        is_under = draws.reshape(self.chains, -1, 1) <= np.quantile(draws, level)
        seen = max(binomial_se(level, len(draws)), float(mcse(1.0 * is_under)[0]))
        return math.hypot(seen, binomial_se(level, self.resampled))

    def mean_se(self, draws: np.ndarray) -> float:
        """Each chain's draws share the error of that chain, which shows only between chains."""
        groups = [draws, draws.reshape(self.chains, -1).mean(axis=1)]
        return float(max(stats.sem(group) for group in groups if len(group) > 1))


@dataclass(frozen=True)
class Looks:
    """The counts of outer draws at which we ask whether to stop. Each is twice the one before."""

    first: int
    most_for_precision: int  # only a close call goes on from here, and for one more look
    criterion: Criterion
    dependence: Dependence

    @property
    def counts(self) -> list[int]:
        doublings = math.ceil(math.log2(2 * self.most_for_precision / self.first))
        return [self.first * 2**number for number in range(max(doublings, 0) + 1)]

    def errors_at(self, count: int) -> float:
        """By how many standard errors a bound must clear the target at this look.

        The looks share the allowance in proportion to their draws, so the last gets about half.
        """
        return float(-special.ndtri(ALLOWANCE * count / sum(self.counts)))

    def close_call(self, draws: PfDraws) -> CloseCall:
        target, credibility, _ = self.criterion

        def is_close(pf: np.ndarray, level: float) -> bool:
            low, high = self._range(pf, level)
            return target is not None and low <= target < high

        at_least = np.where(draws.is_upper_limit, 0.0, draws.pf)
        return CloseCall(is_close(draws.pf, credibility), is_close(at_least, 1 - credibility))

    def wants_more(self, draws: PfDraws) -> bool:
        count = len(draws.pf)
        if count >= self.counts[-1]:
            return False
        if any(self.close_call(draws)):
            return True
        return count < self.most_for_precision and not self._is_precise(draws.pf)

    def is_near(self, pf: np.ndarray) -> bool:
        """Whether the bound is near enough to the target to be placed finely."""
        target = self.criterion.target
        return target is not None and target / _NEAR < self.criterion.bound(pf) < target * _NEAR

    def _range(self, pf: np.ndarray, level: float) -> tuple[float, float]:
        """Where the true quantile could lie, at this look."""
        level_se = self.dependence.level_se(pf, level)
        return quantile_range(pf, level, level_se, self.errors_at(len(pf)))

    def _is_precise(self, pf: np.ndarray) -> bool:
        credibility = self.criterion.credibility
        error = quantile_se(pf, credibility, self.dependence.level_se(pf, credibility))
        return error <= self.criterion.bound(pf) * (_FINE if self.is_near(pf) else _ROUGH)


class LooksAtOnePf(Looks):
    """For a study in which everything is known. The draws' spread is then the error itself."""

    def _range(self, pf: np.ndarray, level: float) -> tuple[float, float]:
        middle = float(np.median(pf))
        errors = max(self.errors_at(len(pf)), abs(special.ndtri(level)))
        factor = math.exp(errors * _log_sd(pf))
        return middle / factor, middle * factor

    def _is_precise(self, pf: np.ndarray) -> bool:
        return _log_sd(pf) <= _FINE_IF_ALL_KNOWN


class LooksAtMean(Looks):
    """For draws that each estimate the mean of Pf."""

    def _range(self, pf: np.ndarray, level: float) -> tuple[float, float]:
        mean = float(pf.mean())
        factor = math.exp(self.errors_at(len(pf)) * self.dependence.mean_se(pf) / (mean or 1))
        return mean / factor, mean * factor

    def _is_precise(self, pf: np.ndarray) -> bool:
        wanted = _FINE_MEAN if self.is_near(pf) else _FINE
        return bool(stats.sem(pf) <= wanted * pf.mean())  # more draws cannot cut the chains' error


def _log_sd(pf: np.ndarray) -> float:
    return float(np.log(pf).std()) if pf.all() else 0.0
