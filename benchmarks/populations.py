"""Populations of one material property, real and synthetic, each with the tail that fails."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy import stats

DATA = Path(__file__).parents[2] / "shared/data"
LOW, HIGH = -1, 1


@dataclass(frozen=True)
class Population:
    name: str
    draw: Callable[[np.random.Generator, int], np.ndarray]
    side: int = LOW
    set_aside: bool = False

    @cached_property
    def _many(self) -> np.ndarray:
        return self.draw(np.random.default_rng(0), 4_000_000)

    def limit(self, pf: float) -> float:
        """The value beyond which this share lies."""
        return float(self.side * np.quantile(self.side * self._many, 1 - pf))


@cache
def real_table(file: str):
    import pandas as pd

    return pd.read_csv(DATA / file)


def real(file: str, column: str):
    return lambda rng, count: rng.choice(real_table(file)[column].to_numpy(), count)


def frozen(distribution):
    return lambda rng, count: distribution.rvs(count, random_state=rng)


def mixture(share: float, main, second):
    def draw(rng, count):
        both = (frozen(one)(rng, count) for one in (second, main))
        return np.where(rng.uniform(size=count) < share, *both)

    return draw


def _two_flaws(rng, count):
    return np.minimum(100 * rng.weibull(20, count), 190 * rng.weibull(4, count))


def _spruce(column: str):
    return real("spruce_lamellae.csv", column)


def _rod(column: str):
    return real("rod_ejection_2000.csv", column)


SYNTHETIC = [
    Population("Normal", frozen(stats.norm(100, 10))),
    Population("Lognormal", frozen(stats.lognorm(0.25, scale=100))),
    Population("Weibull", frozen(stats.weibull_min(8, scale=100))),
    Population("Gumbel, upper", frozen(stats.gumbel_r(100, 15)), HIGH),
    Population("Wide lognormal, upper", frozen(stats.lognorm(1, scale=100)), HIGH),
    Population("Student's t, 3", frozen(stats.t(3, 100, 3))),
    Population("10% weak", mixture(0.1, stats.norm(100, 5), stats.norm(80, 8))),
    Population("5% weak", mixture(0.05, stats.norm(100, 5), stats.norm(80, 6))),
    Population("10% wide", mixture(0.1, stats.norm(100, 4), stats.norm(100, 12))),
    Population("Weibull with a threshold", frozen(stats.weibull_min(2.5, 60, 40))),
    Population("Two kinds of flaw", _two_flaws, set_aside=True),
    Population("Laplace", frozen(stats.laplace(100, 5)), set_aside=True),
    Population("Two peaks", mixture(0.4, stats.norm(110, 5), stats.norm(88, 5)), set_aside=True),
    Population("3% weak", mixture(0.03, stats.norm(100, 6), stats.norm(75, 8)), set_aside=True),
    Population("Fréchet, upper", frozen(stats.invweibull(4, scale=100)), HIGH, set_aside=True),
    Population("Gamma, 3", frozen(stats.gamma(3, scale=30)), set_aside=True),
    Population("Triangular", frozen(stats.triang(0.5, 80, 40)), set_aside=True),
    Population("Logistic about 0, upper", frozen(stats.logistic(0, 1)), HIGH, set_aside=True),
]
REAL = [
    Population("Spruce strength", _spruce("MOR")),
    Population("Spruce stiffness", _spruce("MOE")),
    Population("Spruce density", _spruce("Density")),
    Population("Spruce strength, upper", _spruce("MOR"), HIGH, set_aside=True),
    Population("Spruce stiffness, upper", _spruce("MOE"), HIGH, set_aside=True),
    Population("Spruce density, upper", _spruce("Density"), HIGH, set_aside=True),
    Population("Reactor's peak power, upper", _rod("max_power"), HIGH, set_aside=True),
]
POPULATIONS = {one.name: one for one in [*(REAL if DATA.exists() else []), *SYNTHETIC]}


def in_batches(rng, batches: int, each: int, ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """Values of N(100, 5²) in all, whose batches' sd is `ratio` times that within; and labels."""
    labels = np.repeat(np.arange(batches), each)
    scores = ratio * rng.normal(size=batches)[labels] + rng.normal(size=len(labels))
    return 100 + 5 * scores / np.hypot(ratio, 1), labels


@dataclass(frozen=True)
class PairedPopulation:
    """A stiffness and a strength of each specimen. A small product fails."""

    draw: Callable[[np.random.Generator, int], np.ndarray]  # (count, 2)
    families: tuple[str, str]

    @cached_property
    def _products(self) -> np.ndarray:
        return np.sort(self.draw(np.random.default_rng(0), 4_000_000).prod(axis=1))

    def limit(self, pf: float) -> float:
        return float(self._products[int(pf * len(self._products))])


def _with_margins(levels: np.ndarray) -> np.ndarray:
    margins = stats.norm(10, 1), stats.weibull_min(8, scale=100)
    return np.column_stack([x.ppf(u) for x, u in zip(margins, levels.T, strict=True)])


def gaussian_pairs(correlation: float) -> PairedPopulation:
    def draw(rng, count):
        scores = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count)
        return _with_margins(stats.norm.cdf(scores))

    return PairedPopulation(draw, ("normal", "weibull"))


def _clayton(rng, count, theta=2.0):
    """Weak specimens are weak in both, more so than any Gaussian copula allows."""
    frailty = rng.gamma(1 / theta, size=(count, 1))
    return _with_margins((1 + rng.exponential(size=(count, 2)) / frailty) ** (-1 / theta))


def _spruce_pairs(rng, count):
    return rng.choice(real_table("spruce_lamellae.csv")[["MOE", "MOR"]].to_numpy(), count)


PAIRS = {f"Gaussian, {x:g}": gaussian_pairs(x) for x in (-0.5, 0, 0.3, 0.6, 0.9)}
PAIRS["Clayton, 2"] = PairedPopulation(_clayton, ("normal", "weibull"))
if DATA.exists():
    PAIRS["Spruce, normal and Weibull"] = PairedPopulation(_spruce_pairs, ("normal", "weibull"))
    PAIRS["Spruce, auto"] = PairedPopulation(_spruce_pairs, ("auto", "auto"))
