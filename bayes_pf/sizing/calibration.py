"""Set the radius of a requirement's margins by a true estimate of its Pf."""

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from bayes_pf.checks.doubts import Doubt, at_worst
from bayes_pf.inputs.marginals import REACH
from bayes_pf.numerics.seeds import stream
from bayes_pf.reliability.effort import repeats_wanted
from bayes_pf.reliability.failure_points import upper_draws
from bayes_pf.reliability.inference import Inference
from bayes_pf.reliability.outer_loop import run_inner
from bayes_pf.reliability.strata import Strata, WeightedDraws
from bayes_pf.sizing.candidates import Candidate
from bayes_pf.sizing.margins import Margins
from bayes_pf.study.study import Study, is_all_known

_AIM = 0.92  # the share of the target that is aimed at, as fresh draws may get another effort
_SPARE_ERRORS = 3  # that a mean, or a Pf with nothing to be learned, leaves for the fresh draws
_BEYOND_BOUND = 100  # draws; the margins rank enough of them to have so many
_MOST_RANKED = 16_384
_ESTIMATED = 256  # searches for failure in those ranked draws, most of them near the top
_FEWEST_ESTIMATED = 64  # draws
_AMPLY = 1.5  # of β; a requirement that is met by so much needs no fine estimate


def calibrated_radius(
    margins: Margins, design: Candidate, inference: Inference, doubts: Sequence[Doubt]
) -> float:
    """The radius at which these margins would just allow what truly meets the target.

    The `inference` is of this design. Where it and the margins agree on an ample margin, the radius
    stays as it is.
    """
    aim = aim_of(inference.study)
    doubts = [doubt for doubt in doubts if doubt.is_sure]  # no design could outgrow the others
    if inference.study.runs.crash_is_failure:
        doubts.append(Doubt("region", np.sort(inference.crash_probabilities)))
    rough = beta_of(at_worst(inference.estimates.pf, doubts).max())
    index = margins.index(design)
    if rough > aim + _AMPLY and index > margins.radius + _AMPLY / 2:
        return margins.radius
    beta = beta_of(_bound_with_margin(margins, design, inference, doubts))
    scores = inference.estimates.scores[upper_draws(inference.estimates), 0]
    if beta < index - _AMPLY and len(scores):  # the margins have missed a way of failing
        margins.learn_from(scores[np.linalg.norm(scores, axis=1).argmin()])
        margins.shortfalls.clear()  # their indices no longer hold
        index = margins.index(design)
    margins.shortfalls.append((index, aim - beta))
    return min(index + (aim - beta) / margins.steepness, REACH)


def aim_of(study: Study) -> float:
    return beta_of(_AIM * (study.failure.target or 0))


def beta_of(pf: float) -> float:
    return -float(special.ndtri(np.clip(pf, 1e-30, 1 - 1e-3)))


def _bound_with_margin(
    margins: Margins, design: Candidate, inference: Inference, doubts: Sequence[Doubt]
) -> float:
    """The bound with its doubts, and as high as fresh draws and their error could put it."""
    pf = inference.estimates.pf
    if is_all_known(inference.study) or inference.outer.is_predictive:
        error = pf.std() if is_all_known(inference.study) else stats.sem(pf)
        return float(at_worst(pf, doubts).mean() * np.exp(_SPARE_ERRORS * error / pf.mean()))
    wanted = min(round(_BEYOND_BOUND / (1 - inference.criterion.credibility)), _MOST_RANKED)
    if len(pf) < wanted:
        pf = _as_if_from_more_draws(margins, design, inference, wanted)
    return float(np.quantile(at_worst(pf, doubts), margins.level))


def _as_if_from_more_draws(
    margins: Margins, design: Candidate, inference: Inference, count: int
) -> np.ndarray:
    """Evenly spaced quantiles of Pf. The margins rank many draws, and a few are estimated."""
    outer = inference.outer_of_at_least(count)
    noise = float(inference.effort.noise.mean()) * inference.effort.inner.repeats
    signal = np.log10(inference.estimates.pf).var() - inference.effort.noise.mean()
    # Noise widens a narrow posterior, so take as many repeats as the fresh draws will have.
    inner = inference.effort.inner._replace(repeats=repeats_wanted(noise, signal))
    rows = max(_ESTIMATED // inner.repeats, _FEWEST_ESTIMATED)
    strata = Strata.towards_the_top(margins.of_each_draw(outer, design), rows)
    draws = run_inner(outer, stream(inference.seed, "inner"), inner, rows=strata.rows)
    weighted = WeightedDraws.of(draws.pf, draws.is_upper_limit, strata.weights)
    return weighted.quantiles((np.arange(len(outer)) + 0.5) / len(outer))
