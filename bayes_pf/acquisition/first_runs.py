"""The first runs of a study: a Latin hypercube, by default widened to reach the tails."""

import numpy as np
from scipy import special, stats

from bayes_pf import limits
from bayes_pf.errors import InputError, require_count
from bayes_pf.inputs import marginals
from bayes_pf.inputs.fitting import at_mle
from bayes_pf.inputs.known import known
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.study.columns import columns_of
from bayes_pf.study.dependence import stated_matrix
from bayes_pf.study.input_keys import LEARNABLE, Input
from bayes_pf.study.study import Study, require_simulator

_USUAL_TARGET = 1e-6  # sets the design's width where the study has no target
_DRAWS = 256
_MOST_TO_OPTIMISE = 4000  # runs times inputs; a larger design is not optimised


@runtime.float64()
def first_runs(study: Study, count: int, *, widen: bool = True, seed: int = 0) -> np.ndarray:
    """Propose a study's first runs, as a Latin hypercube with the inputs' correlations.

    Args:
        study: From `load_study` or `build_study`. It needs no runs yet.
        count: How many runs.
        widen: Whether to reach into the tails, as far as the target. Without it, this is the
            paper's design: the inputs' distributions at their MLEs.
        seed: The same seed gives the same numbers.

    Returns:
        An array (count, simulated inputs), with its columns in the order of `study.names`.

    Raises:
        InputError: `count` is out of range, an input's bounds leave out nearly all of it, or the
            rule needs no runs.
    """
    require_simulator(study)
    require_count(count, "the number of runs", limits.RUNS)
    columns = columns_of(study)
    dims = len(columns.names)
    optimise = "random-cd" if 2 < count <= _MOST_TO_OPTIMISE / dims and dims > 1 else None
    rng = stream(seed, "design")
    cube = stats.qmc.LatinHypercube(dims, optimization=optimise, rng=rng).random(count)
    stretch = _stretch(study.failure.target or _USUAL_TARGET, count) if widen else 1.0
    typical, correlations = _typical_distribution(study, seed)
    if correlations is not None:
        cube = _correlated(cube, correlations)
    design = []
    for name, unit, quantiles, bounds in zip(
        columns.names, cube.T, typical, columns.bounds.T, strict=True
    ):
        scores = marginals.SCORES / (stretch if _has_tails(quantiles) else 1.0)
        low, high = special.ndtr(np.interp(bounds, quantiles, scores))
        if high - low < 1e-6:
            raise InputError(
                f"{study.source}: inputs.{name}: its bounds leave out nearly all of its "
                "distribution. Check their units."
            )
        values = np.interp(special.ndtri(low + (high - low) * unit), scores, quantiles)
        design.append(values.clip(*bounds))
    return np.column_stack(design)


@runtime.float64()
def middle_point(study: Study) -> np.ndarray:
    """Each column at its median, or as near to that as its bounds allow."""
    typical, _ = _typical_distribution(study, 0)
    medians = [np.interp(0, marginals.SCORES, quantiles) for quantiles in typical]
    return np.clip(medians, *columns_of(study).bounds)


def first_design_size(study: Study) -> int:
    """How many runs a loop makes before it starts to choose them."""
    return len(study.names) + 10


def _stretch(target: float, count: int) -> float:
    """The factor on normal scores at which each input's farthest run is as rare as the target."""
    return max(float(special.ndtri(target) / special.ndtri(0.5 / max(count, 10))), 1.0)


def _has_tails(quantiles: np.ndarray) -> bool:
    """Whether an input has tails. Widening one without, as a uniform, piles runs on its ends."""
    far_low, low, high, far_high = np.interp([-5, -2, 2, 5], marginals.SCORES, quantiles)
    return bool(far_high - far_low > 1.5 * (high - low))


def _correlated(cube: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """The same values in each column, in an order with these correlations (Iman and Conover)."""
    scores = special.ndtri(cube)
    if len(cube) > 2 * cube.shape[1]:
        by_chance = np.linalg.cholesky(np.corrcoef(scores, rowvar=False))
        scores = np.linalg.solve(by_chance, scores.T).T
    ranks = (scores @ np.linalg.cholesky(correlations).T).argsort(axis=0).argsort(axis=0)
    return np.take_along_axis(np.sort(cube, axis=0), ranks, axis=0)


def _typical_distribution(study: Study, seed: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Each column's quantiles, and the correlations of their normal scores if they have any."""
    by_name, correlations = _typical_inputs(study, seed)
    columns = columns_of(study)
    quantiles = columns.quantiles(np.array([by_name[name] for name in study.inputs]))
    return quantiles, None if correlations is None else columns.correlations(correlations)


def _typical_inputs(study: Study, seed: int) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
    """Each random input's quantiles by name, and the correlations of their scores, if any.

    The posterior is sampled only where the known parameters and the MLEs are not enough.
    """
    quantiles = {
        name: (at_mle(spec) if spec.learned else known(name, spec))([0])[0]
        for name, spec in study.inputs.items()
        if not spec.learned or _is_plain(spec)
    }
    stated = stated_matrix(study.correlations, list(study.inputs)) if study.correlations else None
    if len(quantiles) == len(study.inputs) and not study.specimens.paired:
        return quantiles, stated
    posterior = learn_inputs(study, seed)
    quantiles = {
        name: learned.typical_quantiles() for name, learned in posterior.learned.items()
    } | quantiles
    copula = posterior.draws(_DRAWS).copula
    return quantiles, copula.correlations(np.arange(_DRAWS)).mean(axis=0) if copula else None


def _is_plain(spec: Input) -> bool:
    """Whether the input's distribution at its MLE can stand in for its posterior."""
    return spec.family_label in LEARNABLE and not spec.needs_reference_prior
