"""From a study to draws of Pf: the inputs, then the surrogate, then the outer loop."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.effort import Effort, pilot_size, plan_effort
from bayes_pf.failure.outer_loop import OuterDraws, repeat_inner, run_outer_loop
from bayes_pf.inputs.posterior import InputPosterior, learn_inputs
from bayes_pf.numerics.seeds import stream
from bayes_pf.study.study import Study
from bayes_pf.surrogate.fit import Surrogate, fit_surrogate
from bayes_pf.surrogate.problem import Problem


@dataclass(frozen=True)
class Inference:
    study: Study
    seed: int
    inputs: InputPosterior
    surrogate: Surrogate
    effort: Effort
    outer: OuterDraws
    estimates: PfDraws
    curve_limits: np.ndarray
    pf_with_noise: np.ndarray | None  # where the user has not said whether the noise counts


def infer(
    study: Study,
    seed: int,
    inputs: InputPosterior | None = None,
    surrogate: Surrogate | None = None,
) -> Inference:
    """A caller that already has the `inputs` or the `surrogate` of this study passes them."""
    method = study.method
    problem = surrogate.problem if surrogate else Problem.of(study)
    inputs = inputs or learn_inputs(study, seed)
    surrogate = surrogate or fit_surrogate(problem, method, seed)
    limit, credibility = study.failure.limit, study.failure.credibility

    def draw(count: int) -> OuterDraws:
        return OuterDraws.draw(surrogate, inputs.draws(count), count, method, seed)

    effort = plan_effort(draw(pilot_size(method, problem.runs)), limit, credibility, method, seed)
    outer = draw(effort.draws)
    estimates, curve_limits = run_outer_loop(outer, limit, method, seed, effort.inner)
    with_noise = None
    if method.noise is True:
        noisy, rng = replace(outer, counts_noise=True), stream(seed, "inner")
        with_noise = repeat_inner(noisy, limit, method, rng, effort.inner).pf
    return Inference(
        study, seed, inputs, surrogate, effort, outer, estimates, curve_limits, with_noise
    )
