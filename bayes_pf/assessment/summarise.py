"""From an inference to its summary and its groups of draws."""

from collections.abc import Set

import xarray as xr

from bayes_pf.assessment import checks, comparisons, convergence, distributions, findings
from bayes_pf.assessment.judgement import judge_inference
from bayes_pf.assessment.left_out import leave_one_out
from bayes_pf.assessment.notes import notes
from bayes_pf.assessment.posterior_groups import posterior_groups
from bayes_pf.assumptions.baseline import Baseline
from bayes_pf.assumptions.review import review
from bayes_pf.failure.inference import Inference
from bayes_pf.numerics import runtime
from bayes_pf.planning.shares import sensitivity
from bayes_pf.result.study_summary import Comparisons, StudySummary
from bayes_pf.result.summary import imprint
from bayes_pf.study.provenance import provenance


def summarise(
    inference: Inference, compare: Set[str]
) -> tuple[StudySummary, dict[str, xr.Dataset]]:
    """`compare` names the extra analyses to run: "methods", "priors" or "cross-validation"."""
    study, reviewed = inference.study, review(Baseline.of(inference))
    groups = posterior_groups(inference, reviewed.pf_at_worst)
    left_out, chains = leave_one_out(inference.surrogate), convergence.check(inference)
    choices = [inference.surrogate.choices]
    if "cross-validation" in compare:
        choices.append(comparisons.cross_validate(inference))
    methods = paper_ranges = None
    if "methods" in compare:
        methods, paper_ranges, groups["comparison"] = comparisons.compare_methods(inference)
    priors = comparisons.compare_priors(inference) if "priors" in compare else None
    warnings = [*reviewed.warnings, *checks.about_left_out(left_out)]
    summary = StudySummary(
        kind="study",
        title=study.title,
        **dict(judge_inference(inference, chains, warnings)),
        convergence=chains.rows,
        notes=notes(inference),
        advice=sensitivity(inference),
        inputs=[
            row
            for name, learned in inference.inputs.learned.items()
            for row in findings.learned_parameters(name, study.inputs[name], learned)
        ],
        distributions=distributions.learned_distributions(inference.inputs),
        correlations=distributions.learned_correlations(inference.inputs),
        assumptions=reviewed.rows,
        surrogate=findings.fitted_surrogate(inference, left_out),
        cross_validation=findings.cross_validations(study.runs.outputs, *choices),
        curve=findings.curve(inference),
        comparisons=Comparisons(methods=methods, paper_ranges=paper_ranges, priors=priors),
        **provenance(study)._asdict(),
        seed=inference.seed,
        device=runtime.devices()[0].device_kind,
        **imprint(),
    )
    return summary, groups
