"""Pf against one parameter, as a study's summary holds it."""

from bayes_pf.summary.part import Part, Real


class Sweep(Part):
    """Pf against one parameter, with the others at their values. It has no checks or verdict.

    Each list has an entry for each value. It is null where all the runs share another value.
    """

    parameter: str
    """The parameter's name."""
    requirement: str | None
    """The requirement's name; null for a `[failure]` that has none."""
    values: list[float]
    """The parameter's values, in rising order. Its own is among them."""
    median: list[Real]
    """The posterior median of Pf."""
    lower: list[Real]
    """The 2.5% point."""
    upper: list[Real]
    """The 97.5% point."""
    bound: list[Real]
    """The upper bound at the credibility."""
    bound_se: list[Real]
    """The bound's Monte Carlo error."""
    below: list[bool]
    """Whether the bound is only an upper limit, as the estimator did not reach failure there."""
    mean: list[Real] = []
    """The mean of Pf, if the requirement is judged by that."""
    mean_se: list[Real] = []
    """Its Monte Carlo error."""
    beyond_runs: list[bool]
    """Whether the value lies beyond the runs."""
    within_target: list[list[float]]
    """The two ends of each stretch that the runs reach, and over which the bound is within the
    target; or the mean, if the requirement is judged by that."""
