"""The options of an analysis. A preset is only a set of defaults for them."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from bayes_pf import limits
from bayes_pf.errors import InputError
from bayes_pf.files.keys import Positive, Section, validate
from bayes_pf.samplers.settings import Chains

Penalty = Annotated[float, Field(ge=0)]
LogRangeValue = Annotated[float, Field(ge=-10, le=15)]
PriorName = Literal["jeffreys", "reference", "flat", "conjugate"]

# Above this many runs, a chain over the ranges takes too long to be the default.
MOST_RUNS_FOR_CHAINS = 150
LEARNED_WARPS = ("learned", "power")


def by_kind(value: Any) -> str:
    """Pick a union's branch by the value's kind, so that only that branch's error is shown."""
    if isinstance(value, Mapping | Section):
        return "<table>"
    if callable(value):
        return "<model>"
    return "<word>" if isinstance(value, str) else "<number>"


def _word_or_not(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<number>"


class RangePrior(Section):
    """Each log range is Normal(tau, nu2), and all shift together with variance `shared`."""

    tau: LogRangeValue
    """The mean of each log range."""
    nu2: Annotated[float, Field(gt=0, le=100)]
    """The variance of each log range."""
    shared: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The variance of a shift that is common to all."""
    by_variation: Annotated[float, Field(ge=0, le=3)] = 0.0
    """How far an input's mean log range falls with its log coefficient of variation in the runs."""


class CrossValidation(Section):
    """The paper's Algorithms 1 and 2."""

    exact: bool = False
    """Whether to refit every fold, in place of the PSIS shortcut."""
    penalties: Annotated[list[Penalty], Field(min_length=1, max_length=30)] = [
        *(0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
    ]
    """The penalties λ to try."""
    tau: Annotated[list[LogRangeValue], Field(min_length=1, max_length=20)] | None = None
    """The prior means to try; by default, five about the REML estimate."""
    nu2: Annotated[list[Positive], Field(min_length=1, max_length=10)] | None = None
    """The prior variances to try; by default, the REML estimate and twice that."""
    steps: Annotated[int, Field(ge=500, le=1_000_000)] = 10_000
    """The length of each chain."""


class Method(Section):
    """How Pf is computed. The preset sets the default of every other key."""

    preset: Literal["calibrated", "paper"]
    """The calibrated default, or the recipe of the paper."""
    prior: PriorName
    """The prior of the inputs' parameters."""
    covariance: Literal["squared-exponential", "matern52", "matern32"]
    """The surrogate's covariance function."""
    polynomial: bool
    """Whether it has linear and quadratic terms, with learned weights."""
    growth: bool
    """Whether its variance may grow away from the runs."""
    trend: Literal["constant", "linear"] = "constant"
    """The surrogate's mean function."""
    noise: Annotated[
        Annotated[bool, Tag("<number>")] | Annotated[Literal["real", "numerical"], Tag("<word>")],
        Discriminator(_word_or_not),
    ] = False
    """Whether the simulator is noisy, and if so whether the noise is real and counts in Pf."""
    warp: Literal["none", "log", "learned", "power"]
    """How the output is transformed before it is fitted: "learned" is a shifted log, and "power"
    a shifted power, which reaches a reciprocal and beyond."""
    axes: Literal["given", "learned"] = "given"
    """Whether the inputs that keep one sign are raised to a learned power, such as their log."""
    ranges: Literal["posterior", "reml", "laplace"]
    """How the ranges are found: by chains, by penalised REML, or by a Laplace approximation."""
    range_prior: Annotated[
        Annotated[RangePrior, Tag("<table>")]
        | Annotated[Literal["empirical-bayes", "cv"], Tag("<word>")]
        | Annotated[Callable[[int], Any], Tag("<model>")],
        Discriminator(lambda value: by_kind(value).replace("number", "table")),
    ]
    """The prior of the log ranges, or the way to choose it."""
    penalty: Annotated[
        Annotated[Penalty, Tag("<number>")] | Annotated[Literal["cv"], Tag("<word>")],
        Discriminator(_word_or_not),
    ] = 2.0
    """The penalty λ of penalised REML, or "cv" to choose it."""
    cv: CrossValidation = CrossValidation()
    """The settings of cross-validation."""
    predictive: Literal["normal", "student-t"]
    """The distribution of the surrogate's error."""
    estimator: Literal["average", "subset"]
    """How each outer draw's Pf is estimated: by subset simulation, or by the paper's average."""
    outer_draws: Annotated[int, Field(ge=8, le=limits.OUTER_DRAWS)] | None = None
    """The number of draws of Pf; by default, as many as are needed."""
    inner_points: Annotated[int, Field(ge=64, le=limits.INNER_POINTS)]
    """The input points in each outer draw, or in each level of subset simulation."""
    floor: Annotated[float, Field(ge=1e-30, le=1e-3)]
    """The probability at which subset simulation stops and gives an upper limit."""
    sampler: Literal["am", "dram", "nuts", "hmc", "mala"] = "am"
    """The MCMC kernel."""
    chains: Chains
    """The settings of the chains."""
    lab_tests: Annotated[int, Field(ge=1, le=200)] = 5
    """How many more measurements the advice weighs."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if self.estimator == "subset" and self.inner_points > limits.SUBSET_POINTS:
            raise ValueError(
                f"inner_points is over the subset estimator's limit of {limits.SUBSET_POINTS:,}. "
                "Lower it."
            )
        return self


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
    options: Mapping[str, Any],
    *,
    runs: int,
    inputs: int,
    target: float | None,
    is_one_limit: bool,
    is_all_known: bool,
    is_by_mean: bool,
    source: object,
) -> Method:
    """The user's options, over the defaults of the chosen preset for a study of this size.

    `is_one_limit` says that the rule compares one output with a number, and `is_all_known` that it
    names no output and that no input is learned.
    """
    paper = options.get("preset") == "paper"
    defaults = _paper() if paper else _calibrated(max(inputs, 1))
    defaults["ranges"] = "posterior" if runs <= MOST_RUNS_FOR_CHAINS else "laplace"
    defaults["floor"] = max(min(1e-12, 1e-4 * (target or 1)), 1e-30)
    if paper and runs > 500:
        defaults["outer_draws"] = 512  # fewer, as each draw factorises the runs' covariance
    if is_all_known:
        defaults["inner_points"] = 2048  # the estimator's own error is then the only one
    if not is_one_limit:
        defaults["estimator"] = "subset"
        if options.get("estimator") == "average":
            raise InputError(
                f'{source}: method.estimator: "average" needs one output against a fixed limit, '
                'and this rule is more than that. Use estimator = "subset".'
            )
    if is_by_mean:
        defaults["estimator"] = "subset"
        if options.get("estimator") == "average":
            raise InputError(
                f'{source}: method.estimator: "average" cannot find a rare mean, as judge_by = '
                '"mean" needs. Use estimator = "subset".'
            )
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
        "warp": "power",
        "axes": "learned",
        # Distances between runs grow as the root of the number of inputs, and so must the ranges.
        "range_prior": {
            "tau": 2.0 + 0.5 * math.log(inputs / 15),
            "nu2": 1.0,
            "shared": 0.5,
            # In most physics, an input that varies by 20% matters more than one that varies by 2%.
            "by_variation": 1.0,
        },
        "predictive": "student-t",
        "estimator": "subset",
        "inner_points": 512,
        "chains": {},
    }
