"""How well the surrogate predicts each run from the others."""

import numpy as np
from scipy import stats

from bayes_pf.summary.surrogate import LeaveOneOut, Skill
from bayes_pf.surrogate import folds
from bayes_pf.surrogate.fit import Surrogate


def leave_one_out(surrogate: Surrogate) -> LeaveOneOut:
    """For each run, the hyperparameters are reweighted to forget it."""
    problem = surrogate.problem
    draws = 512 if problem.runs <= 150 else 8
    if surrogate.chains["theta"].shape[1] == 1:  # REML gives one point, and no posterior
        draws = 1
    predicted = folds.predict_folds(problem, surrogate.draws(draws))
    weights, _ = folds.weights(problem, predicted)
    # Medians over the draws, as a strong warp can throw one draw's prediction very far.
    expected, *ends = (
        problem.units.user_outputs(
            np.quantile(values, 0.5, axis=0, weights=weights, method="inverted_cdf")
        )
        for values in map(problem.within_plateaus, predicted[:3])
    )
    under = (weights * stats.t.cdf(predicted.score, problem.dof - 1)).sum(axis=0)
    observed = problem.units.user_outputs(problem.training.outputs[: problem.runs])
    return LeaveOneOut(
        **dict(skill(observed, expected)),
        rmse_of_mean=observed.std() * problem.runs / (problem.runs - 1),
        outside=int(np.sum(~(np.abs(under - 0.5) <= 0.475))),
        expected=expected,
        lower=np.minimum(*ends),
        upper=np.maximum(*ends),
    )


def skill(observed: np.ndarray, expected: np.ndarray) -> Skill:
    misses = np.sum((observed - expected) ** 2)
    return Skill(
        rmse=np.sqrt(misses / len(observed)),
        correlation=np.corrcoef(observed, expected)[0, 1] if np.ptp(expected) > 0 else 0.0,
        signal_to_noise=np.sum((expected - expected.mean()) ** 2) / max(misses, 1e-300),
    )
