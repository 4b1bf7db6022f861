"""Roll a tree up in every case and under both priors, and make the result."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed, require_kind
from bayes_pf.numerics.progress import showing, stage
from bayes_pf.result.result import Result, make_result
from bayes_pf.summary import tree as parts
from bayes_pf.summary.judgement import Outcome
from bayes_pf.summary.plain_data import imprint, outcome_of
from bayes_pf.trees.branch import Branch
from bayes_pf.trees.cases import Case
from bayes_pf.trees.fewest_runs import about_sizing, size_runs
from bayes_pf.trees.load import Tree, TreeProbability, data_hash
from bayes_pf.trees.rollup import Rollup
from bayes_pf.trees.schema import NOMINAL
from bayes_pf.trees.verdict import judge_rollup

_SEVERITY = {"met": 0, "inconclusive": 1, "not met": 2}


class _Judged(NamedTuple):
    case: Case
    rollup: Rollup
    outcome: Outcome


def analyse_tree(tree: Tree, *, seed: int = 0, size: bool = False, progress: bool = True) -> Result:
    """Find the posterior of a tree's total probability, and its verdict.

    Args:
        tree: From `load_tree` or `build_tree`.
        seed: The same seed gives the same numbers.
        size: Whether to find the cheapest split of runs among the endings that meets the target.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        The result. If the tree has cases, its draws and its verdict are those of the worst.

    Raises:
        InputError: `size` is asked of a tree with no target.
    """
    require_kind(tree, Tree, "tree", "Make one with load_tree or build_tree.")
    keys = tree.keys
    if size and keys.target is None:
        raise InputError("sizing needs a target. Add one to the tree.")
    other_prior = "jeffreys" if keys.prior == "counts" else "counts"
    stated = []
    other = []
    cases = tree.cases or [Case("", "", {})]
    with showing(progress), stage("Rolling up the tree") as on_done:
        for case in cases:
            stated.append(_judged(tree, case, keys.prior, seed))
            other.append(_judged(tree, case, other_prior, seed))
            on_done(len(stated) / len(cases))
    worst = _worst(stated)
    otherwise = _worst(other)
    days = list(_days(stated, other)) if tree.cases else []
    # The worst case is drawn again, as keeping every case's draws would take too much memory.
    judgement, groups = judge_rollup(tree, worst.rollup, _about_prior(worst, otherwise, days))
    if len(stated) > 1:
        groups["posterior"].variables["pf_at_worst"] = (("chain", "draw"), _envelope(stated)[None])
    sizing = size_runs(worst.rollup, keys.target or 1, keys.credibility) if size else []
    of_cases = [_note_on(worst.case, size)] if tree.cases else []
    summary = parts.TreeSummary(
        kind="tree",
        title=keys.title,
        **dict(judgement),
        notes=[*of_cases, *about_sizing(sizing), *tree.notes],
        endings=_endings(worst.rollup),
        comparisons=parts.TreeComparisons(
            priors=[
                parts.UnderCountPrior(prior=judged.rollup.prior, **dict(judged.outcome))
                for judged in (worst, otherwise)
            ]
        ),
        days=days,
        cases=[
            parts.CaseOutcome(day=judged.case.day, case=judged.case.name, **dict(judged.outcome))
            for judged in stated[: len(tree.cases)]
        ],
        sizing=sizing,
        tree=keys.model_dump(exclude_unset=True),
        settings=parts.TreeSettings(prior=keys.prior, draws=keys.draws),
        seed=seed,
        device="cpu",
        data_hash=data_hash(tree),
        **imprint(),
    )
    return make_result(summary, groups)


def _judged(tree: Tree, case: Case, prior: str, seed: int) -> _Judged:
    sites = tree.sites | {
        (name, part): TreeProbability(f"{name}.{part}", getattr(ending, part))
        for name, ending in case.endings.items()
        for part in ending.model_fields_set
    }
    rollup = Rollup(tree.endings, sites, prior, tree.keys.draws, seed)
    return _Judged(case, rollup, outcome_of(judge_rollup(tree, rollup)[0]))


def _worst(cases: Iterable[_Judged]) -> _Judged:
    return max(
        cases, key=lambda judged: (_SEVERITY[judged.outcome.verdict], judged.outcome.pf.bound)
    )


def _envelope(cases: list[_Judged]) -> np.ndarray:
    """The total with its doubts added, taking at each quantile the largest over the cases.

    A tree that has this one as a branch has its own target, so another case may be worst there.
    """
    totals = (np.sort(judged.rollup.with_branches(Branch.borne_out).total()) for judged in cases)
    return reduce(np.maximum, totals)


def _days(stated: list[_Judged], other: list[_Judged]) -> Iterator[parts.DayOutcome]:
    for day in dict.fromkeys(judged.case.day for judged in stated):
        worst, otherwise = (
            _worst(judged for judged in cases if judged.case.day == day)
            for cases in (stated, other)
        )
        yield parts.DayOutcome(
            day=day,
            case=worst.case.name,
            verdict_under_other_prior=otherwise.outcome.verdict,
            **dict(worst.outcome),
        )


def _about_prior(
    stated: _Judged, other: _Judged, days: list[parts.DayOutcome]
) -> list[ResultWarning]:
    prior = other.rollup.prior
    outcome = other.outcome
    if stated.outcome.verdict != outcome.verdict:
        return [Warn.PRIOR_DECIDES(prior=prior, bound=outcome.pf.bound, verdict=outcome.verdict)]
    if changed := [day.day for day in days if day.verdict != day.verdict_under_other_prior]:
        return [Warn.PRIOR_DECIDES("some days", prior=prior, days=listed(changed))]
    return []


def _note_on(worst: Case, is_sized: bool) -> str:
    note = f"The figures are those of the worst case: day {worst.day}, {worst.name}."
    return f"{note} The runs are sized for it alone." if is_sized else note


def _endings(rollup: Rollup) -> list[parts.EndingShare]:
    means = [[np.mean(part) for part in (*drawn, drawn.adds)] for drawn in rollup.each()]
    total = sum(adds for *_, adds in means)
    return [
        parts.EndingShare(
            ending=name if name == NOMINAL else f"{name} fails",
            step=name,
            reached=reached,
            first=first,
            later=later,
            mean=adds,
            share=adds / total if total else 0.0,
        )
        for name, (reached, first, later, adds) in zip(rollup.endings, means, strict=True)
    ]
