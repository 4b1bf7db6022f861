"""How well the surrogate predicts each run from the others."""

import numpy as np

from bayes_pf.summary.surrogate import LeaveOneOut, Skill
from bayes_pf.surrogate import Surrogate


def leave_one_out(surrogate: Surrogate) -> LeaveOneOut:
    runs = surrogate.left_out()
    count = len(runs.observed)
    return LeaveOneOut(
        **dict(skill(runs.observed, runs.expected)),
        rmse_of_mean=runs.observed.std() * count / (count - 1),
        outside=int(np.sum(~(np.abs(runs.level - 0.5) <= 0.475))),  # a NaN counts as outside
        expected=runs.expected.tolist(),
        lower=runs.lower.tolist(),
        upper=runs.upper.tolist(),
    )


def skill(observed: np.ndarray, expected: np.ndarray) -> Skill:
    squared_error = np.sum((observed - expected) ** 2)
    return Skill(
        rmse=np.sqrt(squared_error / len(observed)),
        correlation=np.corrcoef(observed, expected)[0, 1] if np.ptp(expected) > 0 else 0.0,
        signal_to_noise=np.sum((expected - expected.mean()) ** 2) / max(squared_error, 1e-300),
    )
