"""What each next step, taken alone, should do to the bound."""

import numpy as np
from scipy import special

from bayes_pf.advice.forecast.preposterior import Preposterior, Size, can_forecast
from bayes_pf.reliability.inference import Inference
from bayes_pf.summary.study import NextStep

RUNS = 10
_SIZE = Size(futures=128, input_draws=2048, most_runs=RUNS)


def ranked_steps(inference: Inference) -> list[NextStep]:
    """The best first. Each bound is the median over the futures."""
    if not can_forecast(inference):
        return []
    study = inference.study
    preposterior = Preposterior.of(inference, _SIZE)
    stated = inference.criterion.bound(inference.estimates.pf)
    more = study.method.lab_tests

    def bound(runs: int, tests: dict[str, int]) -> float:
        return float(special.ndtr(-np.median(preposterior.after(runs, tests).bound)))

    today = bound(0, {})
    bounds: dict[str | None, float] = {None: bound(RUNS, {})} if preposterior.takes_runs else {}
    bounds |= {x: bound(0, {x: more}) for x in preposterior.inputs if preposterior.can_see(x, more)}
    crashes = inference.bound_added_by_crashes  # no step is counted on to lessen what they add
    steps = [
        NextStep(
            input=name, more=more if name else RUNS, bound=min(stated * new / today + crashes, 1)
        )
        for name, new in bounds.items()
        if np.isfinite(new)
    ]
    return sorted(steps, key=lambda step: step.bound)
