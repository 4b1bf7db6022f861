"""Draw every probability of a tree, and add up its endings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.numerics.seeds import stream
from bayes_pf.trees.binomial import beta_shapes
from bayes_pf.trees.branch import Branch
from bayes_pf.trees.load import TreeProbability
from bayes_pf.trees.schema import NOMINAL, Count

TreeProbabilities = Mapping[tuple[str, str], TreeProbability]

# Draw i of a tree is in group i % GROUPS. Each group resamples its own share of a branch's draws,
# so the scatter between the groups gives the Monte Carlo error.
GROUPS = 20


class Drawn(NamedTuple):
    """One ending's probabilities: of reaching it, of harm at once, and of harm later."""

    reached: Any
    first: Any
    later: Any

    @property
    def adds(self) -> Any:
        return self.reached * (self.first + (1 - self.first) * self.later)


class Rollup(NamedTuple):
    endings: Sequence[str]
    sites: TreeProbabilities
    prior: str
    draws: int
    seed: int

    @property
    def branches(self) -> list[Branch]:
        return [site.value for site in self.sites.values() if isinstance(site.value, Branch)]

    def with_branches(self, change: Callable[[Branch], Branch]) -> "Rollup":
        sites = {
            place: site._replace(value=change(site.value))
            if isinstance(site.value, Branch)
            else site
            for place, site in self.sites.items()
        }
        return self._replace(sites=sites)

    def each(self) -> Iterator[Drawn]:
        """Draw the endings one at a time, so that memory does not grow with the number of steps."""
        reaches_step = np.ones(self.draws)
        for name in self.endings:
            fails = 1.0
            succeeds = 0.0
            if (name, "success") in self.sites:
                succeeds, fails = self._draw(name, "success")
            elif name != NOMINAL:
                fails, succeeds = self._draw(name, "failure")
            first, later = (self._draw(name, part)[0] for part in ("first", "later"))
            yield Drawn(reaches_step * fails, first, later)
            reaches_step = reaches_step * succeeds

    def total(self) -> np.ndarray:
        return np.minimum(sum(ending.adds for ending in self.each()), 1.0)

    def _draw(self, name: str, part: str) -> tuple[Any, Any]:
        """Draws of a probability and its complement. For a count, 1 - p would lose digits."""
        identity, value = self.sites[name, part]
        rng = stream(self.seed, identity)
        if isinstance(value, Count):
            shapes = beta_shapes(value.events, value.trials, self.prior)
            yes, no = (rng.standard_gamma(shape, self.draws) for shape in shapes)
            return yes / (yes + no), no / (yes + no)
        if isinstance(value, Branch):
            picked = value.pf[_picks(rng, self.draws, len(value.pf))]
            return picked, 1 - picked
        return value, 1 - value


def _picks(rng: np.random.Generator, count: int, draws: int) -> np.ndarray:
    """`count` indices into a result's `draws`, which use each about equally often.

    They come in a random order, and each of the `GROUPS` takes them from its own share.
    """
    per_group = -(-count // GROUPS)
    within_group = rng.permuted(
        np.tile((np.arange(per_group) + 0.5) / per_group, (GROUPS, 1)), axis=1
    )
    places = (np.arange(GROUPS) + within_group.T).ravel()[:count] / GROUPS
    return rng.permutation(draws)[(places * draws).astype(int)]
