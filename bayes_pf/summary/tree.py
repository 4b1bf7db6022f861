"""What an event tree found."""

import math
from typing import Literal

from pydantic import JsonValue

from bayes_pf.summary.judgement import Heading, Judgement, Outcome, Verdict
from bayes_pf.summary.part import Part, Real


class EndingShare(Part):
    """What one ending adds to the total. Each figure is a posterior mean."""

    ending: str
    """The ending's name."""
    step: str
    """The step whose failure leads to it, or "nominal"."""
    reached: Real
    """The probability of reaching it."""
    first: Real
    """The chance of loss at the first encounter, once this ending is reached."""
    later: Real
    """The chance of loss afterwards, if there is none at the first encounter."""
    mean: Real
    """What it adds to the total."""
    share: Real
    """That as a share of the total."""


class CountPrior(Part):
    """Which prior of the counts a row is about."""

    prior: str
    """The prior's name."""


class UnderCountPrior(Outcome, CountPrior):
    """The total under one prior of the counts."""


class TreeComparisons(Part):
    """How far the answer rests on the prior."""

    priors: list[UnderCountPrior]
    """The tree's own prior, and then the other."""


class CaseName(Part):
    """Which case a row is about."""

    day: str
    """The case's day."""
    case: str
    """The case's name."""


class CaseOutcome(Outcome, CaseName):
    """The total in one case."""


class WorstCaseName(CaseName):
    """Which case is a day's worst."""

    verdict_under_other_prior: Verdict
    """The day's verdict under the other prior."""


class DayOutcome(Outcome, WorstCaseName):
    """The total on one day, by its worst case."""


class Sizing(Part):
    """The runs that one count needs for the tree to meet its target."""

    ending: str
    """The endings that use this count."""
    events: int
    """Its events, which are taken to stay as they are."""
    trials: int | None
    """Its runs in the cheapest split; null where no number of runs is likely to do."""
    more_events: Real = math.nan
    """How many more events such runs would bring, at the rate seen so far."""
    brute_force: int
    """The runs for this ending alone to show the target, by Wilson's interval."""


class TreeSettings(Part):
    """How the tree was rolled up."""

    prior: str
    """The prior of the counts."""
    draws: int
    """The number of draws."""


class TreeSummary(Judgement, Heading):
    """What the roll-up of an event tree found. With cases, the figures are the worst one's."""

    kind: Literal["tree"]
    """What was analysed."""
    notes: list[str]
    """Notes on what was done automatically."""
    endings: list[EndingShare]
    """A row for each ending."""
    comparisons: TreeComparisons
    """The total under each prior."""
    days: list[DayOutcome]
    """A row for each day, if the tree has cases."""
    cases: list[CaseOutcome]
    """A row for each case."""
    sizing: list[Sizing]
    """The runs that would meet the target, where that was asked for."""
    tree: dict[str, JsonValue]
    """The keys of the tree file, as the user gave them."""
    settings: TreeSettings
    """How it was rolled up."""
    seed: int
    """The seed of all random numbers."""
    device: str
    """The kind of processor."""
    data_hash: str
    """A hash of every probability in the tree."""
    versions: dict[str, str]
    """The versions of Python and of the libraries."""
