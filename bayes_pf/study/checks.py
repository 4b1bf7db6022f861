"""Refuse data that the chosen method cannot answer from."""

from collections.abc import Sequence

import numpy as np

from bayes_pf.errors import InputError, counted, listed
from bayes_pf.study.method import Method
from bayes_pf.study.runs import Runs, first_twins
from bayes_pf.study.schema import Failure, Input

POSITIVE_FAMILIES = ("weibull", "lognormal")
FEWEST_MEASUREMENTS = 3
FEWEST_RUNS = 4


def improper(family: str | None, prior: str, count: int) -> bool:
    """Whether this many measurements leave the posterior without a finite mass."""
    return prior == "flat" and family in ("normal", "lognormal") and count < 4


def check_measurements(name: str, spec: Input, method: Method, source: str) -> None:
    if not spec.learned:
        return
    where, data = f"{source}: inputs.{name}", np.array(spec.data or [])
    if len(data) < (1 if spec.model else FEWEST_MEASUREMENTS):
        raise InputError(
            f"{where}: it has {counted(len(data), 'measurement')}, and learning a "
            f"spread takes at least {FEWEST_MEASUREMENTS}. Add measurements, under [measurements] "
            "or as data = [...], or give its parameters."
        )
    if spec.model:
        return
    if spec.family in POSITIVE_FAMILIES and data.min() <= 0:
        raise InputError(
            f"{where}: it has the value {data.min():g}, but a {spec.family} allows only values "
            "over 0. Correct the value, or choose another family."
        )
    if _is_constant(data):
        raise InputError(
            f"{where}: all {len(data)} measurements equal {data[0]:g}, so they say nothing of its "
            "spread. Give them with more digits, or give its parameters."
        )
    if improper(spec.family, spec.prior or method.prior, len(data)):
        raise InputError(
            f"{where}: under the flat prior, {len(data)} measurements give an improper posterior. "
            "Add a fourth, or choose another prior."
        )


def check_runs(runs: Runs, failure: Failure, method: Method) -> None:
    """Faults of the runs that are there. Having too few is a fault only once they are needed."""
    if method.warp == "log" and min(runs.outputs.min(initial=1), failure.limit) <= 0:
        raise InputError(
            f"{runs.source}: warp = \"log\" needs the limit and every '{runs.output}' to be over "
            '0. Use warp = "learned", which takes any sign.'
        )
    twins = first_twins(runs)
    clashes = np.flatnonzero(twins != np.arange(len(twins)))
    if len(clashes) and not method.noise:
        pair = [twins[clashes[0]], clashes[0]]
        raise InputError(
            f"{runs.source}, rows {listed(runs.rows[pair])}: the inputs are the same but the "
            f"outputs differ ({listed(runs.outputs[pair])}). Correct one, or, if the simulator "
            'is noisy, put noise = true, "real" or "numerical" under [method].'
        )


def require_runs(runs: Runs, names: Sequence[str], method: Method) -> None:
    """Refuse runs that no surrogate can be fitted to."""
    fewest = FEWEST_RUNS + (len(names) if method.trend == "linear" else 0)
    if len(runs.outputs) < fewest:
        raise InputError(
            f"{runs.source}: there are {len(runs.outputs)} runs, and a {method.trend} trend needs "
            f"at least {fewest}. Add runs under [runs]; 'bayes-pf design' proposes the first ones."
        )
    if _is_constant(runs.outputs):
        raise InputError(
            f"{runs.source}: every '{runs.output}' equals {runs.outputs[0]:g}, so the runs say "
            "nothing of how near failure is. Use an output that varies, or spread the runs wider."
        )
    for name, column in zip(names, runs.points.T, strict=True):
        if _is_constant(column):
            raise InputError(
                f"{runs.source}: '{name}' equals {column[0]:g} in every run, so its effect cannot "
                "be learned. Add runs that vary it, or take it out of [inputs]."
            )
    if method.trend == "linear":
        scaled = (runs.points - runs.points.mean(axis=0)) / runs.points.std(axis=0)
        if np.linalg.matrix_rank(scaled, rtol=1e-6) < len(names):
            raise InputError(
                f"{runs.source}: some inputs move in step across the runs, so a linear trend "
                'cannot tell them apart. Add runs, or use trend = "constant".'
            )


def _is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= max(1e-14 * np.abs(values).max(), 1e-150))
