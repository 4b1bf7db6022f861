"""How many outer draws go to the device in one call, and how many of those run at once."""

from typing import NamedTuple

from bayes_pf.inputs.marginals import SCORES
from bayes_pf.numerics import runtime
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.study.method import MOST_RUNS_FOR_CHAINS
from bayes_pf.surrogate import path_features

_CPU_CHUNK = 32
_CPU_CHUNK_IF_LARGE = 4  # with many runs or many inputs, each draw takes much memory
_MANY_INPUTS = 60
# Every call is padded to the one compiled width. A study starts with 512 draws, so most of a wider
# batch would often be padding.
_WIDEST = 512
_RANKED_TABLES = 8  # how many times larger the tables are for a mean
_COPIES = 4  # of each array, to allow for the temporaries of a compiled program


class Batching(NamedTuple):
    chunk: int
    together: int | None  # None for one after another

    @classmethod
    def of(cls, outer: OuterDraws, inner_points: int) -> "Batching":
        runs = max((problem.padded_runs for problem in outer.problems.values()), default=1)
        # A CPU core is fastest on one outer draw at a time, which fits its cache. An accelerator is
        # fastest on as many as fit its memory.
        if runtime.accelerator_bytes() is None:
            is_large = runs > MOST_RUNS_FOR_CHAINS or outer.dims > _MANY_INPUTS
            return cls(_CPU_CHUNK_IF_LARGE if is_large else _CPU_CHUNK, None)
        tables = (1 + len(outer.problems)) * outer.dims * len(SCORES)
        tables *= _RANKED_TABLES if outer.is_predictive else 1
        at_points = inner_points * (runs + path_features(runs) + outer.dims)
        together = runtime.width(runs, _WIDEST, 8 * _COPIES * (runs**2 + tables + at_points))
        return cls(together, together)
