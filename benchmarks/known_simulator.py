"""Studies whose simulator is known, so that the models and the checks of the inputs stand alone."""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bayes_pf import build_study
from bayes_pf.checks.assumptions.baseline import Baseline
from bayes_pf.checks.assumptions.review import Review, review
from bayes_pf.checks.doubts import about_doubts
from bayes_pf.inputs.marginals import SCORES, Marginals
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.reliability.change import Change
from benchmarks.calibration import pf_in_each

CHAINS = {"count": 4, "steps": 8000}
_NODES = np.linspace(-8, 8, 161)

# From outer draws of the inputs to each one's Pf, and its design point (draws, inputs).
Simulator = Callable[[Marginals, int], tuple[np.ndarray, np.ndarray]]


def generator(*key) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def baseline(
    simulator: Simulator, inputs: dict, rng, *, target=None, draws=1024, chains=CHAINS, **tables
) -> Baseline:
    """What the analysis would have found with a perfect surrogate."""
    failure = {"below": 0, "target": target}
    study = build_study(inputs=inputs, failure=failure, method={"chains": chains}, **tables)
    seed = int(rng.integers(2**31))
    posterior = learn_inputs(study, seed)
    pf, points = simulator(posterior.draws(draws), draws)

    def estimate(change: Change, rows: np.ndarray):
        return simulator(change.inputs.rows(rows), len(rows))[0], np.zeros(len(rows), bool)

    return Baseline(posterior, pf, _on_limit_surface(points, rng), estimate, seed)


def _on_limit_surface(design_points: np.ndarray, rng) -> np.ndarray:
    """Likely failure points as the estimator finds them: spread over the surface's tangent."""
    points = design_points[:, None]
    normal = points / np.linalg.norm(points, axis=-1, keepdims=True).clip(1e-9)
    noise = rng.normal(size=(len(points), 4, points.shape[-1]))
    return points + noise - normal * (noise * normal).sum(axis=-1, keepdims=True)


def with_target(found: Baseline, target: float) -> Baseline:
    study = found.study.with_failure(target=target)
    return replace(found, inputs=replace(found.inputs, study=study))


def reviewed(found: Baseline) -> Review:
    """With the warnings of its doubts among the others, as a verdict has them."""
    own = review(found)
    of_doubts = about_doubts(found.pf + found.crashed, own.doubts, found.criterion)
    return own._replace(warnings=[*of_doubts, *own.warnings])


def beyond(limit: float, side: int) -> Simulator:
    """The one input fails on that side of the limit."""

    def simulator(marginals, count):
        tables = marginals.tables(np.arange(count))[:, 0]
        scores = np.array([np.interp(limit, table, SCORES) for table in tables])
        return special.ndtr(-side * scores), scores[:, None]

    return simulator


def second_under(least: Callable[[np.ndarray], np.ndarray]) -> Simulator:
    """The second input fails under a function of the first. Pf is found by quadrature."""

    def simulator(marginals, count):
        rows = np.arange(count)
        needed = least(marginals.each[0](rows, _NODES))
        tables = marginals.each[1](rows)
        scores = np.array([np.interp(x, y, SCORES) for x, y in zip(needed, tables, strict=True)])
        rho = marginals.copula.correlations(rows)[:, 0, 1:] if marginals.copula else 0.0
        given_first = (scores - rho * _NODES) / np.sqrt(1 - rho**2)
        pf = special.ndtr(given_first) @ special.softmax(-(_NODES**2) / 2)
        nearest = np.hypot(_NODES, given_first).argmin(axis=1)
        return pf, np.column_stack([_NODES[nearest], given_first[rows, nearest]])

    return simulator


def product_under(limit: float) -> Simulator:
    return second_under(lambda first: limit / np.maximum(first, 1e-9))


def weighted_sum_under(weights: np.ndarray, limit: float) -> Simulator:
    """Independent inputs. Pf is found by subset simulation, and the design point is only rough."""

    def simulator(marginals, count):
        tables = marginals.tables(np.arange(count))
        tables = tables * weights[:, None] - limit / len(weights)
        pf = pf_in_each(lambda x: x.sum(axis=1), tables, np.random.default_rng(0), floor=1e-9)
        direction = -weights / np.linalg.norm(weights)
        return pf, -special.ndtri(pf.clip(1e-12, 0.4))[:, None] * direction

    return simulator
