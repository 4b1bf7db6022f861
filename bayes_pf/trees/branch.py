"""A finished result as a branch of a tree, where the tree's target and credibility judge it."""

from collections.abc import Iterator, Set
from typing import NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn, inherited
from bayes_pf.checks.verdict import quantile_at_most
from bayes_pf.errors import counted
from bayes_pf.study.criterion import Criterion
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.record import Record, summary_of
from bayes_pf.summary.simulation import PROBED_SHARE
from bayes_pf.trees.stored_doubts import stored_doubts

# These compared the result's draws with its own target, so the tree finds them afresh.
_OF_THE_DRAWS = (Warn.CLOSE_CALL.code, Warn.TOO_FEW_DRAWS.code)


class Branch(NamedTuple):
    """A finished result's draws of Pf, from the lowest to the highest."""

    pf: np.ndarray
    is_upper_limit: np.ndarray
    at_worst: np.ndarray  # were its doubts borne out, and its worst case the true one
    independent: int  # how many draws; a tree's total has no more than its own branches
    by_other_family: float = (
        1.0  # the factor on its bound, under the worst family that its data hint at
    )

    def at_least(self) -> "Branch":
        return self._replace(pf=np.where(self.is_upper_limit, 0.0, self.pf))

    def borne_out(self) -> "Branch":
        return self._replace(pf=self.at_worst)

    def under_other_family(self) -> "Branch":
        return self._replace(pf=np.minimum(self.by_other_family * self.pf, 1.0))

    def with_error(self) -> "Branch":
        """Each draw as high as Monte Carlo error lets the quantile at its rank be."""
        independent = self.pf[
            np.linspace(0, len(self.pf) - 1, self.independent).round().astype(int)
        ]
        edge = 0.5 / self.independent
        levels = np.linspace(0, 1, len(self.pf)).clip(edge, 1 - edge)
        return self._replace(pf=np.maximum(quantile_at_most(independent, levels), self.pf))


def as_branch(
    result: Record, name: str, criterion: Criterion
) -> tuple[Branch, list[ResultWarning]]:
    """The `criterion` is the tree's."""
    summary = summary_of(result)
    target, credibility = criterion
    is_upper_limit = result.data["sample_stats"]["below"].to_numpy().ravel().astype(bool)
    count = summary.pf.branch_draws or summary.pf.draws
    at_worst, codes_of_doubts = stored_doubts(result, summary)
    if summary.kind == "study" and summary.must_probe and _is_probed_short(summary, target):
        at_worst = np.maximum(at_worst, summary.target or 1.0)  # a cliff so likely could hide
    order = np.argsort(result.pf, kind="stable")
    pf, at_worst = (_sorted_for_picking(draws, criterion) for draws in (result.pf, at_worst))
    branch = Branch(pf, is_upper_limit[order], at_worst, count, _by_other_family(summary))
    warnings = [*_inherited(summary, name, codes_of_doubts), *about_probes(summary, name, target)]
    if (beyond := count * (1 - credibility)) < 5:
        warnings.append(Warn.TOO_FEW_DRAWS("branch", name=name, draws=count, withholds=beyond < 1))
    return branch, warnings


def _sorted_for_picking(draws: np.ndarray, criterion: Criterion) -> np.ndarray:
    """A bound lies between two draws, but that of many picks is one of them: it takes its value."""
    ordered = np.sort(draws)
    for level in (1 - criterion.credibility, criterion.credibility):
        place = level * len(draws)
        ordered[max(int(place - 0.1), 0) : int(place + 0.1) + 1] = np.quantile(draws, level)
    lost = max(draws.sum() - ordered.sum(), 0)
    ordered[-1] = min(ordered[-1] + lost, 1.0)  # so that the mean is no lower
    return ordered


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
    bounds = [
        row.bound for row in rows if row.kind == "family" and row.hinted and not row.contradicted
    ]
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


def _inherited(summary: Summary, name: str, codes_of_doubts: Set[str]) -> Iterator[ResultWarning]:
    """A doubt rules out the tree's "met" only if it would reverse that one."""
    afresh = (
        {*_OF_THE_DRAWS, Warn.FAMILY_DECIDES.code} if summary.kind == "study" else _OF_THE_DRAWS
    )
    for warning in summary.warnings:
        if warning.code in codes_of_doubts:
            yield inherited(warning._replace(withholds=False), name)
        elif warning.code not in afresh:
            yield inherited(warning, name)
    is_noisy = summary.kind == "study" and summary.settings.noise is True and summary.by_output
    if is_noisy and not summary.warns(Warn.NOISE_LEFT_OUT):
        yield Warn.NOISE_LEFT_OUT("old result", name=name, withholds=False)
