"""The first runs of a study: a Latin hypercube, by default widened to reach the tails."""

import numpy as np
from scipy import special, stats

from bayes_pf.errors import InputError, require_count
from bayes_pf.inputs import marginals
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.study import limits
from bayes_pf.study.study import Study, require_study

_USUAL_TARGET = 1e-6
_MOST_TO_OPTIMISE = 4000  # cells of the design


@runtime.float64()
def first_runs(study: Study, count: int, *, widen: bool = True, seed: int = 0) -> np.ndarray:
    """Propose a study's first runs, as a Latin hypercube.

    Args:
        study: From `load_study` or `build_study`. It needs no runs yet.
        count: How many runs.
        widen: Whether to reach into the tails, as far as the target. Without it, this is the
            paper's design: the inputs' distributions at their MLEs.
        seed: The same seed gives the same numbers.

    Returns:
        An array (count, inputs), with its columns in the order of `study.names`.

    Raises:
        InputError: `count` is out of range, or an input's bounds leave out nearly all of it.
    """
    require_study(study)
    require_count(count, "the number of runs", limits.RUNS)
    dims = len(study.inputs)
    optimise = "random-cd" if 2 < count <= _MOST_TO_OPTIMISE / dims and dims > 1 else None
    rng = stream(seed, "design")
    cube = stats.qmc.LatinHypercube(dims, optimization=optimise, rng=rng).random(count)
    stretch = _stretch(study.failure.target or _USUAL_TARGET, count) if widen else 1.0
    columns = []
    for (name, spec), unit in zip(study.inputs.items(), cube.T, strict=True):
        quantiles = _typical_quantiles(study, name, seed)
        # A uniform has no tail to reach.
        scores = marginals.SCORES / (1.0 if spec.family == "uniform" else stretch)
        low, high = special.ndtr(np.interp(spec.bounds, quantiles, scores))
        if high - low < 1e-6:
            raise InputError(
                f"{study.source}: inputs.{name}: its bounds leave out nearly all of its "
                "distribution. Check their units."
            )
        values = np.interp(special.ndtri(low + (high - low) * unit), scores, quantiles)
        columns.append(values.clip(spec.bounds[0], spec.bounds[1]))
    return np.column_stack(columns)


def _stretch(target: float, count: int) -> float:
    """So wide that, in any direction, the farthest run is about as rare as the target."""
    return max(float(special.ndtri(target) / special.ndtri(0.5 / max(count, 10))), 1.0)


def _typical_quantiles(study: Study, name: str, seed: int) -> np.ndarray:
    spec = study.inputs[name]
    if spec.model:
        tables = learn_inputs({name: spec}, study.method, seed).draws(256).tables(np.arange(256))
        return np.median(tables[:, 0], axis=0)
    fitted = marginals.at_mle(spec) if spec.learned else marginals.known(spec)
    return fitted([0])[0]
