"""The options of an analysis. A preset is only a set of defaults for them."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from bayes_pf.files.keys import Section, validate
from bayes_pf.study import limits

Positive = Annotated[float, Field(gt=0)]
Penalty = Annotated[float, Field(ge=0)]
LogRange = Annotated[float, Field(ge=-10, le=15)]
Prior = Literal["jeffreys", "reference", "flat", "conjugate"]

# Above this many runs, a chain over the ranges takes too long to be the default.
MOST_RUNS_FOR_CHAINS = 150


def by_kind(value: Any) -> str:
    """Pick a union's branch by the value's kind, so that only that branch's error is shown."""
    if isinstance(value, Mapping | Section):
        return "<table>"
    return "<model>" if callable(value) else "<word>" if isinstance(value, str) else "<number>"


def _word_or_not(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<number>"


class Chains(Section):
    """How long the chains run, and how adaptive Metropolis adapts. The paper's symbols follow."""

    count: Annotated[int, Field(ge=1, le=limits.CHAINS)] = 8
    steps: Annotated[int, Field(ge=1, le=limits.STEPS)] = 10_000  # t
    adapt_after: Annotated[int, Field(ge=0, le=limits.STEPS)] = 500  # t0
    adapt_every: Annotated[int, Field(ge=1, le=limits.STEPS)] = 10  # t1
    thin: Annotated[int, Field(ge=1)] = 10  # t2
    scale: Positive | None = None  # s_d; 2.4²/d if unset
    epsilon: Positive = 1e-8
    burn_in: Annotated[float, Field(ge=0, lt=1)] = 0.3
    first_step: Positive | None = None  # the sd of C0; half of √s_d if unset
    self_tuning: bool = True
    ess: Annotated[int, Field(ge=0)] = 400  # keep doubling until this; 0 for a fixed length
    max_steps: Annotated[int, Field(ge=1, le=limits.STEPS)] = 320_000

    @model_validator(mode="after")
    def _check_kept(self) -> Self:
        kept = int(self.steps // self.thin * (1 - self.burn_in))
        if kept < 4:
            raise ValueError(
                f"these settings keep {kept} draws a chain. Raise steps, or thin less."
            )
        if kept * self.count > limits.KEPT_DRAWS:
            raise ValueError(
                f"these settings keep more draws than the limit of {limits.KEPT_DRAWS:,}. "
                "Raise thin."
            )
        return self


class RangePrior(Section):
    """Each log range is Normal(tau, nu2), and all shift together with variance `shared`."""

    tau: LogRange
    nu2: Annotated[float, Field(gt=0, le=100)]
    shared: Annotated[float, Field(ge=0, le=100)] = 0.0


class CrossValidation(Section):
    exact: bool = False
    penalties: Annotated[list[Penalty], Field(min_length=1, max_length=30)] = [
        *(0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
    ]
    tau: Annotated[list[LogRange], Field(min_length=1, max_length=20)] | None = None
    nu2: Annotated[list[Positive], Field(min_length=1, max_length=10)] | None = None
    steps: Annotated[int, Field(ge=500, le=1_000_000)] = 10_000


class Method(Section):
    preset: Literal["calibrated", "paper"]
    prior: Prior
    covariance: Literal["squared-exponential", "matern52", "matern32"]
    polynomial: bool
    growth: bool
    trend: Literal["constant", "linear"] = "constant"
    noise: Annotated[
        Annotated[bool, Tag("<number>")] | Annotated[Literal["real", "numerical"], Tag("<word>")],
        Discriminator(_word_or_not),
    ] = False
    warp: Literal["none", "log", "learned"]
    ranges: Literal["posterior", "reml", "laplace"]
    range_prior: Annotated[
        Annotated[RangePrior, Tag("<table>")]
        | Annotated[Literal["empirical-bayes", "cv"], Tag("<word>")]
        | Annotated[Callable[[int], Any], Tag("<model>")],
        Discriminator(lambda value: by_kind(value).replace("number", "table")),
    ]
    penalty: Annotated[
        Annotated[Penalty, Tag("<number>")] | Annotated[Literal["cv"], Tag("<word>")],
        Discriminator(_word_or_not),
    ] = 2.0
    cv: CrossValidation = CrossValidation()
    predictive: Literal["normal", "student-t"]
    estimator: Literal["average", "subset"]
    outer_draws: Annotated[int, Field(ge=8, le=limits.OUTER_DRAWS)] | None = None  # N; or as needed
    inner_points: Annotated[int, Field(ge=64, le=limits.INNER_POINTS)]  # M
    floor: Annotated[float, Field(ge=1e-30, le=1e-3)]
    sampler: Literal["am", "dram", "nuts"] = "am"
    chains: Chains
    lab_tests: Annotated[int, Field(ge=1, le=200)] = 5  # the advice weighs this many more

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if self.estimator == "subset" and self.inner_points > limits.SUBSET_POINTS:
            raise ValueError(
                f"inner_points is over the subset estimator's limit of {limits.SUBSET_POINTS:,}. "
                "Lower it."
            )
        return self

    def record(self) -> dict[str, Any]:
        """Every setting as plain data. A user's own prior is recorded by its name."""
        settings = self.model_dump(exclude={"range_prior"} if callable(self.range_prior) else None)
        name = getattr(self.range_prior, "__name__", "model")
        return {"range_prior": f"custom ({name})"} | settings


PAPER_CHAINS = {
    "steps": 100_000,
    "adapt_after": 10_000,
    "adapt_every": 10,
    "thin": 100,
    "epsilon": 1e-4,
    "burn_in": 0.2,
    "self_tuning": False,
    "ess": 0,
}


def resolve(
    options: Mapping[str, Any], *, runs: int, inputs: int, target: float | None, source: object
) -> Method:
    """The user's options, over the defaults of her preset for a study of this size."""
    paper = options.get("preset") == "paper"
    defaults = _paper() if paper else _calibrated(inputs)
    defaults["ranges"] = "posterior" if runs <= MOST_RUNS_FOR_CHAINS else "laplace"
    defaults["floor"] = max(min(1e-12, 1e-4 * (target or 1)), 1e-30)
    if paper and runs > 500:
        defaults["outer_draws"] = 512  # each one factorises the runs' covariance
    merged = defaults | dict(options)
    if isinstance(merged["chains"], Mapping):
        merged["chains"] = defaults["chains"] | dict(merged["chains"])
    return validate(Method, merged, source, under="method")


def _paper() -> dict[str, Any]:
    return {
        "prior": "jeffreys",
        "covariance": "squared-exponential",
        "polynomial": False,
        "growth": False,
        "warp": "none",
        "range_prior": "empirical-bayes",
        "predictive": "normal",
        "estimator": "average",
        "outer_draws": 2000,
        "inner_points": 1000,
        "chains": PAPER_CHAINS,
    }


def _calibrated(inputs: int) -> dict[str, Any]:
    return {
        "preset": "calibrated",
        "prior": "reference",
        "covariance": "matern32",
        "polynomial": True,
        "growth": True,
        "warp": "learned",
        # Distances between runs grow as √K, and so must the ranges.
        "range_prior": {"tau": 1.5 + 0.5 * math.log(inputs / 15), "nu2": 1.0, "shared": 0.5},
        "predictive": "student-t",
        "estimator": "subset",
        "inner_points": 512,
        "chains": {},
    }
