"""Does the loop say "met" only when it should? python -m benchmarks.verdicts [PART ...]

`verdicts` runs the loop of `simulate` from no runs, with the target at a third of the true Pf and
at ten times it. `truss` counts the calls that `add_runs` needs for 5%. `crashes` asks how often the
bound on a crashed region holds, from a first design alone. Run it again to resume.
"""

from dataclasses import replace

import numpy as np

from benchmarks.calibration import true_pf
from benchmarks.cliffs import CLIFFS
from benchmarks.harness import choose_parts, print_table, sweep
from benchmarks.problems import REFERENCE, TRUSS, normal

PROBLEMS = {problem.name: problem for problem in CLIFFS} | {
    name: REFERENCE[name] for name in ("four-branch", "oscillator", "RP107")
}
TARGETS = {"too low": 1 / 3, "ample": 10}  # over the truth
BUDGET, SEEDS = 80, 10
QUICK = {"outer_draws": 128}


def _unrun(problem, **failure):
    from bayes_pf import build_study

    return build_study(inputs=problem.inputs, failure=problem.failure | failure, method=QUICK)


def judged(study, seed, inputs=None):
    """The analysis and its verdict."""
    from bayes_pf.checks.assess import assess
    from bayes_pf.reliability.inference import infer

    assessed = assess(infer(study, seed, inputs))
    return assessed.inference, assessed.judgement


def verdict(name, target, seed) -> dict:
    from bayes_pf.acquisition.function_runner import FunctionRunner
    from bayes_pf.acquisition.pf_loop import PfLoop
    from bayes_pf.acquisition.shell import Shell

    problem, analyses = PROBLEMS[name], []
    study = _unrun(problem, target=TARGETS[target] * true_pf(problem))
    runner = FunctionRunner(replace(study, must_probe=True), problem.simulator)

    def analyse(study, inputs):
        analyses.append(judged(study, seed, inputs))
        return analyses[-1]

    stopped = PfLoop(runner, BUDGET, seed, analyse=analyse).run()
    inference, judgement = analyses[-1]
    return {
        "verdict": judgement.verdict,
        "stopped": stopped,
        "withheld": judgement.withheld_by,
        "calls": len(runner.purposes),
        "probes": runner.purposes.count("probe"),
        "bound": judgement.pf.bound / true_pf(problem),
        "share": Shell.of(inference).share,
    }


def truss(seed) -> dict:
    from bayes_pf import add_runs

    study = add_runs(_unrun(TRUSS), TRUSS.simulator, budget=50, precision=0.05, seed=seed)
    return {"calls": len(study.runs), "pf": judged(study, seed)[1].pf.median}


def crashes(shape, inputs, seed) -> dict:
    """The first design of 25 runs, from this seed on, in which some crash."""
    from scipy import stats

    from bayes_pf import build_study, first_runs
    from bayes_pf.inputs.posterior import learn_inputs
    from bayes_pf.reliability.crashes import crash_probabilities

    crash, exact = {
        "One input past 3": (lambda x: x[:, 0] > 3, stats.norm.sf(3)),
        "An oblique plane at 3": (lambda x: x.sum(axis=1) > 3 * inputs**0.5, stats.norm.sf(3)),
        "Two inputs past 1.5": (lambda x: (x[:, :2] > 1.5).all(axis=1), stats.norm.sf(1.5) ** 2),
    }[shape]
    keys = {"inputs": {f"x{at}": normal() for at in range(inputs)}, "failure": {"above": 99}}
    designs = (first_runs(build_study(**keys), 25, seed=1000 * seed + n) for n in range(1000))
    points = next(points for points in designs if crash(points).any())
    output = np.where(crash(points), np.nan, points[:, 0])
    study = build_study(**keys, runs=points, output=output, missing="drop")
    draws = crash_probabilities(study, learn_inputs(study, seed).draws(64), np.zeros(64), seed)
    return {"bound": np.quantile(draws, 0.95) / exact}


def report_crashes() -> None:
    shapes = ("One input past 3", "An oblique plane at 3", "Two inputs past 1.5")
    found = sweep("crashes", crashes, [(shape, k) for shape in shapes for k in (2, 4, 10)], 20)
    lines = (
        [
            *case,
            f"{sum(x['bound'] >= 1 for x in rows)}/{len(rows)}",
            f"{_median(rows, 'bound'):.0f}",
        ]
        for case, rows in found.items()
    )
    print_table(["Runs crash with", "Inputs", "Held", "Bound over the truth"], lines)


def _count(rows, verdict) -> str:
    return f"{sum(row['verdict'] == verdict for row in rows)}/{len(rows)}"


def _median(rows, key) -> float:
    return float(np.median([row[key] for row in rows]))


def report_verdicts() -> None:
    found = sweep("verdicts", verdict, [(n, t) for n in PROBLEMS for t in TARGETS], SEEDS)
    for target in TARGETS:
        found["All", target] = [row for name in PROBLEMS for row in found[name, target]]
    lines = []
    for name in [*PROBLEMS, "All"]:
        low, ample = (found[name, target] for target in TARGETS)
        inputs = len(PROBLEMS[name].marginals) if name in PROBLEMS else ""
        line = [
            name,
            inputs,
            _count(low, "met"),
            _count(low, "not met"),
            f"{_median(low, 'calls'):g}",
        ]
        line += [_count(ample, "met"), f"{_median(ample, 'calls'):g}"]
        lines.append([*line, f"{_median(ample, 'share'):.0%}"])
    low, ample = ["A third: met", "Not met", "Calls"], ["Ten times: met", "Calls", "Probed"]
    print_table(["Simulator", "Inputs", *low, *ample], lines)


def report_truss() -> None:
    rows = sweep("truss", truss, [()], SEEDS)[()]
    errors = np.abs([row["pf"] / true_pf(TRUSS) - 1 for row in rows])
    calls = f"{_median(rows, 'calls'):g}", max(row["calls"] for row in rows)
    line = [*calls, f"{np.median(errors):.1%}", f"{errors.max():.1%}"]
    print_table(["Calls", "Most", "Error", "Worst"], [line])


if __name__ == "__main__":
    choose_parts(
        __doc__, {"verdicts": report_verdicts, "truss": report_truss, "crashes": report_crashes}
    )
