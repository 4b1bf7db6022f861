"""From a study to its verdict, with all that the verdict rests on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from bayes_pf.analysis import distributions, findings, hardware, unseen
from bayes_pf.analysis.failure_modes import modes
from bayes_pf.analysis.notes import notes
from bayes_pf.analysis.posterior_groups import posterior_groups
from bayes_pf.checks.assess import Assessed, assess
from bayes_pf.checks.rests_on import what_it_rests_on
from bayes_pf.checks.verdict import with_posterior
from bayes_pf.numerics import runtime
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.levels import runs_by_level
from bayes_pf.study.provenance import provenance
from bayes_pf.study.study import fitted_names
from bayes_pf.summary.assumptions import StatedDoubt
from bayes_pf.summary.modes import ReliabilityIndex
from bayes_pf.summary.plain_data import imprint
from bayes_pf.summary.record import Group
from bayes_pf.summary.study import Comparisons, Sensitivity, StudySummary
from bayes_pf.summary.surrogate import CrossValidations, LeaveOneOut, OutputSurrogate
from bayes_pf.surrogate import Choices


@dataclass(frozen=True)
class Analysis:
    """A result in the making. The details and the comparisons each add to it."""

    assessed: Assessed  # of the draws from Pf's posterior
    judged: Assessed  # what gave the verdict: the same, unless that is by the mean
    summary: StudySummary
    groups: Mapping[str, Group]

    @property
    def inference(self) -> Inference:
        return self.assessed.inference

    def adding(self, groups: Mapping[str, Group], **keys: Any) -> "Analysis":
        summary = self.summary.model_copy(update=keys)
        return replace(self, summary=summary, groups={**self.groups, **groups})


def summarise(judged: Assessed) -> Analysis:
    if not judged.inference.outer.is_predictive:
        return _of_posterior(judged)
    analysis = replace(_of_posterior(assess(judged.inference.posterior)), judged=judged)
    return analysis.adding({}, **_by_mean(analysis.summary, judged))


def _by_mean(of_posterior: StudySummary, judged: Assessed) -> dict[str, Any]:
    """The keys that a verdict by the mean replaces. The doubts stay, as a tree needs those."""
    inference = judged.inference
    shell = unseen.probed_shell(inference)
    return dict(with_posterior(judged.judgement, of_posterior)) | {
        "shell": shell,
        "proof_test": hardware.proof_test(inference),
        "rests_on": what_it_rests_on(inference, judged, shell, unseen.crashes(inference)),
        "assumptions": judged.review.rows,
        "study": provenance(inference.study).study,
    }


def _of_posterior(assessed: Assessed) -> Analysis:
    inference = assessed.inference
    study = inference.study
    judgement = assessed.judgement
    shell = unseen.probed_shell(inference)
    crashes = unseen.crashes(inference)
    spread = np.log10(inference.estimates.pf).std()
    summary = StudySummary(
        kind="study",
        title=study.title,
        **dict(judgement),
        details=False,
        reliability_index=ReliabilityIndex.of(judgement.pf),
        limit_met=np.nan,
        convergence=assessed.chains.rows,
        notes=notes(inference),
        advice=Sensitivity(
            spread=spread,
            shares=[],
            lab_tests=[],
            steps=[],
            failure_point=[],
            failure_point_beta=np.nan,
        ),
        inputs=[
            row
            for name, learned in inference.inputs.measured.items()
            for row in findings.learned_parameters(name, study.inputs[name], learned)
        ],
        distributions=distributions.learned_distributions(inference.inputs),
        correlations=distributions.learned_correlations(inference.inputs),
        model_errors=hardware.learned_errors(inference),
        rests_on=what_it_rests_on(inference, assessed, shell, crashes),
        assumptions=assessed.review.rows,
        doubts=[
            StatedDoubt(
                kind=doubt.kind,
                warning_codes=doubt.codes,
                bound=doubt.bound(inference.answer.pf, inference.criterion),
            )
            for doubt in assessed.doubts
        ],
        modes=modes(inference),
        shell=shell,
        runs_by_level=runs_by_level(study),
        must_probe=study.must_probe,
        proof_test=hardware.proof_test(inference),
        crashes=crashes,
        **keys_of_surrogates(inference, assessed.left_out, {}),
        curve=[],
        comparisons=Comparisons(methods=None, paper_ranges=None, priors=None),
        date=date.today().isoformat(),
        documentation=study.documentation,
        **provenance(study)._asdict(),
        seed=inference.seed,
        device=runtime.devices()[0].device_kind,
        **imprint(),
    )
    return Analysis(assessed, assessed, summary, posterior_groups(inference, assessed.doubts))


def keys_of_surrogates(
    inference: Inference, left_out: Mapping[str, LeaveOneOut], validated: Mapping[str, Choices]
) -> dict[str, Any]:
    """The summary's `surrogate` for one output, or else its `surrogates`.

    `validated` has any cross-validations that were run apart from the fit, by output.
    """
    study = inference.study
    by_output = []
    for name, surrogate in inference.surrogates.items():
        choices = [surrogate.choices, *([validated[name]] if validated else [])]
        fitted = findings.fitted_surrogate(surrogate, fitted_names(study), left_out[name])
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
