"""A finished result as a branch of a tree, where the tree's target and credibility judge it."""

from collections.abc import Iterator, Set
from typing import NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn, inherited
from bayes_pf.errors import counted
from bayes_pf.numerics.quantiles import binomial_se, quantile_at_most, quantile_se
from bayes_pf.study.criterion import ERRORS_TO_CLEAR, Criterion
from bayes_pf.summary.plain_data import Summary
from bayes_pf.summary.record import Record, summary_of
from bayes_pf.summary.simulation import PROBED_SHARE
from bayes_pf.trees.stored_doubts import stored_doubts

# These warnings depend on the result's own target or credibility, so a tree does not inherit
# them. It makes the same checks with its own.
_CODES_ABOUT_DRAWS = (Warn.CLOSE_CALL.code, Warn.TOO_FEW_DRAWS.code)


class Branch(NamedTuple):
    """A finished result's draws of Pf, from the lowest to the highest."""

    pf: np.ndarray
    is_upper_limit: np.ndarray
    at_worst: np.ndarray  # the draws if all its doubts were true; for a tree, in its worst case
    independent: int  # the number of independent draws; for a tree, the fewest of any branch
    # The factor by which the bound rises under the worst other family that the data hint at.
    by_other_family: float = 1.0
    # Whether a close call rules out "met", as it does unless the user stated the number of draws.
    is_strict: bool = False

    def at_least(self) -> "Branch":
        """This branch with 0 in place of each draw that is only an upper limit."""
        return self._replace(pf=np.where(self.is_upper_limit, 0.0, self.pf))

    def borne_out(self) -> "Branch":
        """This branch as it would be if all its doubts were true."""
        return self._replace(pf=self.at_worst)

    def under_other_family(self) -> "Branch":
        return self._replace(pf=np.minimum(self.by_other_family * self.pf, 1.0))

    def with_error(self) -> "Branch":
        """This branch with each quantile raised by two Monte Carlo standard errors."""
        independent = self.pf[
            np.linspace(0, len(self.pf) - 1, self.independent).round().astype(int)
        ]
        edge = 0.5 / self.independent
        levels = np.linspace(0, 1, len(self.pf)).clip(edge, 1 - edge)
        return self._replace(pf=np.maximum(quantile_at_most(independent, levels), self.pf))


def as_branch(
    result: Record, name: str, criterion: Criterion
) -> tuple[Branch, list[ResultWarning]]:
    """A result as a branch, and the warnings that it brings to a tree with this `criterion`."""
    summary = summary_of(result)
    target = criterion.target
    credibility = criterion.credibility
    is_upper_limit = result.data["sample_stats"]["below"].to_numpy().ravel().astype(bool)
    count = summary.pf.branch_draws or summary.pf.draws
    at_worst, codes_of_doubts = stored_doubts(result, summary)
    if summary.kind == "study" and summary.must_probe and _is_probed_short(summary, target):
        # The probes went only as far as the study's own target, so they could have missed a cliff
        # with up to that probability.
        at_worst = np.maximum(at_worst, summary.target or 1.0)
    order = np.argsort(result.pf, kind="stable")
    pf, at_worst = (_sorted_for_picking(draws, criterion) for draws in (result.pf, at_worst))
    independent = count
    is_strict = Warn.CLOSE_CALL.code in summary.withheld_by
    if summary.kind == "study" and summary.settings.outer_draws is None:
        is_strict = True
        independent = _as_if_independent(result.pf, summary)
    by_other_family = _by_other_family(summary)
    branch = Branch(pf, is_upper_limit[order], at_worst, independent, by_other_family, is_strict)
    warnings = [*_inherited(summary, name, codes_of_doubts), *about_probes(summary, name, target)]
    if (in_tail := count * (1 - credibility)) < 5:
        warnings.append(Warn.TOO_FEW_DRAWS("branch", name=name, draws=count, withholds=in_tail < 1))
    return branch, warnings


