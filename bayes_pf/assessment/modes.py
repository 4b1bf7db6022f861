"""Each mode's own Pf, its share of the system's, and its design point."""

from bayes_pf.assessment.judgement import judge_draws
from bayes_pf.failure.inference import Inference
from bayes_pf.planning.design_point import design_point
from bayes_pf.result.modes import Mode, ReliabilityIndex
from bayes_pf.study.study import rule_of


def modes(inference: Inference) -> list[Mode]:
    written, rows = rule_of(inference.study).modes, []
    shares = inference.mean_share(inference.estimates.shares, otherwise=1 / len(written))
    for mode, draws, share in zip(written, inference.modes, shares, strict=True):
        pf = judge_draws(inference, draws).pf
        rows.append(
            Mode(
                text=mode.text,
                pf=pf,
                share=share,
                reliability_index=ReliabilityIndex.of(pf),
                failure_point=design_point(inference.outer, draws),
            )
        )
    return rows
