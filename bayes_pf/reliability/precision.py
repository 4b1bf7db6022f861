"""When there are enough outer draws: the precision of the bound follows the decision."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_pf.numerics.quantiles import binomial_se, quantile_range, quantile_se
from bayes_pf.reliability.draws import PfDraws
from bayes_pf.samplers.diagnostics import mcse
from bayes_pf.study.criterion import CloseCall, Criterion

# The chance that luck in the draws gives "met" where the true bound is over the target. It is the
# total over all the looks, and "not met" has the same.
ALLOWANCE = 0.025
_ROUGH = 0.25  # the Monte Carlo error that any bound may have, as a share of it
_FINE = 0.10  # the same, for a bound near the target
_NEAR = 10  # a bound within this factor of the target is near it
_FINE_IF_ALL_KNOWN = 0.05  # Pf is then one number, and this is all the doubt about it


@dataclass(frozen=True)
class Looks:
    """The counts of outer draws at which we ask whether to stop. Each is twice the one before."""

    first: int
    most_for_precision: int  # only a close call goes on from here, and for one more look
    criterion: Criterion
    chains: int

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
        target, credibility = self.criterion
        errors = self.errors_at(len(draws.pf))

        def is_close(pf: np.ndarray, level: float) -> bool:
            low, high = quantile_range(pf, level, level_se(pf, level, self.chains), errors)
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

    def wants_more_for_one_pf(self, draws: PfDraws) -> bool:
        """For draws that all estimate the same Pf, so that only the error of their mean counts."""
        count = len(draws.pf)
        error = (draws.pf / draws.pf.mean()).std(ddof=1) / count**0.5
        return count < self.most_for_precision and error > _FINE_IF_ALL_KNOWN

    def _is_precise(self, pf: np.ndarray) -> bool:
        target, credibility = self.criterion
        bound = self.criterion.bound(pf)
        is_near = target is not None and target / _NEAR < bound < target * _NEAR
        error = quantile_se(pf, credibility, level_se(pf, credibility, self.chains))
        return error <= bound * (_FINE if is_near else _ROUGH)


def level_se(draws: np.ndarray, level: float, chains: int) -> float:
    """As `binomial_se`, for draws that come chain after chain, and may be autocorrelated."""
    is_under = draws.reshape(chains, -1, 1) <= np.quantile(draws, level)
    return max(binomial_se(level, len(draws)), float(mcse(1.0 * is_under)[0]))
