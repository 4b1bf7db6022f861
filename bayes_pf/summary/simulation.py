"""How far the runs have probed for failure, which crashed, and how `simulate` chose them."""

import math
from enum import StrEnum

from pydantic import ConfigDict

from bayes_pf.summary.judgement import Pf
from bayes_pf.summary.part import Part, Real

PROBED_SHARE = 0.9  # the shell counts as probed once runs cover this share of all directions


class Stop(StrEnum):
    """Why a loop made no more runs."""

    MET = "met"
    NOT_MET = "not met"
    LAB_TESTS = "lab tests"  # only more measurements could settle the verdict
    TOO_CLOSE = "too close"  # the surrogate is precise, but Pf lies at the target
    PRECISE = "precise"  # the surrogate is precise, and no verdict was sought
    CRASHES = "crashes"  # the region in which runs crash is too likely to be ignored
    WARNING = "warning"  # the bound is within the target, but a warning rules out "met"
    ROUNDING = "rounding"  # every useful run rounds to one that was made
    NO_DESIGN = "no design"  # none in the ranges could meet the targets, whatever more runs showed
    BUDGET = "budget"


class ProbedShell(Part):
    """How far the runs have looked for a way of failing that the surrogate cannot foresee."""

    radius: Real
    """The target's reliability index, which is a distance in normal space."""
    share: Real
    """The share of all directions in which a run that did not fail lies at least that far out."""
    unprobed_inputs: list[str]
    """The inputs that no such run has taken that far, on one side or both."""
    coverable: bool
    """Whether the inputs are few enough for some tens of runs to probe every direction."""


class Crashes(Part):
    """Pf with and without counting crashes as failure, where some runs crashed."""

    runs: int
    """How many crashed."""
    counted: bool
    """Whether the study says that a crash is failure, so that `pf` includes the crashed region."""
    pf_if_failing: Pf
    """Pf if the design fails throughout the region in which runs crash."""
    pf_if_not: Pf
    """Pf if the surrogate holds there as it does elsewhere."""


class Round(Part):
    """The quick estimate of Pf in one round of `simulate`."""

    runs: int
    """The runs by then, with those that crashed."""
    requirement: str | None = None
    """The requirement's name, if it has one."""
    median: Real
    """The posterior median of Pf."""
    bound: Real
    """Its upper bound; or its mean, if that is what is judged."""
    cost: Real = math.nan
    """With `[design]`, in place of those two: the cheapest design's cost, if there is one."""
    hoped_cost: Real = math.nan
    """The cost of the cheapest design that more runs could still prove safe."""

    @classmethod
    def of_design(cls, runs: int, cost: float, hoped_cost: float) -> "Round":
        return cls(runs=runs, median=math.nan, bound=math.nan, cost=cost, hoped_cost=hoped_cost)


class Simulation(Part):
    """How `simulate` came to its result."""

    model_config = ConfigDict(use_enum_values=True)  # so that `Result.summary` holds plain text

    stopped: Stop
    """Why it made no more runs."""
    budget: int
    """The most runs that were allowed."""
    history: list[Round]
    """A row for each time that it chose runs, and each requirement. The last of each requirement
    has the result's own figures."""
