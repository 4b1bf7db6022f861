"""The study as it was stated: its draws of Pf, and which inputs drive them."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from bayes_pf.failure.inference import Inference
from bayes_pf.failure.outer_loop import repeat_inner
from bayes_pf.inputs.copula import correlate
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import InputPosterior
from bayes_pf.numerics.seeds import stream
from bayes_pf.planning.design_point import importance_factors
from bayes_pf.study.study import Study

# From draws of the inputs, and the outer draws whose simulators go with them, to each one's Pf and
# whether that is only a ceiling.
Estimator = Callable[[Marginals, np.ndarray], tuple[np.ndarray, np.ndarray]]
Key = TypeVar("Key", bound=Hashable)

LEAST_IMPORTANCE = 0.04  # of an input that drives failure


class Role(NamedTuple):
    """The part that one input plays in failure."""

    importance: float
    side: int  # of the tail that fails: -1 or 1; or 0 for both, or where that cannot be told

    @property
    def drives(self) -> bool:
        return self.importance >= LEAST_IMPORTANCE


@dataclass(frozen=True)
class Baseline:
    inputs: InputPosterior
    pf: np.ndarray  # (draws,)
    scores: np.ndarray  # (draws, points, inputs): likely failure points, in independent scores
    estimate: Estimator
    seed: int

    @classmethod
    def of(cls, inference: Inference) -> "Baseline":
        study, rng = inference.study, stream(inference.seed, "trial estimates")

        def estimate(marginals: Marginals, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            outer = replace(inference.outer.paired(rows, rows), marginals=marginals)
            inner = inference.effort.inner
            draws = repeat_inner(outer, study.failure.limit, study.method, rng, inner)
            return draws.pf, draws.is_ceiling

        draws = inference.estimates
        return cls(inference.inputs, draws.pf, draws.scores, estimate, inference.seed)

    @property
    def study(self) -> Study:
        return self.inputs.study

    @cached_property
    def marginals(self) -> Marginals:
        return self.inputs.draws(len(self.pf))

    @cached_property
    def bound(self) -> float:
        return float(np.quantile(self.pf, self.study.failure.credibility))

    @property
    def could_be_met(self) -> bool:
        """With no target of its own, a result may yet meet that of a tree."""
        return self.bound <= (self.study.failure.target or 1)

    @cached_property
    def roles(self) -> dict[str, Role]:
        """From the upper half of the draws. One that stopped at a ceiling still shows the way."""
        rows = np.flatnonzero(self.pf >= np.median(self.pf))
        factors = self.marginals.factors(rows)
        own = correlate(self.scores[rows], factors).reshape(-1, len(self.study.inputs))
        mean, excess = own.mean(axis=0), np.maximum((own**2).mean(axis=0) - 1, 0.25)
        sides = np.sign(mean) * (mean**2 > excess / 4)
        roles = map(Role, importance_factors(self.scores[rows], factors), sides.astype(int))
        return dict(zip(self.study.names, roles, strict=True))

    def importance_of_pair(self, first: str, second: str) -> float:
        return (self.roles[first].importance * self.roles[second].importance) ** 0.5

    @cached_property
    def specimen_scores(self) -> np.ndarray:
        """The clipped scores of a wide table, as (specimens, inputs), with NaN gaps."""
        specimens = self.study.specimens
        return specimens.table({name: self.clipped_scores(name) for name in specimens.rows})

    def clipped_scores(self, name: str) -> np.ndarray:
        """Of an input's measurements; clipped, so that no one specimen can make a correlation."""
        values = self.study.inputs[name].measured.values
        reach = 0.5 - special.ndtri(0.5 / len(values))
        return self.inputs.alone[name].typical_scores(values).clip(-reach, reach)


def significance_levels(level: float, importance: Mapping[Key, float]) -> dict[Key, float]:
    """Share one chance of a false alarm among several tests, most of it where it matters."""
    total = sum(importance.values())
    return {
        key: level * (0.8 * own / total + 0.2 / len(importance)) for key, own in importance.items()
    }
