"""Run several kernels on one posterior, and measure each in the same way."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bayes_pf.numerics.seeds import stream
from bayes_pf.samplers import diagnostics
from bayes_pf.samplers.driver import Samples, compile_for, sample
from bayes_pf.samplers.kernels import KERNELS, Kernel
from bayes_pf.samplers.settings import Chains
from bayes_pf.samplers.target import Target

_REFERENCE_LENGTH = 16  # the reference run is this many times as long as the others
_POINTS = (0.05, 0.5, 0.95)  # the quantiles that are compared with the reference run's


class SamplerRow(TypedDict):
    """One kernel on one posterior. Each figure is that of its worst unconstrained parameter.

    A figure is a geometric mean over the repeats. The keys that end in `_lower` and `_upper` give
    that mean's 95% interval.
    """

    posterior: str
    sampler: str
    repeats: int
    ess: float
    ess_per_second: float
    ess_per_second_lower: float
    ess_per_second_upper: float
    ess_per_evaluation: float
    ess_per_evaluation_lower: float
    ess_per_evaluation_upper: float
    error: float  # the largest gap from the reference in a 5%, 50% or 95% point, in its sds
    error_lower: float
    error_upper: float
    bound: float  # on Pf, with all of a study's posteriors from this kernel; NaN for a model
    bound_lower: float
    bound_upper: float
    rhat: float  # the worst of any repeat
    geweke: float  # of the first repeat
    acceptance: float
    compile_seconds: float
    run_seconds: float
    disagreement: float  # the largest gap between its means and another's, in standard errors
    reference: str  # the sampler that made the long run
    reference_ess: float
    reference_rhat: float


class _Run(NamedTuple):
    """What is kept of one repeat."""

    seconds: float
    ess: float
    evaluations: float
    acceptance: float
    rhat: float
    geweke: float
    points: np.ndarray  # (points, parameters)
    mean: np.ndarray
    mcse: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, samples: Samples, seconds: float) -> "_Run":
        draws = np.concatenate(list(samples.positions), axis=-1)
        diagnosed = diagnostics.diagnose(draws)
        return cls(
            seconds,
            ess=diagnosed.ess.min(),
            evaluations=samples.evaluations.sum(axis=1).mean(),
            acceptance=samples.acceptance.mean(),
            rhat=diagnosed.rhat.max(),
            geweke=np.abs(diagnosed.geweke).max(),
            points=np.quantile(draws, _POINTS, axis=(0, 1)),
            mean=draws.mean(axis=(0, 1)),
            mcse=diagnostics.mcse(draws),
            sd=draws.std(axis=(0, 1)),
        )


class ComparisonSettings(NamedTuple):
    """The settings that the comparisons on all posteriors share."""

    kernels: Mapping[str, Kernel]
    chains: Chains  # of a fixed length
    repeats: int
    seed: int

    def rows(
        self,
        posterior: str,
        target: Target,
        lanes: int | None,
        on_samples: Callable[[str, Samples], None] = lambda *_: None,
    ) -> list[SamplerRow]:
        """A row for each kernel on this posterior. Its bound on Pf is left as NaN.

        `on_samples` is given each repeat's samples, after the name of their kernel.
        """

        def run(name: str, kernel: Kernel, repeat: int, chains: Chains) -> tuple[Samples, float]:
            began = time.perf_counter()
            rng = stream(self.seed, name, repeat)
            samples = sample(target, kernel, chains, rng, lanes=lanes, name=f"{name}, {posterior}")
            return samples, time.perf_counter() - began

        compile_seconds = {}
        for name, kernel in self.kernels.items():
            began = time.perf_counter()
            compile_for(target, kernel, self.chains, lanes)
            compile_seconds[name] = time.perf_counter() - began
        runs: dict[str, list[_Run]] = {name: [] for name in self.kernels}
        for repeat in range(self.repeats):  # in turns, so that a busy spell slows them all alike
            for name, kernel in self.kernels.items():
                samples, seconds = run(name, kernel, repeat, self.chains)
                runs[name].append(_Run.of(samples, seconds))
                on_samples(name, samples)
        best = self._fastest_of_ours(runs)
        reference = _Run.of(*run(best, KERNELS[best], self.repeats, self._longer))
        firsts = [repeats[0] for repeats in runs.values()]
        rows = [
            {
                "posterior": posterior,
                "sampler": name,
                **_figures(repeats, reference),
                "compile_seconds": compile_seconds[name],
                "disagreement": _disagreement(repeats[0], firsts),
                "reference": best,
                "reference_ess": float(reference.ess),
                "reference_rhat": float(reference.rhat),
            }
            for name, repeats in runs.items()
        ]
        return cast(list[SamplerRow], rows)

    @property
    def _longer(self) -> Chains:
        return self.chains.model_copy(update={"steps": _REFERENCE_LENGTH * self.chains.steps})

    def _fastest_of_ours(self, runs: Mapping[str, Sequence[_Run]]) -> str:
        """The built-in kernel with the most ESS a second. A user's may be wrong, so is not used."""
        ours = [name for name, kernel in self.kernels.items() if KERNELS.get(name) is kernel]
        speeds = {
            name: np.nan_to_num([run.ess / run.seconds for run in runs[name]]) for name in ours
        }
        return max(ours, key=lambda name: speeds[name].min(), default="am")


def _figures(runs: Sequence[_Run], reference: _Run) -> dict[str, float]:
    stacked: Any = _Run._make(map(np.array, zip(*runs, strict=True)))
    errors = np.abs(stacked.points - reference.points) / np.maximum(reference.sd, 1e-300)
    with_intervals = {
        "ess_per_second": stacked.ess / stacked.seconds,
        "ess_per_evaluation": stacked.ess / stacked.evaluations,
        "error": errors.max(axis=(1, 2)),
        "bound": [],
    }
    return {
        "repeats": len(runs),
        "ess": geometric_mean(stacked.ess)[0],
        **{
            key + end: value
            for key, values in with_intervals.items()
            for end, value in zip(("", "_lower", "_upper"), geometric_mean(values), strict=True)
        },
        "rhat": float(np.max(stacked.rhat)),
        "geweke": float(runs[0].geweke),
        "acceptance": float(np.mean(stacked.acceptance)),
        "run_seconds": geometric_mean(stacked.seconds)[0],
    }


def _disagreement(run: _Run, others: Sequence[_Run]) -> float:
    gaps = [
        abs(run.mean - other.mean) / np.hypot(run.mcse, other.mcse).clip(1e-300) for other in others
    ]
    return float(np.max(gaps))


def geometric_mean(values: ArrayLike) -> tuple[float, float, float]:
    """The geometric mean and its 95% interval. One 0, as a stuck chain's ESS, makes the mean 0."""
    values = np.asarray(values, float)
    if not len(values) or not np.isfinite(values).all():
        return math.nan, math.nan, math.nan
    if not values.all():
        return 0.0, 0.0, float(values.max())
    logs = np.log(values)
    reach = stats.t.ppf(0.975, len(logs) - 1) * stats.sem(logs) if len(logs) > 1 else math.nan
    middle, lower, upper = np.exp(logs.mean() + np.array([0, -reach, reach])).tolist()
    return middle, lower, upper
