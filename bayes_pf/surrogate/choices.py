"""The penalty and the prior of the ranges, where the method leaves them to the data."""

from dataclasses import dataclass

import numpy as np

from bayes_pf.numerics import progress
from bayes_pf.study.method import Method, RangePrior
from bayes_pf.study.study import Study
from bayes_pf.surrogate import crossval, reml
from bayes_pf.surrogate.model import CustomRanges, NormalRanges
from bayes_pf.surrogate.problem import KrigingProblem


@dataclass(frozen=True)
class Choices:
    """The ranges' prior and REML estimate, with the scores of any cross-validation behind them."""

    ranges: NormalRanges | CustomRanges | None
    estimate: reml.RemlEstimate | None
    penalty_scores: crossval.Scores | None
    prior_scores: crossval.Scores | None

    @property
    def normal_prior(self) -> dict[str, float] | None:
        """The settings of the ranges' prior, unless there is none or it is the user's own."""
        if not isinstance(self.ranges, NormalRanges):
            return None
        return {key: values[0] for key, values in self.ranges._asdict().items()}


def choose(problem: KrigingProblem, method: Method, seed: int) -> Choices:
    estimate = penalty_scores = prior_scores = None
    prior = method.range_prior
    penalty = method.penalty
    with progress.stage("Estimating the ranges"):
        if penalty == "cv":
            penalty_scores = crossval.score_penalties(problem, np.array(method.cv.penalties))
            penalty = method.cv.penalties[penalty_scores.best]
        if method.ranges == "reml" or isinstance(prior, str) or penalty_scores:
            estimate = reml.estimate(problem, penalty)
    if method.ranges == "reml":
        return Choices(None, estimate, penalty_scores, None)
    if callable(prior):
        return Choices(CustomRanges(prior), estimate, penalty_scores, None)
    if isinstance(prior, str):
        assert estimate is not None
        chosen = {"tau": estimate.tau, "nu2": estimate.nu2}
        if prior == "cv":
            grid = crossval.prior_grid(method, estimate)
            prior_scores = crossval.score_priors(problem, grid, method, seed)
            chosen = prior_scores.candidates[prior_scores.best]
        prior = RangePrior.model_construct(tau=chosen["tau"], nu2=chosen["nu2"])
    ranges = NormalRanges(*np.c_[[prior.tau, prior.nu2, prior.shared, prior.by_variation]])
    return Choices(ranges, estimate, penalty_scores, prior_scores)


def choices_for(study: Study, output: str, seed: int) -> Choices:
    """The choices that a fit of this output would make, without making the fit."""
    return choose(KrigingProblem.of(study, output), study.method, seed)
