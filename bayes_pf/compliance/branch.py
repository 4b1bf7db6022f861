"""A finished result as a branch of a tree, where the tree's target and credibility judge it."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_pf.assessment.verdict import quantile_at_most, unseen_pf
from bayes_pf.catalogue import ResultWarning, Warn, inherited
from bayes_pf.errors import counted
from bayes_pf.result.record import Record, summary_of
from bayes_pf.result.simulation import PROBED_SHARE
from bayes_pf.result.summary import Summary

# These compared the result's draws with its own target, so the tree finds them afresh.
_OF_THE_DRAWS = (Warn.CLOSE_CALL.code, Warn.TOO_FEW_DRAWS.code)
# These say that Pf may be higher, and withhold "met" only where that would matter.
_OF_A_HIGHER_PF = (
    Warn.UNSAMPLED_TAIL.code,
    Warn.NOISE_LEFT_OUT.code,
    Warn.FAMILY_MISFIT.code,
    Warn.OUTLIER.code,
    Warn.UNSTATED_PAIRS.code,
    Warn.UNSTATED_BATCHES.code,
    Warn.SHARED_BATCHES.code,
    Warn.SCATTER_CONFLICT.code,
    Warn.CRASHED_REGION.code,
    Warn.PAST_POLE.code,
    Warn.TOO_NARROW.code,
)


class Branch(NamedTuple):
    """A finished result's draws of Pf."""

    pf: np.ndarray
    is_ceiling: np.ndarray
    at_worst: np.ndarray  # each draw, were its warnings borne out, and its worst case the true one
    independent: int  # how many draws; a tree's total has no more than its own branches
    by_other_family: float = 1.0  # the factor on its bound, under the worst family that fits

    def at_least(self) -> "Branch":
        return self._replace(pf=np.where(self.is_ceiling, 0.0, self.pf))

    def borne_out(self) -> "Branch":
        return self._replace(pf=self.at_worst)

    def under_other_family(self) -> "Branch":
        return self._replace(pf=np.minimum(self.by_other_family * self.pf, 1.0))

    def with_error(self) -> "Branch":
        """Each draw as high as Monte Carlo error lets the quantile at its rank be."""
        order = np.argsort(self.pf)
        levels = (np.arange(self.independent) + 0.5) / self.independent
        highest = quantile_at_most(self.pf[order][(levels * len(order)).astype(int)], levels)
        raised = np.empty_like(self.pf)
        raised[order] = highest[np.arange(len(order)) * self.independent // len(order)]
        return self._replace(pf=np.maximum(raised, self.pf))


def as_branch(
    result: Record, name: str, credibility: float, target: float | None
) -> tuple[Branch, list[ResultWarning]]:
    """The `credibility` and the `target` are the tree's."""
    summary = summary_of(result)
    is_ceiling = result.data["sample_stats"]["below"].to_numpy().ravel().astype(bool)
    count = summary.pf.branch_draws or summary.pf.draws
    at_worst = _at_worst(result, summary, credibility)
    if summary.kind == "study" and summary.must_probe and _is_probed_short(summary, target):
        at_worst = np.maximum(at_worst, summary.target or 1.0)  # a cliff so likely could hide
    branch = Branch(result.pf, is_ceiling, at_worst, count, _by_other_family(summary))
    warnings = [*_inherited(summary, name), *about_probes(summary, name, target)]
    if (beyond := count * (1 - credibility)) < 5:
        warnings.append(Warn.TOO_FEW_DRAWS("branch", name=name, draws=count, withholds=beyond < 1))
    return branch, warnings


def about_probes(summary: Summary, name: str, target: float | None) -> Iterator[ResultWarning]:
    """A loop's probes vouch for the study's own target, but a tree relies on its draws."""
    if summary.kind == "tree" or not (summary.by_output and target):
        return
    if summary.warns(Warn.UNPROBED_SHELL):  # which the tree inherits
        return
    has_looked = summary.shell and summary.shell.share >= PROBED_SHARE
    if summary.pf.bound > (summary.target or 0) and not has_looked:
        yield Warn.UNPROBED_SHELL("unsettled branch", name=name, withholds=summary.must_probe)
    elif _is_probed_short(summary, target) and summary.pf.bound <= target:
        yield Warn.UNPROBED_SHELL("branch", name=name, target=summary.target, withholds=False)


def _is_probed_short(summary: Summary, target: float | None) -> bool:
    return bool(target and summary.target and summary.target > target)


def _by_other_family(summary: Summary) -> float:
    rows = summary.assumptions if summary.kind == "study" else []
    bounds = [row.bound for row in rows if row.kind == "family" and not row.contradicted]
    return max(max(bounds, default=0.0) / max(summary.pf.bound, 1e-300), 1.0)


def subject(summary: Summary) -> str:
    """Enough of a result to show whether it is the one meant, and still current."""
    named = f"the {summary.kind} '{summary.title}'" if summary.title else f"the {summary.kind}"
    if summary.kind == "tree":
        return f"{named}, under the {summary.settings.prior} prior"
    words = f"{named}, of {summary.study.runs} runs: {summary.study.failing}"
    if doubted := sum(row.status != "checked" for row in summary.rests_on):
        words += f". Its own report lists {counted(doubted, 'assumption')} that no data confirm"
    return words


def _at_worst(result: Record, summary: Summary, credibility: float) -> np.ndarray:
    posterior, worst = result.data["posterior"], result.pf
    if summary.kind == "tree":
        if "pf_at_worst" in posterior:
            return posterior["pf_at_worst"].to_numpy().ravel()
        # Release 0.1.0 kept neither the other cases' draws nor its own branches' errors.
        has_branches = '"result":' in json.dumps(summary.tree) and not summary.pf.branch_draws
        higher = [case.pf.bound for case in summary.cases if case.pf.bound > summary.pf.bound]
        return np.maximum(worst, 1.0 if has_branches else max(higher, default=0.0))
    if "pf_with_noise" in posterior:
        worst = posterior["pf_with_noise"].to_numpy().ravel()
    elif summary.settings.noise is True:  # release 0.1.0 did not find what the noise would add
        worst = np.ones_like(worst)
    if "pf_at_worst" in posterior:
        worst = np.maximum(worst, posterior["pf_at_worst"].to_numpy().ravel())
    if summary.crashes:
        crashed = posterior["pf_of_crashed_region"].to_numpy().ravel()
        # The other draws above leave that region out, even where `pf` has it.
        is_in = summary.crashes.counted & (worst == result.pf)
        worst = np.minimum(np.where(is_in, worst, worst + crashed), 1.0)
    if summary.warns(Warn.UNSAMPLED_TAIL):
        unseen = unseen_pf(len(worst), summary.settings.inner_points, credibility)
        worst = np.maximum(worst, min(unseen, 1))
    return worst


def _inherited(summary: Summary, name: str) -> Iterator[ResultWarning]:
    for warning in summary.warnings:
        if warning.code in _OF_A_HIGHER_PF:
            yield inherited(warning._replace(withholds=False), name)
        elif warning.code not in _OF_THE_DRAWS:
            yield inherited(warning, name)
    is_noisy = summary.kind == "study" and summary.settings.noise is True
    if is_noisy and not summary.warns(Warn.NOISE_LEFT_OUT):
        yield Warn.NOISE_LEFT_OUT("old result", name=name, withholds=False)
