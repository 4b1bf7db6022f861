"""From an inference to its summary and its groups of draws."""

import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import xarray as xr

from bayes_pf.advice.forecast.ranking import worth_of_more_data
from bayes_pf.advice.limit_met import limit_met
from bayes_pf.advice.shares import shares_of_spread
from bayes_pf.analysis import comparisons, distributions, findings, unseen
from bayes_pf.analysis.failure_modes import modes
from bayes_pf.analysis.notes import notes
from bayes_pf.analysis.posterior_groups import posterior_groups
from bayes_pf.analysis.sections import sections
from bayes_pf.checks.assess import assess
from bayes_pf.checks.rests_on import what_it_rests_on
from bayes_pf.numerics import runtime
from bayes_pf.reliability.design_point import DesignPoint, design_point
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.provenance import provenance
from bayes_pf.summary.assumptions import RestsOn, StatedDoubt
from bayes_pf.summary.modes import ReliabilityIndex
from bayes_pf.summary.plain_data import imprint
from bayes_pf.summary.study import Comparisons, Sensitivity, StudySummary
from bayes_pf.summary.surrogate import CrossValidations, LeaveOneOut, OutputSurrogate


def summarise(
    inference: Inference, compare: Set[str]
) -> tuple[StudySummary, dict[str, xr.Dataset]]:
    """`compare` names the extra analyses to run: "methods", "priors" or "cross-validation"."""
    study = inference.study
    assessed = assess(inference)
    judgement, doubts, reviewed, left_out, chains, baseline, _ = assessed
    point = design_point(inference, inference.estimates, inference.outer.searches.rule.cut_sets)
    each_mode = modes(inference, point)
    shell = unseen.probed_shell(inference)
    crashes = unseen.crashes(inference)

    def other_answers() -> tuple[float, list[RestsOn]]:
        limit = math.nan if judgement.withheld_by else limit_met(inference, doubts)
        return limit, what_it_rests_on(inference, assessed, shell, crashes)

    with runtime.meanwhile(other_answers) as waiting:
        advice = _advice(inference, point)
        groups = posterior_groups(inference, doubts)
        if inference.surrogates:
            groups["surrogate_sections"] = sections(inference, baseline, each_mode)
        limit, rests_on = waiting()
    methods = paper_ranges = None
    if "methods" in compare and inference.surrogates:
        methods, paper_ranges, groups["comparison"] = comparisons.compare_methods(inference)
    priors = comparisons.compare_priors(inference) if "priors" in compare else None
    summary = StudySummary(
        kind="study",
        title=study.title,
        **dict(judgement),
        reliability_index=ReliabilityIndex.of(judgement.pf),
        limit_met=limit,
        convergence=chains.rows,
        notes=notes(inference),
        advice=advice,
        inputs=[
            row
            for name, learned in inference.inputs.learned.items()
            for row in findings.learned_parameters(name, study.inputs[name], learned)
        ],
        distributions=distributions.learned_distributions(inference.inputs),
        correlations=distributions.learned_correlations(inference.inputs),
        rests_on=rests_on,
        assumptions=reviewed.rows,
        doubts=[
            StatedDoubt(
                kind=doubt.kind,
                warning_codes=doubt.codes,
                bound=doubt.bound(inference.answer.pf, inference.criterion),
            )
            for doubt in doubts
        ],
        modes=each_mode,
        shell=shell,
        must_probe=study.must_probe,
        crashes=crashes,
        **_surrogates(inference, left_out, cross_validate="cross-validation" in compare),
        curve=findings.curve(inference),
        comparisons=Comparisons(methods=methods, paper_ranges=paper_ranges, priors=priors),
        **provenance(study)._asdict(),
        seed=inference.seed,
        device=runtime.devices()[0].device_kind,
        **imprint(),
    )
    return summary, groups


def _advice(inference: Inference, point: DesignPoint) -> Sensitivity:
    shares = shares_of_spread(inference)
    worth = worth_of_more_data(inference, shares)
    return Sensitivity(
        spread=np.log10(inference.estimates.pf).var() ** 0.5,
        shares=shares,
        lab_tests=worth.lab_tests,
        steps=worth.steps,
        failure_point=point.coordinates,
        failure_point_beta=point.beta,
    )


def _surrogates(
    inference: Inference, left_out: Mapping[str, LeaveOneOut], *, cross_validate: bool
) -> dict[str, Any]:
    """The summary's keys on the surrogates: `surrogate` for one output, or else `surrogates`."""
    study = inference.study
    by_output = []
    for name, surrogate in inference.surrogates.items():
        choices = [surrogate.choices]
        if cross_validate:
            choices.append(comparisons.cross_validate(inference, name))
        fitted = findings.fitted_surrogate(surrogate, study.names, left_out[name])
        validations = findings.cross_validations(study.runs.values_of(name), *choices)
        by_output.append(
            OutputSurrogate(output=name, surrogate=fitted, cross_validation=validations)
        )
    if by_output and len(study.runs.output_names) == 1:
        return {
            "surrogate": by_output[0].surrogate,
            "cross_validation": by_output[0].cross_validation,
        }
    return {"surrogates": by_output, "cross_validation": CrossValidations()}
