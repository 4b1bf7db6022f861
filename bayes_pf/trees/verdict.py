"""The verdict on one roll-up of a tree."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.checks.doubts import Doubt, rise
from bayes_pf.checks.verdict import judge
from bayes_pf.numerics.quantiles import quantile_se
from bayes_pf.study.criterion import CloseCall, Criterion
from bayes_pf.summary.judgement import Judgement
from bayes_pf.summary.record import Group
from bayes_pf.trees.branch import Branch
from bayes_pf.trees.load import Tree
from bayes_pf.trees.rollup import GROUPS, Rollup


def judge_rollup(
    tree: Tree, rollup: Rollup, more_warnings: Sequence[ResultWarning] = ()
) -> tuple[Judgement, dict[str, Group]]:
    """The judgement of a roll-up, and its draws as groups for posterior.nc."""
    criterion = Criterion.of(tree.keys)
    total = rollup.total()
    branches = rollup.branches
    warnings = list(more_warnings)
    posterior = {"pf": total}
    is_upper_limit = np.zeros(len(total), bool)
    doubts = []
    mean_se = total.std() / len(total) ** 0.5
    bound_se = 0.0
    could_be = 0.0
    if branches:
        # A total is only an upper limit if over a tenth of it comes from draws that are.
        is_upper_limit = rollup.with_branches(Branch.at_least).total() < 0.9 * total
        mean_se, bound_se = _errors(total, criterion)
        could_be = criterion.bound(rollup.with_branches(Branch.with_error).total())
    if any(not np.array_equal(branch.at_worst, branch.pf) for branch in branches):
        worst = posterior["pf_at_worst"] = rollup.with_branches(Branch.borne_out).total()
        doubts = [Doubt("assumption", rise(total, worst), [Warn.DOUBTFUL_BRANCH], is_notable=False)]
    if any(branch.by_other_family > 1 for branch in branches):
        otherwise = criterion.bound(rollup.with_branches(Branch.under_other_family).total())
        if criterion.is_reversed(criterion.bound(total), otherwise):
            warnings.append(Warn.FAMILY_DECIDES("branch", bound=otherwise))
    close_call = None
    if any(branch.is_strict for branch in branches):
        close_call = _close_call(criterion, criterion.bound(total), could_be)
    judgement = judge(
        total,
        is_upper_limit,
        criterion=criterion,
        warnings=[*warnings, *tree.warnings],
        doubts=doubts,
        mean_se=mean_se,
        least_bound_se=bound_se,
        bound_could_be=could_be,
        close_call=close_call,
        branch_draws=min((branch.independent for branch in branches), default=None),
    )
    sample_stats = _one_chain({"below": is_upper_limit})
    return judgement, {"posterior": _one_chain(posterior), "sample_stats": sample_stats}


def _close_call(criterion: Criterion, bound: float, could_be: float) -> CloseCall | None:
    """None unless the branches' Monte Carlo error could undo a "met"."""
    is_close = criterion.is_reversed(bound, could_be)
    return CloseCall(bound=True, lower_bound=False) if is_close else None


def _errors(total: np.ndarray, criterion: Criterion) -> tuple[float, float]:
    """The Monte Carlo standard errors of the mean and of the bound.

    Resampling a branch's few draws adds no information, so the errors come from the scatter
    between groups that resample different draws.
    """
    groups = total[: len(total) // GROUPS * GROUPS].reshape(-1, GROUPS)
    under_bound = groups <= criterion.bound(total)
    mean_se, level_se = stats.sem([groups.mean(axis=0), under_bound.mean(axis=0)], axis=1)
    return mean_se, quantile_se(total, criterion.credibility, level_se)


def _one_chain(draws: dict[str, np.ndarray]) -> Group:
    return Group({name: (("chain", "draw"), values[None]) for name, values in draws.items()})
