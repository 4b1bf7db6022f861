"""The parts of a summary that describe the learned inputs, the surrogate and the curve of Pf."""

import numpy as np

from bayes_pf.checks.left_out import skill
from bayes_pf.inputs import mle
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.learned import Learned
from bayes_pf.reliability.curve import Curve
from bayes_pf.study.input_keys import Input
from bayes_pf.summary import surrogate as parts
from bayes_pf.summary.part import Interval
from bayes_pf.summary.study import CurvePoint, LearnedParameter
from bayes_pf.surrogate import Choices, Scores, Surrogate


def interval(draws: np.ndarray) -> Interval:
    median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], method="inverted_cdf")
    return Interval(median=median, lower=lower, upper=upper)


def learned_parameters(name: str, spec: Input, learned: Learned) -> list[LearnedParameter]:
    family = FAMILIES.get(spec.family_label)
    has_mle = family and not (spec.truncate or spec.batches)
    mles = mle.intervals(family, spec.measured) if family and has_mle else {}
    return [
        LearnedParameter(
            input=name,
            family=spec.family_label,
            measurements=len(spec.data or []),
            parameter=parameter,
            **dict(interval(draws)),
            **mles.get(parameter, {}),
        )
        for parameter, draws in learned.parameters.items()
    ]


def log_ranges(surrogate: Surrogate, names: list[str]) -> list[parts.LogRange]:
    rows = []
    estimate = surrogate.choices.estimate
    for column, name in enumerate(names):
        figures = dict(interval(surrogate.chains["theta"][..., column]))
        if estimate is not None:
            theta = estimate.hyper["theta"][column]
            reach = (
                np.nan if estimate.variances is None else 1.96 * estimate.variances[column] ** 0.5
            )
            figures.update(reml=theta, reml_lower=theta - reach, reml_upper=theta + reach)
        rows.append(parts.LogRange(input=name, **figures))
    return rows


def fitted_surrogate(
    surrogate: Surrogate, names: list[str], left_out: parts.LeaveOneOut
) -> parts.FittedSurrogate:
    estimate = surrogate.choices.estimate
    samples = surrogate.samples
    prior = reml = None
    if settings := surrogate.choices.normal_prior:
        prior = parts.UsedRangePrior(**settings)
    if estimate is not None:
        reml = parts.Reml(penalty=estimate.penalty, tau=estimate.tau, nu2=estimate.nu2)
    return parts.FittedSurrogate(
        ranges=log_ranges(surrogate, names),
        other={
            name: interval(draws) for name, draws in surrogate.chains.items() if name != "theta"
        },
        jitter=surrogate.jitter,
        range_prior=prior,
        reml=reml,
        steps=samples.steps if samples else None,
        acceptance=samples.acceptance.mean() if samples else None,
        leave_one_out=left_out,
    )


def cross_validations(observed: np.ndarray, *choices: Choices) -> parts.CrossValidations:
    """Each cross-validation, from the first of the `choices` that ran it."""
    penalties = (
        _scored(choice.penalty_scores, observed) for choice in choices if choice.penalty_scores
    )
    priors = (_scored(choice.prior_scores, observed) for choice in choices if choice.prior_scores)
    return parts.CrossValidations(penalty=next(penalties, None), range_prior=next(priors, None))


def curve_points(curve: Curve) -> list[CurvePoint]:
    rows = zip(curve.limits, *curve.quantiles([0.5, 0.025, 0.975]), strict=True)
    return [
        CurvePoint(limit=limit, median=median, lower=lower, upper=upper)
        for limit, median, lower, upper in rows
    ]


def _scored(scores: Scores, observed: np.ndarray) -> parts.ScoredChoice:
    errors = scores.errors.std(axis=1, ddof=1) * np.sqrt(len(observed))
    rows = zip(
        scores.candidates, scores.errors.sum(axis=1), errors, scores.monte_carlo, strict=True
    )
    expected = scores.expected[scores.best]
    return parts.ScoredChoice(
        chosen=parts.Candidate(**scores.candidates[scores.best]),
        refits=scores.refits,
        scores=[
            parts.Score(**candidate, score=total, se=se, mcse=mcse)
            for candidate, total, se, mcse in rows
        ],
        expected=expected,
        **dict(skill(observed, expected)),
    )
