"""All that the verdict takes for granted: of the inputs, the surrogate, the runs and real parts."""

from collections.abc import Iterator
from typing import Any

from bayes_pf.catalogue import Warn
from bayes_pf.checks.assess import Assessed
from bayes_pf.checks.assumptions.hardware_rows import assumptions_of_hardware
from bayes_pf.checks.assumptions.table_rows import Finding, assumptions_of_inputs, unless_decisive
from bayes_pf.checks.levels import can_show_convergence, harmful_remainders, in_words
from bayes_pf.errors import counted
from bayes_pf.reliability.inference import Inference
from bayes_pf.study.criterion import JudgedBy
from bayes_pf.summary.assumptions import RestsOn
from bayes_pf.summary.judgement import Judgement
from bayes_pf.summary.simulation import PROBED_SHARE, Crashes, ProbedShell

# The warnings that make the surrogate's row of the table "contradicted".
_AGAINST_SURROGATE = (
    Warn.NO_OVERLAP,
    Warn.BEYOND_RUNS,
    Warn.FLAT_OUTPUT,
    Warn.TOO_NARROW,
    Warn.UNLIKE_GROUPS,
)
# The warnings that make it "unchecked".
_IN_DOUBT = (
    Warn.PAPER_PRESET,
    Warn.UNCERTAINTY_LEFT_OUT,
    Warn.NO_SKILL,
    Warn.FEW_RUNS,
    Warn.FEW_AT_LAST_LEVEL,
    Warn.FAR_LIMIT,
    Warn.OUTSIDE_DESIGN,
)


def what_it_rests_on(
    inference: Inference, assessed: Assessed, shell: ProbedShell | None, crashes: Crashes | None
) -> list[RestsOn]:
    rows = list(assumptions_of_inputs(assessed.baseline, assessed.review))
    if inference.surrogates:
        rows.append(_about_surrogate(assessed))
        rows += [_about_shell(shell, assessed.judgement), *_about_noise(inference, assessed)]
        rows += _about_convergence(inference, assessed)
    rows += assumptions_of_hardware(inference, assessed.baseline, assessed.review)
    rows += _about_crashes(crashes, inference.criterion.by)
    rows = [unless_decisive(row, assessed.baseline) for row in rows]
    reasons = inference.study.documentation.justify
    rows = [
        row.model_copy(update={"justification": reasons.get(row.kind, "").strip()}) for row in rows
    ]
    return sorted(rows, key=lambda row: row.status != "contradicted")


def _about_surrogate(assessed: Assessed) -> RestsOn:
    warns = assessed.judgement.warns
    checks = assessed.left_out.values()
    finding: Finding
    if against := next(filter(warns, _AGAINST_SURROGATE), None):
        finding = "contradicted", _as_sentence(against)
    elif caveat := next(filter(warns, _IN_DOUBT), None):
        finding = "unchecked", _as_sentence(caveat)
    else:
        tried = sum(len(check.expected) for check in checks)
        inside = tried - sum(check.outside for check in checks)
        finding = "checked", f"Its 95% intervals hold {inside} of {tried} left-out results."
    otherwise: dict[str, Any] = {}
    if doubled := assessed.with_doubled_error():
        precision = "below" if doubled.is_upper_limit else "computed"
        otherwise = {
            "otherwise": "twice that error",
            "bound": doubled.bound,
            "precision": precision,
        }
    assumption = "The surrogate knows its own error"
    status, evidence = finding
    return RestsOn(
        kind="surrogate", assumption=assumption, status=status, evidence=evidence, **otherwise
    )


def _about_shell(shell: ProbedShell | None, judgement: Judgement) -> RestsOn:
    """This row has no other bound, since a cliff that no run has met could have any probability."""
    finding: Finding = "unchecked", "With no target, there is no distance at which to look."
    if shell:
        is_done = shell.coverable and judgement.judged <= (judgement.target or 0)
        is_done &= not any(map(judgement.warns, (Warn.UNPROBED_SHELL, Warn.BOUNDS_HIDE_SHELL)))
        share = shell.share if shell.share == 1 else min(shell.share, 0.99)  # never round to 100%
        evidence = f"Safe runs lie as far out as the target in {share:.0%} of directions."
        finding = "unchecked", evidence
        if is_done and shell.share >= PROBED_SHARE:
            finding = "checked", f"{evidence} A rarer cliff could still put Pf over the bound."
    assumption = "The runs have missed no cliff that is as likely as the target"
    return RestsOn(kind="shell", assumption=assumption, status=finding[0], evidence=finding[1])


def _about_convergence(inference: Inference, assessed: Assessed) -> Iterator[RestsOn]:
    if not (fidelity := inference.study.fidelity):
        return
    finding: Finding = "unchecked", "It takes runs near failure at three levels to show that."
    otherwise: dict[str, Any] = {}
    if can_show_convergence(inference):
        finding = "checked", "Near failure, the levels suggest that finer ones would be no worse."
    for doubt in (doubt for doubt in assessed.doubts if doubt.kind == "mesh"):
        moves = in_words(harmful_remainders(inference))
        status = "contradicted" if assessed.judgement.warns(Warn.UNCONVERGED) else finding[0]
        finding = status, f"Near failure, the levels suggest that finer ones would {moves}."
        bound = doubt.bound(inference.answer.pf, inference.criterion)
        otherwise = {"otherwise": "what finer levels would add", "bound": bound}
    yield RestsOn(
        kind="mesh",
        assumption=f"The simulator has converged at {fidelity.name} = {fidelity.levels[-1]:.10g}",
        status=finding[0],
        evidence=finding[1],
        **otherwise,
    )


def _about_noise(inference: Inference, assessed: Assessed) -> Iterator[RestsOn]:
    for doubt in (doubt for doubt in assessed.doubts if doubt.kind == "noise"):
        yield RestsOn(
            kind="noise",
            assumption="The simulator's noise is not that of real parts",
            status="unchecked",
            evidence="The study does not say which it is.",
            otherwise="the noise counted",
            bound=doubt.bound(inference.answer.pf, inference.criterion),
        )


def _about_crashes(crashes: Crashes | None, judged: JudgedBy) -> Iterator[RestsOn]:
    if crashes and not crashes.counted:
        yield RestsOn(
            kind="crashes",
            assumption="The design holds where runs crash",
            status="unchecked",
            evidence=f"{counted(crashes.runs, 'run')} crashed.",
            otherwise="failure wherever they crash",
            bound=getattr(crashes.pf_if_failing, judged),
            precision="below" if judged in crashes.pf_if_failing.upper_limits else "computed",
        )


def _as_sentence(warning: Warn) -> str:
    return f"{warning.value.reason[0].upper()}{warning.value.reason[1:]}."
