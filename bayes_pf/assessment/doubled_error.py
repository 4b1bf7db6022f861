"""The bound, if the surrogates' errors were twice as large as they say."""

from dataclasses import replace
from typing import NamedTuple

from bayes_pf.assumptions.baseline import Baseline
from bayes_pf.assumptions.bounds import WeightedDraws, trial_draws
from bayes_pf.failure.inference import Inference


class Doubled(NamedTuple):
    bound: float
    is_ceiling: bool
    draws: WeightedDraws


def with_twice_the_error(inference: Inference) -> Doubled | None:
    """None for the paper's estimator, which draws no error that could be doubled."""
    paths, credibility = inference.outer.paths, inference.study.failure.credibility
    if paths is None or inference.study.method.estimator == "average":
        return None
    hyper = {name: 2 * x if name == "overrun" else x for name, x in paths.hyper.items()}
    wider = paths._replace(hyper=hyper, variance_factor=2**2 * paths.variance_factor)
    baseline = Baseline.of(replace(inference, outer=replace(inference.outer, paths=wider)))
    draws = trial_draws(baseline, inference.inputs)
    bound = max(float(draws.quantiles(credibility)), baseline.bound)  # only noise could lower it
    return Doubled(baseline.with_crashes(bound), draws.is_ceiling_at(credibility), draws)
