"""From a Tree to a Result."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_pf.compliance.branch import Sampled
from bayes_pf.compliance.cases import Case
from bayes_pf.compliance.load import Site, Tree
from bayes_pf.compliance.rollup import GROUPS, Rollup
from bayes_pf.compliance.schema import NOMINAL
from bayes_pf.compliance.sizing import size_runs
from bayes_pf.errors import Doubt, InputError, listed, require_kind
from bayes_pf.progress import showing, stage
from bayes_pf.result import Result
from bayes_pf.verdict import judge, outcome

_SEVERITY = {"met": 0, "inconclusive": 1, "not met": 2}


def analyse_tree(tree: Tree, *, seed: int = 0, size: bool = False, progress: bool = True) -> Result:
    """The posterior of the tree's total probability. With cases, that of the worst one.

    `size` also finds the cheapest split of runs among the endings that would meet the target.
    """
    require_kind(tree, Tree, "tree", "Make one with load_tree or build_tree.")
    keys = tree._keys
    if size and keys.target is None:
        raise InputError("sizing needs a target. Add one to the tree.")
    other = "jeffreys" if keys.prior == "counts" else "counts"
    cases = tree._cases or [Case("", "", {})]
    rollups = [Rollup(tree.endings, _sites(tree, c), keys.prior, keys.draws, seed) for c in cases]
    heads, others = [], []
    with showing(progress), stage("Rolling up the tree") as on_done:
        for rollup in rollups:
            heads.append(_judge(tree, rollup)[0])
            others.append(_judge(tree, rollup._replace(prior=other))[0])
            on_done(len(heads) / len(rollups))
    at = _worst(heads, range(len(cases)))
    by_prior = {keys.prior: heads[at], other: others[_worst(others, range(len(cases)))]}
    days = _days(tree._cases, heads, others)
    # Drawn again, as keeping every case's draws would take too much memory.
    head, groups = _judge(tree, rollups[at], _prior_doubts(by_prior, days))
    worst = f"The figures are those of the worst case: day {cases[at].day}, {cases[at].name}."
    summary = {"kind": "tree", "title": keys.title} | head
    summary |= {
        "notes": [worst + " The runs are sized for it alone." * size] * bool(tree._cases)
        + tree._notes,
        "endings": _endings(rollups[at]),
        "comparisons": {"priors": [{"prior": p} | outcome(h) for p, h in by_prior.items()]},
        "days": days,
        "cases": [
            {"day": case.day, "case": case.name} | outcome(found)
            for case, found in zip(tree._cases, heads, strict=False)
        ],
        "sizing": size_runs(rollups[at], keys.target or 1, keys.credibility) if size else [],
        "tree": keys.model_dump(exclude_unset=True),
        "settings": {"prior": keys.prior, "draws": keys.draws},
    }
    return Result._of(
        summary | {"seed": seed, "device": "cpu", "data_hash": tree._data_hash()}, groups
    )


def _sites(tree: Tree, case: Case) -> dict[tuple[str, str], Site]:
    return tree._sites | {
        (name, part): Site(f"{name}.{part}", getattr(ending, part))
        for name, ending in case.endings.items()
        for part in ending.model_fields_set
    }


def _judge(
    tree: Tree, rollup: Rollup, doubts: tuple[Doubt, ...] = ()
) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    keys, total = tree._keys, rollup.total()
    below, mean_se, bound_se = np.zeros(len(total), bool), total.std() / len(total) ** 0.5, 0.0
    posterior, could_be, branches = {"pf": total}, 0.0, rollup.branches
    if branches:
        # A million picks from a result's few draws know no more than those draws do.
        below = rollup.total(floor=True) < 0.9 * total
        groups = total[: len(total) // GROUPS * GROUPS].reshape(-1, GROUPS)
        figures = groups.mean(axis=0), np.quantile(groups, keys.credibility, axis=0)
        mean_se, bound_se = np.std(figures, axis=1, ddof=1) / GROUPS**0.5
        could_be = np.quantile(rollup.with_branches(Sampled.with_error).total(), keys.credibility)
    if any(not np.array_equal(branch.at_worst, branch.pf) for branch in branches):
        at_worst = rollup.with_branches(lambda one: one._replace(pf=one.at_worst)).total()
        posterior["pf_at_worst"] = at_worst
        doubts += _if_borne_out(total, at_worst, keys.target, keys.credibility)
    head = judge(
        total,
        below,
        mean_se=mean_se,
        least_bound_se=bound_se,
        bound_could_be=could_be,
        target=keys.target,
        credibility=keys.credibility,
        doubts=[*doubts, *tree._doubts],
    )
    if branches:
        head["pf"]["branch_draws"] = min(branch.independent for branch in branches)
    return head, {"posterior": _one_chain(posterior), "sample_stats": _one_chain({"below": below})}


def _one_chain(draws: dict[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset({name: (("chain", "draw"), values[None]) for name, values in draws.items()})


def _if_borne_out(
    total: np.ndarray, at_worst: np.ndarray, target: float | None, credibility: float
) -> tuple[Doubt, ...]:
    bound, worst = np.quantile([total, at_worst], credibility, axis=1)
    if target is None or not bound <= target < worst:
        return ()
    message = (
        "A branch's Pf may be too small, as its own warning says. The bound could then be "
        f"{worst:.2g}, which is over the target. Mend that study."
    )
    return (Doubt("doubtful-branch", message, withholds=True),)


def _worst(heads: list[dict[str, Any]], among: Any) -> int:
    return int(
        max(among, key=lambda at: (_SEVERITY[heads[at]["verdict"]], heads[at]["pf"]["bound"]))
    )


def _days(cases: list[Case], heads: list[Any], others: list[Any]) -> list[dict[str, Any]]:
    rows = []
    for day in dict.fromkeys(case.day for case in cases):
        own = [at for at, case in enumerate(cases) if case.day == day]
        at, otherwise = _worst(heads, own), others[_worst(others, own)]["verdict"]
        row = {"day": day, "case": cases[at].name, "verdict_under_other_prior": otherwise}
        rows.append(row | outcome(heads[at]))
    return rows


def _prior_doubts(by_prior: dict[str, Any], days: list[dict[str, Any]]) -> tuple[Doubt, ...]:
    (_, own), (other, found) = by_prior.items()
    if own["verdict"] != found["verdict"]:
        change = f"the bound is {found['pf']['bound']:.3g} and the verdict is '{found['verdict']}'"
    elif changed := [r["day"] for r in days if r["verdict"] != r["verdict_under_other_prior"]]:
        change = f"it differs on day {listed(changed)}"
    else:
        return ()
    return (Doubt("prior-decides", f"The verdict turns on the prior: under '{other}', {change}."),)


def _endings(rollup: Rollup) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [
        {"ending": name if name == NOMINAL else f"{name} fails", "step": name}
        | {part: np.mean(value) for part, value in drawn._asdict().items()}
        | {"mean": np.mean(drawn.adds)}
        for name, drawn in zip(rollup.endings, rollup.each(), strict=True)
    ]
    total = sum(row["mean"] for row in rows)
    return [row | {"share": row["mean"] / total if total else 0.0} for row in rows]
