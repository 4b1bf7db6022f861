"""The verdict on one roll-up of a tree."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayes_pf.assessment.verdict import judge
from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.compliance.branch import Branch
from bayes_pf.compliance.load import Tree
from bayes_pf.compliance.rollup import GROUPS, Rollup
from bayes_pf.result.judgement import Judgement


def judge_rollup(
    tree: Tree, rollup: Rollup, more_warnings: Sequence[ResultWarning] = ()
) -> tuple[Judgement, dict[str, xr.Dataset]]:
    """The judgement, and the groups of draws that it rests on."""
    target, credibility = tree.keys.target, tree.keys.credibility
    total, branches, warnings = rollup.total(), rollup.branches, list(more_warnings)
    posterior, is_ceiling = {"pf": total}, np.zeros(len(total), bool)
    mean_se, bound_se, could_be = total.std() / len(total) ** 0.5, 0.0, 0.0
    if branches:
        # A million picks from a result's few draws know no more than those draws do.
        is_ceiling = rollup.with_branches(Branch.at_least).total() < 0.9 * total
        groups = total[: len(total) // GROUPS * GROUPS].reshape(-1, GROUPS)
        figures = groups.mean(axis=0), np.quantile(groups, credibility, axis=0)
        mean_se, bound_se = np.std(figures, axis=1, ddof=1) / GROUPS**0.5
        could_be = np.quantile(rollup.with_branches(Branch.with_error).total(), credibility)
    if any(not np.array_equal(branch.at_worst, branch.pf) for branch in branches):
        posterior["pf_at_worst"] = rollup.with_branches(Branch.borne_out).total()
        bound, worst = np.quantile([total, posterior["pf_at_worst"]], credibility, axis=1)
        if target is not None and bound <= target < worst:
            warnings.append(Warn.DOUBTFUL_BRANCH(bound=worst))
    if target is not None and any(branch.by_other_family > 1 for branch in branches):
        otherwise = rollup.with_branches(Branch.under_other_family).total()
        bound, worst = np.quantile([total, otherwise], credibility, axis=1)
        if bound <= target < worst:
            warnings.append(Warn.FAMILY_DECIDES("branch", bound=worst))
    judgement = judge(
        total,
        is_ceiling,
        target=target,
        credibility=credibility,
        warnings=[*warnings, *tree.warnings],
        mean_se=mean_se,
        least_bound_se=bound_se,
        bound_could_be=could_be,
        branch_draws=min((branch.independent for branch in branches), default=None),
    )
    stats = {"below": is_ceiling}
    return judgement, {"posterior": _one_chain(posterior), "sample_stats": _one_chain(stats)}


def _one_chain(draws: dict[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset({name: (("chain", "draw"), values[None]) for name, values in draws.items()})
