"""An inference's Pf and verdict, with every doubt that bears on them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayes_pf.assessment import convergence, doubts
from bayes_pf.errors import Doubt
from bayes_pf.inference import Inference
from bayes_pf.samplers.diagnostics import mcse
from bayes_pf.verdict import judge, quantile_se


def headline(inference: Inference, more_doubts: Iterable[Doubt] = ()) -> dict[str, Any]:
    study, draws = inference.study, inference.nested.draws
    checked = convergence.check(inference)
    credibility = study.failure.credibility
    # Draws from one chain are alike, so they may know less than their number suggests.
    by_chain = draws.pf.reshape(study.method.chains.count, -1, 1)
    under_bound = by_chain <= np.quantile(draws.pf, credibility)
    independent_se = draws.pf.std(ddof=1) / len(draws.pf) ** 0.5
    head = judge(
        draws.pf,
        draws.below,
        mean_se=max(mcse(by_chain)[0], independent_se),
        least_bound_se=quantile_se(draws.pf, credibility, mcse(1.0 * under_bound)[0]),
        target=study.failure.target,
        credibility=credibility,
        doubts=[*checked.doubts, *doubts.about_answer(inference), *more_doubts],
    )
    head["pf"]["inner_error"] = inference.effort.noise.mean() ** 0.5
    return head | {"convergence": checked.rows}
