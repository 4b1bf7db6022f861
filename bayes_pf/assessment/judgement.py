"""An inference's Pf and verdict, with every warning that bears on them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_pf.assessment import checks
from bayes_pf.assessment.convergence import CheckedChains, check
from bayes_pf.assessment.doubled_error import Doubled, with_twice_the_error
from bayes_pf.assessment.left_out import leave_one_out
from bayes_pf.assessment.verdict import judge, quantile_se
from bayes_pf.assumptions.baseline import Baseline
from bayes_pf.assumptions.review import Review, review
from bayes_pf.catalogue import ResultWarning
from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.inference import Inference
from bayes_pf.numerics import runtime
from bayes_pf.result.judgement import Judgement
from bayes_pf.result.surrogate import LeaveOneOut
from bayes_pf.samplers.diagnostics import mcse
from bayes_pf.study.study import is_all_known


def judge_inference(
    inference: Inference, chains: CheckedChains, more_warnings: Iterable[ResultWarning] = ()
) -> Judgement:
    warnings = [*chains.warnings, *checks.about_answer(inference), *more_warnings]
    return judge_draws(inference, inference.answer, warnings)


class Assessed(NamedTuple):
    judgement: Judgement
    review: Review
    left_out: dict[str, LeaveOneOut]  # by output
    chains: CheckedChains
    baseline: Baseline
    doubled: Callable[[], Doubled | None]  # slow, so it is made once, and only if asked for


def assess(inference: Inference) -> Assessed:
    """The verdict that a result has, and the checks behind it."""
    baseline, doubled = Baseline.of(inference), cache(lambda: with_twice_the_error(inference))
    with runtime.meanwhile(lambda: review(baseline)) as reviewing:
        left_out = {name: leave_one_out(own) for name, own in inference.surrogates.items()}
        chains, reviewed = check(inference), reviewing()

    def error_decides() -> bool:
        target = inference.study.failure.target
        if target is None or baseline.bound > target or not (wider := doubled()):
            return False
        return wider.bound > target

    warnings = [
        *reviewed.warnings,
        *checks.about_left_out(inference.study, left_out, error_decides),
    ]
    judgement = judge_inference(inference, chains, warnings)
    return Assessed(judgement, reviewed, left_out, chains, baseline, doubled)


def judge_draws(
    inference: Inference, draws: PfDraws, warnings: Sequence[ResultWarning]
) -> Judgement:
    """Of the system's draws, or of one mode's."""
    study, credibility = inference.study, inference.study.failure.credibility
    # Draws from one chain are alike, so they may know less than their number suggests.
    by_chain = draws.pf.reshape(study.method.chains.count, -1, 1)
    under_bound = by_chain <= np.quantile(draws.pf, credibility)
    independent_se = draws.pf.std(ddof=1) / len(draws.pf) ** 0.5
    mean_se = max(mcse(by_chain)[0], independent_se)
    if is_all_known(study):  # the draws' spread is then the Monte Carlo error itself
        mean_se = draws.pf.std(ddof=1)
    is_whole = draws is inference.answer or draws is inference.estimates
    return judge(
        draws.pf,
        draws.is_ceiling,
        mean_se=mean_se,
        least_bound_se=quantile_se(draws.pf, credibility, mcse(1.0 * under_bound)[0]),
        inner_error=inference.effort.noise.mean() ** 0.5 if is_whole else None,
        target=study.failure.target,
        credibility=credibility,
        warnings=warnings,
    )
