"""What a result says beyond its verdict: where failure lies, what to do next, and what to draw."""

import math

from bayes_pf.advice.forecast.ranking import worth_of_more_data
from bayes_pf.advice.limit_met import limit_met
from bayes_pf.advice.shares import shares_of_spread
from bayes_pf.analysis import findings
from bayes_pf.analysis.chain_groups import chain_groups
from bayes_pf.analysis.distributions import quantile_bands
from bayes_pf.analysis.failure_modes import with_design_points
from bayes_pf.analysis.sections import sections
from bayes_pf.analysis.summarise import Analysis
from bayes_pf.analysis.sweeps import sweeps
from bayes_pf.numerics import runtime
from bayes_pf.reliability.curve import curve_of
from bayes_pf.reliability.design_point import design_point
from bayes_pf.study.columns import columns_of
from bayes_pf.summary.study import CurvePoint, Sensitivity


def with_details(analysis: Analysis) -> Analysis:
    inference = analysis.inference
    assessed = analysis.assessed
    judged = analysis.judged

    def at_other_limits() -> tuple[list[CurvePoint], float]:
        if (curve := curve_of(inference)) is None:
            return [], math.nan
        is_ruled_out = judged.judgement.withheld_by
        limit = math.nan if is_ruled_out else limit_met(judged.inference, judged.doubts, curve)
        return findings.curve_points(curve), limit

    with runtime.meanwhile(at_other_limits) as waiting:
        point = design_point(inference, inference.estimates, inference.outer.searches.rule.cut_sets)
        modes = with_design_points(inference, analysis.summary.modes, point)
        shares = shares_of_spread(inference)
        worth = worth_of_more_data(judged.inference, shares)
        groups = chain_groups(inference)
        if inference.inputs.measured:
            groups["input_quantiles"] = quantile_bands(inference.inputs)
        if inference.surrogates and columns_of(inference.study).inputs_used:
            groups["surrogate_sections"] = sections(inference, assessed.baseline, modes)
        curve, limit = waiting()
    if swept := sweeps(inference, judged.inference):
        analysis = analysis.adding({}, sweeps=swept)
    advice = Sensitivity(
        spread=analysis.summary.advice.spread,
        shares=shares,
        lab_tests=worth.lab_tests,
        steps=worth.steps,
        failure_point=point.coordinates,
        failure_point_beta=point.beta,
    )
    return analysis.adding(
        groups, details=True, limit_met=limit, curve=curve, advice=advice, modes=modes
    )
