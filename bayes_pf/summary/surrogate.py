"""The parts of a study's summary that describe its surrogate."""

import math

from bayes_pf.summary.part import Interval, Part, Real


class OfInput(Part):
    """A row about one input."""

    input: str
    """The input's name."""


class LogRange(Interval, OfInput):
    """The posterior of an input's log range θ. A short range means that the input matters."""

    reml: float | None = None
    """The estimate by penalised REML, where that was run."""
    reml_lower: Real = math.nan
    """The lower end of its 95% interval; null where its Hessian was unusable."""
    reml_upper: Real = math.nan
    """The upper end of that interval."""


class UsedRangePrior(Part):
    """The Normal prior of the log ranges."""

    tau: Real
    """Its mean."""
    nu2: Real
    """Its variance."""
    shared: Real
    """The variance of a shift that is common to all ranges."""
    by_variation: Real = 0.0
    """How far an input's mean log range falls with the log of its coefficient of variation."""


class Reml(Part):
    """Penalised REML, and the empirical-Bayes prior that it gives."""

    penalty: Real
    """The penalty λ."""
    tau: Real
    """The mean of the estimated log ranges."""
    nu2: Real
    """The mean of their variances."""


class Skill(Part):
    """How well the runs are predicted when each is left out."""

    rmse: Real
    """The root mean squared error, in the output's units."""
    correlation: Real
    """The correlation between the predictions and the outputs."""
    signal_to_noise: Real
    """The variance of the predictions over their mean squared error."""


class LeaveOneOut(Skill):
    """Each run, as predicted from the others."""

    rmse_of_mean: Real
    """The error if each were predicted by the mean of the others."""
    outside: int
    """How many runs fall outside their 95% intervals."""
    expected: list[Real]
    """Each run's prediction."""
    lower: list[Real]
    """The lower end of each run's 95% interval."""
    upper: list[Real]
    """The upper end of each run's 95% interval."""


class FittedSurrogate(Part):
    """The Gaussian process that stands in for the simulator."""

    ranges: list[LogRange]
    """A row for each input."""
    other: dict[str, Interval]
    """Its other hyperparameters, by name."""
    jitter: Real
    """What was added to the covariance's diagonal to keep it positive definite."""
    range_prior: UsedRangePrior | None = None
    """The prior that was used, if it is a Normal."""
    reml: Reml | None = None
    """Penalised REML, where that was run."""
    steps: int | None = None
    """The length of each chain, where chains were run."""
    acceptance: float | None = None
    """The share of their proposals that were accepted."""
    leave_one_out: LeaveOneOut
    """Its check against the runs."""


class Candidate(Part):
    """A setting that cross-validation tried."""

    penalty: float | None = None
    """The penalty λ, in the paper's Algorithm 1."""
    tau: float | None = None
    """The prior mean of the log ranges, in its Algorithm 2."""
    nu2: float | None = None
    """Their prior variance, in its Algorithm 2."""

    @property
    def setting(self) -> dict[str, float]:
        values = {name: getattr(self, name) for name in Candidate.model_fields}
        return {name: value for name, value in values.items() if value is not None}


class Score(Candidate):
    """A candidate's leave-one-out score."""

    score: Real
    """The sum of the squared errors."""
    se: Real
    """Its standard error over the runs."""
    mcse: Real
    """Its Monte Carlo error."""


class Choice(Part):
    """What one cross-validation chose."""

    chosen: Candidate
    """The candidate with the lowest score."""
    refits: int
    """How many folds had to be refitted."""
    scores: list[Score]
    """A row for each candidate."""
    expected: list[Real]
    """Each run's prediction when left out, under the chosen candidate."""


class ScoredChoice(Skill, Choice):
    """What one cross-validation chose, and how well that predicts."""


class CrossValidations(Part):
    """The paper's two cross-validations, where they were run."""

    penalty: ScoredChoice | None = None
    """Algorithm 1, which chooses the penalty of penalised REML."""
    range_prior: ScoredChoice | None = None
    """Algorithm 2, which chooses the prior of the log ranges."""


class OutputSurrogate(Part):
    """One output's surrogate."""

    output: str
    """The output's name."""
    surrogate: FittedSurrogate
    """The surrogate, with its check against the runs."""
    cross_validation: CrossValidations
    """The paper's cross-validations of it."""
