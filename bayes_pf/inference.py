"""From a study to draws of Pf: the inputs, then the surrogate, then the nested loop."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pf.failure.effort import Effort, pilot_size, plan_effort
from bayes_pf.failure.nested import Nested, Worlds, repeat_inner, run_nested
from bayes_pf.inputs.posterior import InputPosterior, learn_inputs
from bayes_pf.seeds import stream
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
    worlds: Worlds
    nested: Nested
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
    inputs = inputs or learn_inputs(study.inputs, method, seed)
    surrogate = surrogate or fit_surrogate(problem, method, seed)
    limit, credibility = study.failure.limit, study.failure.credibility

    def draw(count: int) -> Worlds:
        return Worlds.draw(surrogate, inputs.draws(count), count, method, seed)

    effort = plan_effort(draw(pilot_size(method, problem.runs)), limit, credibility, method, seed)
    worlds = draw(effort.draws)
    nested = run_nested(worlds, limit, method, seed, effort.inner)
    with_noise = None
    if method.noise is True:
        noisy, rng = replace(worlds, counts_noise=True), stream(seed, "inner")
        with_noise = repeat_inner(noisy, limit, method, rng, effort.inner).pf
    return Inference(study, seed, inputs, surrogate, effort, worlds, nested, with_noise)
