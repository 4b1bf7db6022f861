"""Each mode's own Pf, its share of the system's, and its design point."""

from bayes_pf.checks.assess import judge_draws
from bayes_pf.reliability.design_point import DesignPoint, design_point
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.study import rule_of
from bayes_pf.summary.modes import Mode, ReliabilityIndex


def modes(inference: Inference, of_system: DesignPoint) -> list[Mode]:
    written = rule_of(inference.study).modes
    rows = []
    shares = inference.mean_share(inference.estimates.shares, otherwise=1 / len(written))
    cut_sets = inference.outer.searches.rule.cut_sets_of_modes
    for mode, draws, share, mode_cut_sets in zip(
        written, inference.modes, shares, cut_sets, strict=True
    ):
        pf = judge_draws(inference, draws).pf
        is_system = draws is inference.estimates
        point = of_system if is_system else design_point(inference, draws, mode_cut_sets)
        rows.append(
            Mode(
                text=mode.text,
                pf=pf,
                share=share,
                reliability_index=ReliabilityIndex.of(pf),
                failure_point=point.coordinates,
                failure_point_beta=point.beta,
            )
        )
    return rows
