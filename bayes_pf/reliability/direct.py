"""The rare-event estimator on a limit-state function itself, with no surrogate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from scipy import stats

from bayes_pf.errors import InputError, require_between
from bayes_pf.files.keys import validate
from bayes_pf.inputs import marginals
from bayes_pf.inputs.copula import Copula
from bayes_pf.inputs.known import known
from bayes_pf.numerics import runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.compiled_draws import Inputs
from bayes_pf.reliability.subset import subset_simulation_on_host
from bayes_pf.study.dependence import check_correlations
from bayes_pf.study.input_keys import Correlation, Input

_FINE_SCORES = np.linspace(-marginals.REACH, marginals.REACH, 8193)
_POINTS = 8192
_FIRST_REPEATS = 16
_MOST_REPEATS = 1024


@dataclass(frozen=True)
class Estimate:
    """A failure probability, as `estimate_pf` gives it.

    Attributes:
        pf: The estimate.
        se: Its standard error.
        below: Whether failure was out of reach, so that `pf` is only an upper limit.
        invalid: Whether the function gave NaN somewhere, which was counted as failing.
    """

    pf: float
    se: float
    below: bool
    invalid: bool

    def __str__(self) -> str:
        text = f"below {self.pf:.2g}" if self.below else f"{self.pf:.3g} ± {self.se:.2g}"
        return f"{text} (NaN counted as failure)" if self.invalid else text


@runtime.float64()
def estimate_pf(
    limit_state: Callable[[Any], Any],
    inputs: Mapping[str, Any],
    *,
    precision: float = 0.05,
    floor: float = 1e-20,
    seed: int = 0,
    correlations: Sequence[Mapping[str, Any]] = (),
) -> Estimate:
    """Estimate P(limit_state(x) ≤ 0) by subset simulation, with no surrogate.

    Args:
        limit_state: A function, in JAX or NumPy, from points (m, inputs) to values (m,).
        inputs: Known inputs by name, each in the keys of a study file, or as a frozen distribution
            of SciPy's.
        precision: The standard error to reach, as a share of the estimate. Independent repeats
            are added until then, but 1,024 at most.
        floor: The probability at which to stop searching, and give only an upper limit.
        seed: The same seed gives the same numbers.
        correlations: The keys of each `[[correlations]]`. Without them, inputs are independent.

    Returns:
        The estimate, with its standard error.

    Raises:
        InputError: An input is not known, or the function returns another shape or booleans.
    """
    require_between(precision, "precision", 0, 1)
    require_between(floor, "floor", 0, 1)
    joint = _joint_distribution(inputs, correlations)
    first = np.zeros(1, int)
    table = joint.tables(first, _FINE_SCORES)[0]
    factors = joint.factors(first)
    margin = _prepared(limit_state, table[:, len(_FINE_SCORES) // 2])
    arguments = (
        margin,
        Inputs(table, None if factors is None else factors[0]),
        stream(seed, "direct"),
    )

    def repeat(count: int, narrowing: bool) -> np.ndarray:
        return np.array(
            [estimate_once(*arguments, floor, narrowing, _POINTS) for _ in range(count)]
        )

    climbed = repeat(_FIRST_REPEATS, False)
    narrowed = repeat(_FIRST_REPEATS, True)
    narrowing = _finds_more(narrowed[:, 0], climbed[:, 0])
    repeats = narrowed if narrowing else climbed
    while True:
        pf, is_upper_limit, invalid = repeats.T
        spread = pf.std(ddof=1) / pf.mean()
        wanted = min(int(np.ceil((spread / precision) ** 2)), _MOST_REPEATS)
        if is_upper_limit.all() or len(repeats) >= wanted:
            break
        repeats = np.vstack([repeats, repeat(wanted - len(repeats), narrowing)])
    error = stats.sem(pf)
    # Where only some repeats reached failure, a bound must allow for their noise.
    stated = min(pf.mean() + 2 * error if is_upper_limit.any() else pf.mean(), 1.0)
    return Estimate(float(stated), float(error), bool(is_upper_limit.any()), bool(invalid.any()))


def _joint_distribution(
    inputs: Mapping[str, Any], correlations: Sequence[Mapping[str, Any]]
) -> marginals.Marginals:
    if not isinstance(inputs, Mapping) or not inputs:
        raise InputError("inputs: expected a dict from each input's name to its keys. Give one.")
    specs = {name: validate(Input, keys, "inputs", name) for name, keys in inputs.items()}
    for name, spec in specs.items():
        if spec.learned:
            raise InputError(f"inputs: {name}: estimate_pf needs its parameters. Give them.")
    stated = [validate(Correlation, keys, "correlations") for keys in correlations]
    check_correlations(stated, list(specs), (), "estimate_pf")
    distributions = [known(name, spec) for name, spec in specs.items()]
    return marginals.Marginals(distributions, Copula.of(stated, list(specs)))


def _finds_more(narrowed: np.ndarray, climbed: np.ndarray) -> bool:
    """Whether narrowing's estimates of Pf are clearly above climbing's.

    They have a heavy tail, whose standard error can hide a real gap, so their median counts too.
    """
    chance = 3 * np.hypot(stats.sem(narrowed), stats.sem(climbed))
    usual = climbed.mean()
    return bool(narrowed.mean() > usual + chance or np.median(narrowed) > 2 * usual)


def estimate_once(
    limit_state: Callable[[Any], Any],
    inputs: Inputs,
    rng: np.random.Generator,
    floor: float,
    narrowing: bool,
    points: int,
) -> tuple[float, float, float]:
    """Pf; whether that is only an upper limit; and whether a NaN was counted as failing."""
    outcome = subset_simulation_on_host(
        rng,
        lambda scores: -np.asarray(limit_state(inputs.at(scores)), float),
        np.full(1, -np.finfo(float).tiny),  # just under 0, so that a limit state of exactly 0 fails
        floor,
        narrowing,
        dims=len(inputs.table),
        points=points,
    )
    return float(outcome.pf[0]), float(outcome.is_upper_limit[0]), float(outcome.invalid)


def _prepared(limit_state: Callable[[Any], Any], usual: np.ndarray) -> Callable[[Any], Any]:
    """Check the user's function at the `usual` point, and compile it if it is written in JAX."""
    dims = len(usual)
    trial = limit_state(np.tile(usual, (dims + 1, 1)))
    if np.shape(trial) != (dims + 1,):
        raise InputError(
            f"limit_state: for points of shape {(dims + 1, dims)} it must return shape "
            f"({dims + 1},), but returned {np.shape(trial)}. Return one value for each row."
        )
    if np.asarray(trial).dtype == bool:
        raise InputError(
            "limit_state: it returns True or False, which cannot say how near failure is. Return "
            "a margin, such as capacity - load."
        )
    if isinstance(trial, jax.Array) and _is_traceable(limit_state, dims):
        # A new function each time, or JAX would keep the values that an earlier call closed over.
        return jax.jit(lambda points: limit_state(points))
    return lambda points: limit_state(np.ascontiguousarray(points))


def _is_traceable(function: Callable[[Any], Any], dims: int) -> bool:
    try:
        jax.eval_shape(
            lambda points: function(points), jax.ShapeDtypeStruct((dims + 1, dims), float)
        )
    except (TypeError, IndexError, AttributeError, ValueError):
        return False
    return True