def _as_if_independent(pf: np.ndarray, summary: Summary) -> int:
    """How many independent draws would make the tree as wary as the study was at its last look."""
    binomial = quantile_se(pf, summary.credibility, binomial_se(summary.credibility, len(pf)))
    wider = max(summary.pf.bound_se / binomial, 1) if binomial else 1
    stricter = ERRORS_TO_CLEAR / 2  # `Branch.with_error` allows for two errors
    return max(int(len(pf) / (wider * stricter) ** 2), 8)


def _sorted_for_picking(draws: np.ndarray, criterion: Criterion) -> np.ndarray:
    """Sort the draws, and adjust them so that resampling keeps their lower and upper bounds.

    A bound is interpolated between two draws, but in a large resample it falls on a single draw.
    So that draw is given the interpolated value.
    """
    ordered = np.sort(draws)
    for level in (1 - criterion.credibility, criterion.credibility):
        place = level * len(draws)
        ordered[max(int(place - 0.1), 0) : int(place + 0.1) + 1] = np.quantile(draws, level)
    lost = max(draws.sum() - ordered.sum(), 0)
    ordered[-1] = min(ordered[-1] + lost, 1.0)  # so that the adjustment cannot lower the mean
    return ordered


def about_probes(summary: Summary, name: str, target: float | None) -> Iterator[ResultWarning]:
    """Warn if a study's runs have not probed for cliffs as far as the tree's `target` needs."""
    if summary.kind == "tree" or not (summary.by_output and target):
        return
    if summary.warns(Warn.UNPROBED_SHELL):  # the tree already inherits this warning
        return
    has_looked = summary.shell and summary.shell.share >= PROBED_SHARE
    if summary.judged > (summary.target or 0) and not has_looked:
        yield Warn.UNPROBED_SHELL("unsettled branch", name=name, withholds=summary.must_probe)
    elif _is_probed_short(summary, target) and summary.pf.bound <= target:
        yield Warn.UNPROBED_SHELL("branch", name=name, target=summary.target, withholds=False)


def _is_probed_short(summary: Summary, target: float | None) -> bool:
    """Whether the result's own target, which set how far it probed, is laxer than the tree's."""
    return bool(target and summary.target and summary.target > target)


def _by_other_family(summary: Summary) -> float:
    rows = summary.assumptions if summary.kind == "study" else []
    bounds = [
        row.bound for row in rows if row.kind == "family" and row.hinted and not row.contradicted
    ]
    return max(max(bounds, default=0.0) / max(summary.judged, 1e-300), 1.0)


def subject(summary: Summary) -> str:
    """Describe a result, so that the user can see whether it is the right one and up to date."""
    named = f"the {summary.kind} '{summary.title}'" if summary.title else f"the {summary.kind}"
    if summary.kind == "tree":
        return f"{named}, under the {summary.settings.prior} prior"
    words = f"{named}, of {summary.study.runs} runs: {summary.failing}"
    if setting := summary.study.setting:
        words += f", with {setting}"
    if doubted := sum(row.status != "checked" for row in summary.rests_on):
        words += f". Its own report lists {counted(doubted, 'assumption')} that no data confirm"
    return words


def _inherited(summary: Summary, name: str, codes_of_doubts: Set[str]) -> Iterator[ResultWarning]:
    """The result's warnings that the tree takes over.

    A doubt's warning loses its power to rule out "met", as the tree checks for itself whether the
    doubts would take its total over its own target.
    """
    rechecked = (
        {*_CODES_ABOUT_DRAWS, Warn.FAMILY_DECIDES.code}
        if summary.kind == "study"
        else _CODES_ABOUT_DRAWS
    )
    for warning in summary.warnings:
        if warning.code in codes_of_doubts:
            yield inherited(warning._replace(withholds=False), name)
        elif warning.code not in rechecked:
            yield inherited(warning, name)
    is_noisy = summary.kind == "study" and summary.settings.noise is True and summary.by_output
    if is_noisy and not summary.warns(Warn.NOISE_LEFT_OUT):
        yield Warn.NOISE_LEFT_OUT("old result", name=name, withholds=False)
