"""Each mode's own Pf, its share of the system's, and its design point."""

import math
from collections.abc import Sequence

from bayes_pf.checks.assess import judge_draws
from bayes_pf.reliability.design_point import DesignPoint, design_point
from bayes_pf.reliability.design_values import (
    design_values,
    predictive_quantiles,
    wants_design_values,
)
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.study import rule_of
from bayes_pf.summary.modes import Mode, ReliabilityIndex


def modes(inference: Inference) -> list[Mode]:
    """The modes, as yet without their design points."""
    written = rule_of(inference.study).modes
    rows = []
    shares = inference.mean_share(inference.estimates.shares, otherwise=1 / len(written))
    for mode, draws, share in zip(written, inference.modes, shares, strict=True):
        pf = judge_draws(inference, draws).pf
        rows.append(
            Mode(
                text=mode.text,
                pf=pf,
                share=share,
                reliability_index=ReliabilityIndex.of(pf),
                failure_point=[],
                failure_point_beta=math.nan,
            )
        )
    return rows


def with_design_points(
    inference: Inference, modes: Sequence[Mode], of_system: DesignPoint
) -> list[Mode]:
    rows = []
    cut_sets = inference.outer.searches.rule.cut_sets_of_modes
    study = inference.study
    quantiles = predictive_quantiles(inference.inputs) if wants_design_values(study) else None
    for mode, draws, mode_cut_sets in zip(modes, inference.modes, cut_sets, strict=True):
        is_system = draws is inference.estimates
        point = of_system if is_system else design_point(inference, draws, mode_cut_sets)
        keys = {"failure_point": point.coordinates, "failure_point_beta": point.beta}
        if quantiles is not None:
            if inference.inputs.learned:
                point = design_point(inference, draws, mode_cut_sets, quantiles)
            keys["design_values"] = design_values(study, point, quantiles)
        rows.append(mode.model_copy(update=keys))
    return rows
