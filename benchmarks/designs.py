"""Where should runs go? python -m benchmarks.designs [active] [equal-cost]

`active` counts the calls that the loop needs, beside OpenTURNS. `equal-cost` compares designs of
50 runs. Every input is known, and there is no target to probe for. Run it again to resume.
"""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.calibration import SHORT_CHAINS, true_pf
from benchmarks.harness import Ledger, choose_parts, in_workers, print_table
from benchmarks.problems import CAPSULE, REFERENCE

PROBLEMS = REFERENCE | {"capsule": CAPSULE}
ACTIVE = ("four-branch", "oscillator", "rare oscillator", "RP111")
EQUAL_COST = ("capsule",)
DESIGNS = ("Latin hypercube", "widened", "hypercube, then chosen", "widened, then chosen")
BUDGET, SEEDS = 120, range(10)


def _study(problem, points=None):
    from bayes_pf import build_study

    runs = {} if points is None else {"runs": points, "output": problem.simulator(points)}
    method = {"outer_draws": 200, "chains": SHORT_CHAINS}
    return build_study(inputs=problem.inputs, failure=problem.failure, method=method, **runs)


def _posterior(study, seed) -> dict:
    from bayes_pf.numerics import runtime
    from bayes_pf.reliability.inference import infer

    with runtime.float64():
        pf = infer(study, seed).estimates.pf
    return dict(zip(("lower", "pf", "upper"), np.quantile(pf, [0.025, 0.5, 0.975]), strict=True))


def active(name, seed) -> dict:
    from bayes_pf import add_runs

    problem, calls = PROBLEMS[name], []

    def simulator(x):
        calls.append(x)
        return problem.simulator(x)

    study = add_runs(_study(problem), simulator, budget=BUDGET, seed=seed)
    near = study.runs.points[
        np.abs(problem.limit_state(study.runs.points)) < 0.2 * study.runs.outputs.std()
    ]
    quadrants = len(np.unique(near[:, :2] > 0, axis=0))
    return _posterior(study, seed) | {"calls": len(calls), "quadrants": quadrants}


def equal_cost(name, design, seed) -> dict:
    from bayes_pf import add_runs, first_runs

    problem, chosen = PROBLEMS[name], design.endswith("chosen")
    points = first_runs(_study(problem), 25 if chosen else 50, widen="widened" in design, seed=seed)
    study = add_runs(
        _study(problem, points), problem.simulator, budget=50, precision=0, batch=5, seed=seed
    )
    return _posterior(study, seed)


def _fill(task, keys) -> None:
    for key in keys:
        Ledger(task.__name__).get(key, partial(task, *key))


def _rows(task, *key) -> dict:
    rows = [row for at, row in Ledger(task.__name__).read().items() if at[:-1] == key]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def report_active() -> None:
    from benchmarks.peers import openturns_active

    in_workers(
        partial(_fill, active),
        [[(name, s) for s in SEEDS[half::2]] for name in ACTIVE for half in (0, 1)],
    )
    in_workers(partial(_fill, openturns_active), [[key] for key in product(ACTIVE, SEEDS)])
    lines = []
    for name in ACTIVE:
        line, truth = [name], PROBLEMS[name].exact
        for rows in (_rows(active, name), _rows(openturns_active, name)):
            errors = np.abs(rows["pf"] / truth - 1)
            calls, failed = np.median(rows["calls"]), np.isnan(errors).sum()
            line += [f"{calls:g}", f"{np.nanmedian(errors):.1%}"]
            line += [f"{np.nanmax(errors):.1%}" + f"; {failed} raised an error" * bool(failed)]
        lines.append(line)
    print_table(["Problem", "Calls", "Error", "Worst", "OpenTURNS: calls", "Error", "Worst"], lines)
    found = (_rows(active, "RP111")["quadrants"] == 4).sum()
    print(f"RP111: runs on the limit in all four regions for {found} seeds")


def report_equal_cost() -> None:
    pairs = list(product(EQUAL_COST, DESIGNS))
    in_workers(partial(_fill, equal_cost), [[(*pair, seed) for seed in SEEDS] for pair in pairs])
    lines = []
    for name, design in pairs:
        rows, truth = _rows(equal_cost, name, design), true_pf(PROBLEMS[name])
        held = (rows["lower"] <= truth) & (truth <= rows["upper"])
        width, error = np.log10(rows["upper"] / rows["lower"]), np.abs(np.log10(rows["pf"] / truth))
        lines.append(
            [
                name,
                design,
                f"×{10 ** np.median(width):.3g}",
                f"×{10 ** np.median(error):.3g}",
                f"{held.sum()}/{len(held)}",
            ]
        )
    print_table(["Problem", "Design", "Width of 95% interval", "Error of median", "Held"], lines)


if __name__ == "__main__":
    choose_parts(__doc__, {"active": report_active, "equal-cost": report_equal_cost})
