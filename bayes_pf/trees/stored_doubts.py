"""The doubts of a stored result, whichever release wrote it."""

import json
from collections.abc import Iterator

import numpy as np

from bayes_pf.catalogue import Warn
from bayes_pf.checks.doubts import Doubt, at_worst, rise
from bayes_pf.checks.verdict import unsampled_tail
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.record import Record
from bayes_pf.summary.study import StudySummary
from bayes_pf.summary.tree import TreeSummary

# Releases 0.1.0 and 0.2.0 did not list their doubts. These were the warnings that told of one.
_EARLY_CODES = {
    "unsampled-tail",
    "noise-left-out",
    "family-misfit",
    "outlier",
    "unstated-pairs",
    "unstated-batches",
    "shared-batches",
    "scatter-conflict",
    "crashed-region",
    "past-pole",
    "too-narrow",
}


def stored_doubts(result: Record, summary: Summary) -> tuple[np.ndarray, set[str]]:
    """A result's draws of Pf if all its doubts were true, and the codes of their warnings."""
    stored = _draws(result, "pf_at_worst")
    if summary.kind == "tree":
        return _of_early_tree(result, summary) if stored is None else stored, set()
    if summary.doubts is None:
        return at_worst(result.pf, list(_of_early_study(result, summary))), _EARLY_CODES
    codes = {code for doubt in summary.doubts for code in doubt.warning_codes}
    return result.pf if stored is None else stored, codes


def _of_early_tree(result: Record, summary: TreeSummary) -> np.ndarray:
    """Cautious draws for a tree that stored no `pf_at_worst`.

    Release 0.1.0 kept neither the other cases' draws nor the branches' Monte Carlo errors. So the
    draws are raised to any higher bound among the cases, or to 1 if such a tree has branches.
    """
    has_branches = '"result":' in json.dumps(summary.tree) and not summary.pf.branch_draws
    higher = [case.pf.bound for case in summary.cases if case.pf.bound > summary.pf.bound]
    return np.maximum(result.pf, 1.0 if has_branches else max(higher, default=0.0))


def _of_early_study(result: Record, summary: StudySummary) -> Iterator[Doubt]:
    """Rebuild the doubts of a study from release 0.1.0 or 0.2.0, from the draws that it stored."""
    estimates = result.pf
    if (crashed := _draws(result, "pf_of_crashed_region")) is not None:
        if summary.crashes and summary.crashes.counted:
            estimates = estimates - crashed  # to match the draws below, which omit that region
        else:
            yield Doubt("region", np.sort(crashed))
    # These draws already include the doubt about poles of the rule, if there was one.
    if (mended := _draws(result, "pf_at_worst")) is not None:
        yield Doubt("assumption", rise(estimates, mended))
    if (noisy := _draws(result, "pf_with_noise")) is not None:
        yield Doubt("noise", rise(estimates, noisy))
    elif summary.settings.noise is True:  # release 0.1.0 did not find what the noise would add
        yield Doubt("noise", np.ones(1))
    if summary.warns(Warn.UNSAMPLED_TAIL):
        yield unsampled_tail(len(estimates), summary.settings.inner_points)


def _draws(result: Record, name: str) -> np.ndarray | None:
    posterior = result.data["posterior"]
    return posterior[name].to_numpy().ravel() if name in posterior else None
